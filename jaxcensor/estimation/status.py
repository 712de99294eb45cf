"""``Status``: the verdict on a search for an estimate."""

from enum import IntEnum


class Status(IntEnum):
    """The verdict on a search for an estimate.

    Only a converged fit is an estimate. Under a JAX transform a status is an integer array that compares with these.

    >>> print(Status.NO_MAXIMUM)
    no_maximum
    """

    CONVERGED = 0
    """The search reached a maximum."""
    NO_MAXIMUM = 1
    """The likelihood keeps rising, toward a limit of the family or without bound."""
    NOT_IDENTIFIED = 2
    """Many parameter values fit equally well."""
    NOT_CONVERGED = 3
    """The search stopped with no verdict."""
    UNDEFINED = 4
    """Only in a study: what was asked for does not exist for this sample, such as an expectation or a later failure."""

    def __str__(self) -> str:
        return self.name.lower()
