"""The one law behind every prediction: W = H(Y) - H(x0) is a sum of exponentials.

Its log odds are tabulated once, as polynomials in log w. So a mixture over a posterior is cheap, and JAX can compile
and differentiate it.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.numerics.special import elementary as special
from jaxcensor.numerics.special import hypoexponential as exponentials
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.precision import namespace, traced

_DEGREE, _TOLERANCE, _MOST_RATE = 11, 2e-12, 1e30
_LEAST_ODDS, _MOST_ODDS = 40.0, 600.0
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, _DEGREE))
_TO_POWERS = np.array([np.polynomial.chebyshev.cheb2poly(row + 1e-300) for row in np.eye(_DEGREE + 1)])
MOST_ORDER = 100_000


def log(x: Any) -> Any:
    return special.log(x) if traced(x) else np.log(x)


def log_sigmoid(x: Any) -> Any:
    return -special.softplus(-x) if traced(x) else -np.logaddexp(0.0, -x)


class Law(NamedTuple):
    """Padded to a few sizes. The methods work on NumPy arrays and under a trace."""

    rates: Any  # rising, and padded with inf
    edges: Any  # of the panels, in log w
    heights: Any  # the log odds there
    powers: Any  # a row for each power of the position in a panel, which runs from -1 to 1

    def _panel(self, marks: Any, x: Any) -> tuple[Any, Any, list[Any]]:
        """The middle, half the width and the coefficients of the panel that holds x."""
        xp = namespace(self, x)
        inner = xp.where(marks[1:-1] < marks[-1], marks[1:-1], np.inf)
        i = xp.searchsorted(inner, x, **({} if xp is np else {"method": "scan_unrolled"}))
        i = xp.minimum(i, (inner < np.inf).sum())
        edges, powers = xp.asarray(self.edges), xp.asarray(self.powers)
        return (edges[i + 1] + edges[i]) / 2, (edges[i + 1] - edges[i]) / 2, [row[i] for row in powers]

    def odds(self, log_w: Any) -> tuple[Any, Any]:
        """The log odds that W <= w, and their slope in log w."""
        xp = namespace(self, log_w)
        inside = xp.clip(log_w, self.edges[0], self.edges[-1])
        middle, half, powers = self._panel(self.edges, inside)
        value, slope = _horner(powers, (inside - middle) / half)
        # Beyond the table they are linear: in log w below, and in w above.
        growth = xp.exp(xp.clip(log_w - inside, 0.0, 300.0))
        return value + slope / half * (xp.minimum(log_w - inside, 0.0) + growth - 1), slope / half * growth

    def log_density(self, w: Any) -> Any:
        xp = namespace(self, w)
        log_w = log(xp.clip(w, 1e-300, 1e300))
        odds, slope = self.odds(log_w)
        # One exponential is exact, as the table's derivative is noisy beside a density that does not vanish at 0.
        single = log(self.rates[0]) - self.rates[0] * w
        return xp.where(self.rates[1] == np.inf, single, 2 * log_sigmoid(odds) - odds + log(slope) - log_w)

    def quantile(self, odds: Any) -> Any:
        """The w with these log odds."""
        xp = namespace(self, odds)
        inside = xp.clip(odds, self.heights[0], self.heights[-1])
        middle, half, powers = self._panel(self.heights, inside)
        x = xp.zeros_like(inside)
        for _ in range(8):
            value, slope = _horner(powers, x)
            x = xp.clip(x + (inside - value) / slope, -1.001, 1.001)
        beyond = (odds - inside) * half / slope
        return xp.exp(middle + half * x + xp.minimum(beyond, 0.0)) * (1 + xp.maximum(beyond, 0.0))


def _horner(powers: list[Any], x: Any) -> tuple[Any, Any]:
    value, slope = powers[-1], 0.0
    for power in powers[-2::-1]:
        value, slope = value * x + power, slope * x + value
    return value, slope


def _first_edges(rates: np.ndarray) -> np.ndarray:
    """Outward from the mean, in ever longer steps, as far as float64 can hold the odds."""
    mean = np.sum(1 / rates)
    steps = np.sqrt(np.sum((mean * rates) ** -2.0)) * 1.25 ** np.arange(60)
    x = np.log(mean) + np.concatenate([-steps[steps < 600][::-1], steps[steps < 8]])
    x = x[abs(exponentials.log_odds(rates, np.exp(x))) < _MOST_ODDS]
    return np.append(x[:-1:4], x[-1])


def _too_extreme(rates: np.ndarray) -> DataError:
    return DataError(f"rates from {rates[0]:.3g} to {rates[-1]:.3g} are too extreme to predict from in float64.")


@lru_cache(maxsize=4096)
def _tabulate(packed: bytes) -> Law:
    rates = np.frombuffer(packed)
    if rates[0] < 1 / _MOST_RATE or rates[-1] > _MOST_RATE:
        raise _too_extreme(rates)
    edges = _first_edges(rates)
    done: list[tuple[Any, ...]] = []
    lows, highs = edges[:-1], edges[1:]
    tolerance = _TOLERANCE * max(1.0, len(rates) / 100)  # the rounding error grows with the order
    for halvings in range(17):
        x = (highs + lows)[:, None] / 2 + (highs - lows)[:, None] / 2 * _NODES
        odds = exponentials.log_odds(rates, np.exp(x).ravel()).reshape(x.shape)
        series = odds @ _TO_CHEBYSHEV.T
        smooth = abs(series[:, -2:]).max(axis=1) < tolerance * (10 + abs(series[:, 0])) * 2.0 ** max(halvings - 4, 0)
        done += zip(lows[smooth], odds[smooth, 0], odds[smooth, -1], series[smooth] @ _TO_POWERS, strict=True)
        middles = (lows + highs)[~smooth] / 2
        lows, highs = np.append(lows[~smooth], middles), np.append(middles, highs[~smooth])
        if not 0 < len(lows) < 1000:
            break
    if len(lows):
        raise _too_extreme(rates)
    starts, heights, ends, powers = map(np.array, zip(*sorted(done, key=lambda panel: panel[0]), strict=True))
    if not min(-heights[0], ends[-1]) > _LEAST_ODDS:  # the tails are straight lines only that far out
        raise _too_extreme(rates)
    law = Law(rates, np.append(starts, edges[-1]), np.append(heights, ends[-1]), powers.T)
    return padded(law, bucket(len(rates), least=32), bucket(len(starts), least=32))


def padded(law: Law, terms: int, panels: int) -> Law:
    more = (0, panels - law.powers.shape[1])
    rates = np.pad(law.rates, (0, terms - len(law.rates)), constant_values=np.inf)
    edges, heights = np.pad(law.edges, more, "edge"), np.pad(law.heights, more, "edge")
    return Law(rates, edges, heights, np.pad(law.powers, ((0, 0), more), "edge"))


def law_of(rates: Any) -> Law:
    if traced(rates):
        raise DataError("a prediction needs its removals and rates as plain numbers, not traced ones.")
    return _tabulate(np.sort(np.asarray(rates, dtype=np.float64)).tobytes())


def stacked(laws: list[Law]) -> Law:
    """With a leading axis over the laws."""
    terms, panels = max(len(law.rates) for law in laws), max(law.powers.shape[1] for law in laws)
    return jax.tree.map(lambda *leaves: np.stack(leaves), *(padded(law, terms, panels) for law in laws))
