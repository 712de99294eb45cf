"""``Count``: which failures to count."""

from collections.abc import Mapping
from dataclasses import dataclass

from jaxcensor import checks
from jaxcensor.checks import show
from jaxcensor.errors import DataError


def positive_time(name: str, given: object) -> float:
    """One finite length of time."""
    value = float(checks.number(name, given))  # type: ignore[arg-type]
    if value <= 0:
        raise DataError(f"{name} is a length of time, so it must be above 0, not {show(value)}.")
    return value


def _checked_shipments(given: object) -> dict[float, int]:
    if not isinstance(given, Mapping):
        raise DataError(f"shipments takes a dict from the time ahead to the units, as in {{30: 500}}, not {given!r}.")
    shipments = {}
    for time, units in given.items():
        ahead = float(checks.number("the time of a shipment", time))
        if ahead < 0:
            raise DataError(f"a shipment's time counts from now, so it cannot be {show(ahead)}.")
        shipments[ahead] = checks.whole("a shipment's units", units, least=0)
    return shipments


@dataclass(frozen=True)
class Count:
    """A target for ``predict``: the number of failures to come among the units that are still running.

    Every unit that has not failed goes on from the age at which it was last seen. One that fails is not replaced.

    Args:
        within: How far to look ahead, in the unit of the ages. Left out, it is until every unit has ``up_to_age``.
        up_to_age: The age beyond which a failure does not count, such as the end of the warranty.
        shipments: New units to come, as a dict from the time ahead at which they enter service to their number.

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.right_censored([50, 100, 900], event=[1, 0, 0], count=[10, 40, 30])
    >>> count = jc.predict(jc.Exponential(scale=3000.0), jc.Count(within=300, up_to_age=1000), sample=sample)
    >>> print(round(count.mean, 4), count.interval(0.9))  # 40 (1 - e^(-1/10)) + 30 (1 - e^(-1/30))
    4.79 (2, 8)
    """

    within: float | None = None
    up_to_age: float | None = None
    shipments: Mapping[float, int] | None = None

    def __post_init__(self) -> None:
        if self.within is None and self.up_to_age is None:
            raise DataError("Count needs to know how far to look ahead. Give within=, up_to_age=, or both.")
        if self.within is not None:
            object.__setattr__(self, "within", positive_time("within", self.within))
        if self.up_to_age is not None:
            object.__setattr__(self, "up_to_age", positive_time("up_to_age", self.up_to_age))
        if self.shipments is not None:
            object.__setattr__(self, "shipments", _checked_shipments(self.shipments))

    def __repr__(self) -> str:
        return f"Count({', '.join(f'{name}={value}' for name, value in vars(self).items() if value is not None)})"
