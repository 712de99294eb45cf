"""What a sample says of the survival curve before any family is chosen."""

from typing import NamedTuple

import numpy as np

from jaxcensor.estimation.checking.nonparametric import Curve, kaplan_meier, turnbull
from jaxcensor.schemes.kinds.ordered import OrderedSample
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.base import Censoring


class Steps(NamedTuple):
    """Survival falls from ``before`` to ``after`` somewhere between each of ``starts`` and ``times``."""

    name: str
    starts: np.ndarray
    times: np.ndarray
    before: np.ndarray
    after: np.ndarray
    left: float  # where the picture begins: at 0, unless some time is negative
    end: float  # the last time that a unit was watched
    entry: float  # the curve is of the units that lived this long

    @property
    def exact(self) -> np.ndarray:
        return self.starts == self.times

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of the curve, which slopes across an interval where the fall cannot be placed."""
        levels = np.r_[self.before[:1] if len(self.times) else 1.0, self.after]
        corners = np.column_stack([self.starts, self.times]).ravel()
        return np.r_[max(self.left, self.entry), corners, self.end], levels.repeat(2)

    def given(self, reaching: float) -> "Steps":
        """The curve of all units, if this share of them lives to the earliest entry."""
        if reaching == 1:
            return self
        name = f"{self.name}, from the model at first entry"
        return self._replace(name=name, before=reaching * self.before, after=reaching * self.after)


def steps_of(sample: Sample) -> Steps:
    sample, entry = sample._single("a plot"), -np.inf
    if isinstance(sample, OrderedSample) and sample._watch is Censoring.ORDERED:
        # Where a failure leaves others at the same risk, as with records, the mean of the order statistic stands in.
        rates, seen = sample.scheme._rates + (sample.removed < 0).any(), sample.times
        name, curve = "Order statistics", Curve(seen, seen, np.cumprod(1 - 1 / rates))
    else:
        lower, upper, units, entries = sample._lives()
        seen = np.r_[lower[units > 0], upper[units > 0]]
        seen, entry = seen[np.isfinite(seen)], entry if entries is None else entries[units > 0].min()
        if ((lower < upper) & (upper < np.inf) & (units > 0)).any():
            name, curve = "Turnbull", turnbull(sample)
        else:
            name, curve = "Kaplan-Meier", kaplan_meier(sample)
    first, end = float(seen.min()), float(seen.max())
    left = 0.0 if first >= 0 and end > 0 else first - 0.05 * (end - first or 1.0)
    before = np.append(1.0, curve.survival)[:-1]
    return Steps(name, np.maximum(curve.starts, left), curve.times, before, curve.survival, left, end, entry)
