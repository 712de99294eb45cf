"""``Options``: what the user asked of ``read``, checked."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jaxcensor.errors import DataError, unknown
from jaxcensor.files.tables.cells import Cell
from jaxcensor.files.tables.dates import ORDERS
from jaxcensor.files.tables.headings import ExplicitRoles
from jaxcensor.files.tables.text import normalise
from jaxcensor.files.tables.units import UNITS
from jaxcensor.schemes.calendar import DAYS_IN


class Options(NamedTuple):
    """The options that give the cells their meaning. One that was not given is None, or empty."""

    explicit: ExplicitRoles
    extras: Mapping[str, str]  # the headings that cause and until name
    covariates: Sequence[str]
    codes: Sequence[Cell] | None  # of a failure
    decimal: str | None
    as_of: str | None  # a date, a period or a heading
    unit: str | None
    order: str | None  # of the day, the month and the year

    @property
    def ask_for_dates(self) -> bool:
        """Whether one of them makes sense only for a warranty chart or a table of dates."""
        return bool(self.as_of or self.unit or self.order) or "in_service" in self.explicit.values()

    def refuse_roles(self, allowed: Sequence[str], layout: str) -> None:
        """Refuse an option that names a column for which this layout has no use."""
        for role in (*self.explicit.values(), *self.extras):
            if role is not None and role not in allowed:
                raise DataError(f"{layout} has no column {role}. Leave that option out.")


def checked_options(
    explicit: ExplicitRoles,
    extras: Mapping[str, str],
    covariates: Sequence[str],
    codes: Sequence[Cell] | None,
    decimal: str | None,
    in_service: object = None,
    as_of: object = None,
    unit: object = None,
    dates: object = None,
) -> Options:
    """The options, with a unit in the singular, and the column that ``in_service`` names among the explicit ones."""
    if in_service is not None:
        if normalise(in_service) in explicit:
            raise DataError(f"the options name the column {in_service!r} twice.")
        explicit = {**explicit, normalise(in_service): "in_service"}
    singular = None if unit is None else UNITS.get(normalise(unit), normalise(unit)).removesuffix("s")
    if singular is not None and singular not in DAYS_IN:
        raise unknown("unit", unit, DAYS_IN)
    order = None if dates is None else normalise(dates)
    if order is not None and order not in ORDERS:
        raise unknown("order of dates", dates, ORDERS)
    return Options(explicit, extras, covariates, codes, decimal, None if as_of is None else str(as_of), singular, order)
