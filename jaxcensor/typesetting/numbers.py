"""The numbers of a table: to fixed decimals, to a few digits, or to the first digit of an error."""

import math
from numbers import Integral

from jaxcensor.errors import DataError

_LARGEST_IN_FULL = 1e9


class Number(str):
    """A number as Python writes it, which LaTeX sets as mathematics. It is empty where there is none."""


def checked_decimals(given: object) -> int | None:
    if given is not None and (isinstance(given, bool) or not isinstance(given, Integral) or not 0 <= int(given) <= 15):
        raise DataError(f"decimals must be a whole number from 0 to 15, not {given!r}.")
    return None if given is None else int(given)


def shown(value: float, decimals: int | None = None) -> Number:
    """A number to so many decimals, or else to four digits. One that is tiny or very long has a power of ten."""
    if isinstance(value, Integral) or not math.isfinite(value):
        return Number("" if math.isnan(value) else value)
    if decimals is None:
        return Number(f"{value:.0f}" if 1000 <= abs(value) < 1e6 else f"{value + 0.0:#.4g}")
    if value and not 0.5 * 10.0**-decimals < abs(value) < _LARGEST_IN_FULL:
        return Number(f"{value:.1e}" if abs(value) < 1 else f"{value:.{decimals}e}")
    return Number(f"{value + 0.0:.{decimals}f}")


def rounded(value: float, error: float) -> str:
    """A number, rounded to the place of the first digit of its Monte Carlo error."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if not 0 < error < math.inf:
        return f"{value:.4g}"
    place = int(f"{error:.0e}".partition("e")[2])
    if -8 <= place <= 0:
        return f"{round(value, -place) + 0.0:.{-place}f}"
    value = round(value, -place)
    return f"{value:.{max(0, math.floor(math.log10(abs(value))) - place)}e}" if value else "0"
