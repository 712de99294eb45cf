"""The Poisson-binomial distribution, of a sum of independent Bernoulli variables, and mixtures of it.

Its characteristic function is the product of (1 - p + p e^(it))^n over the rows, and the inverse discrete Fourier
transform of that gives the probabilities (Hong, 2013). Only a window of ten standard deviations each way is
transformed. The function falls like exp(-2 var sin^2(t/2)), so about a hundred frequencies serve any number of units.
The probabilities have an absolute error near 1e-15, and are 0 outside the window.
"""

from typing import NamedTuple

import numpy as np

from jaxcensor.arrays import Float, Numbers
from jaxcensor.errors import DataError

_DEVIATIONS, _MARGIN = 10, 20  # half of the window is so many standard deviations, and so many more counts
_LOG_NEGLIGIBLE = 39.0
_NOISE = 1e-15
_BATCH = 2**20  # numbers at a time
_WIDEST = 2 * 10**7


class Binomials(NamedTuple):
    """For each of some models, independent binomial counts that are added."""

    units: Float[np.ndarray, "models rows"]
    chances: Float[np.ndarray, "models rows"]

    @property
    def means(self) -> Float[np.ndarray, " models"]:
        return (self.units * self.chances).sum(axis=1)

    @property
    def variances(self) -> Float[np.ndarray, " models"]:
        return (self.units * self.chances * (1 - self.chances)).sum(axis=1)


def stratified(units: Float[np.ndarray, " rows"], chances: Float[np.ndarray, "models rows"], most: int) -> Binomials:
    """At most so many rows. Beyond that, units of like chances are taken together at their mean chance.

    That keeps the mean. The strata are even in arcsin(sqrt(p)), so the variance is too large by a share below 3/most^2.
    """
    units, chances = units[units > 0], chances[:, units > 0]
    if len(units) <= most:
        return Binomials(np.broadcast_to(units, chances.shape), chances)
    stratum = np.minimum(np.arcsin(np.sqrt(np.nan_to_num(chances))) * (2 * most / np.pi), most - 1).astype(int)
    places = (stratum + most * np.arange(len(chances))[:, None]).ravel()
    sizes, means = (
        np.bincount(places, np.broadcast_to(each, chances.shape).ravel(), most * len(chances)).reshape(-1, most)
        for each in (units, units * chances)
    )
    return Binomials(sizes, np.minimum(means / np.maximum(sizes, 1), 1.0))


class CountDistribution(NamedTuple):
    """The probabilities of the counts from ``first`` on, out of so many ``units``."""

    first: int
    masses: Float[np.ndarray, " counts"]
    units: int

    def _look_up(self, table: np.ndarray, places: np.ndarray) -> np.ndarray:
        found = table[np.clip(np.nan_to_num(places), 0, len(table) - 1).astype(int)]
        return np.where(np.isnan(places), np.nan, found)[()]

    def pmf(self, k: np.ndarray) -> np.ndarray:
        return self._look_up(np.pad(self.masses, 1), k - self.first + 1) * (k == np.floor(k))

    def cdf(self, k: np.ndarray) -> np.ndarray:
        return self._look_up(self.cumulative(), np.floor(k) - self.first + 1)

    def sf(self, k: np.ndarray) -> np.ndarray:
        return self._look_up(np.r_[1.0, np.cumsum(self.masses[:0:-1])[::-1], 0.0], np.floor(k) - self.first + 1)

    def cumulative(self) -> np.ndarray:
        """The distribution function, from the count before ``first`` on."""
        return np.r_[0.0, np.minimum(np.cumsum(self.masses[:-1]), 1.0), 1.0]

    def ppf(self, p: Numbers) -> np.ndarray:
        """The least count whose distribution function reaches p."""
        p = np.asarray(p)
        least = self.first + np.searchsorted(self.cumulative()[1:], p * (1 - 1e-13))
        return np.select([p == 0, p == 1, (p > 0) & (p < 1)], [0, self.units, least], np.nan)[()]

    def shortest(self, level: float) -> tuple[int, int]:
        """The fewest counts in a row that hold this probability, and of several such the likeliest."""
        below = self.cumulative()
        ends = np.searchsorted(below, below + level * (1 - 1e-13))
        starts = np.flatnonzero(ends < len(below))
        best = starts[np.lexsort((below[starts] - below[ends[starts]], ends[starts] - starts))[0]]
        return self.first + int(best), self.first + int(ends[best]) - 1


def _in_windows(counts: Binomials, firsts: np.ndarray, width: int) -> Float[np.ndarray, "models width"]:
    """Each model's probabilities of so many counts, from its own first."""
    t = 2 * np.pi * np.arange(width // 2 + 1) / width
    t = t[2 * counts.variances.min() * np.sin(t / 2) ** 2 < _LOG_NEGLIGIBLE]
    n, p, drop = counts.units[:, None, :], counts.chances[:, :, None], 2 * np.sin(t / 2) ** 2
    log_modulus = (n @ np.log1p(np.maximum(-2 * p * (1 - p) * drop, -1 + 2.0**-53)))[:, 0] / 2
    phase = (n @ np.arctan2(p * np.sin(t), 1 - p * drop))[:, 0] - firsts[:, None] * t
    # At t = pi a chance near 1/2 leaves the logarithm no digits, and the function is real and has a plain form.
    values = np.exp(log_modulus - 1j * phase)
    if len(t) == width // 2 + 1:
        values[:, -1] = ((1 - 2 * counts.chances) ** counts.units).prod(axis=1) * (-1.0) ** firsts
    masses = np.fft.irfft(values, width)
    return np.where(masses > _NOISE * masses.max(axis=1, keepdims=True), masses, 0.0)


def mixture(counts: Binomials, weights: Float[np.ndarray, " models"]) -> CountDistribution:
    """The distribution of the count, when each model has this probability."""
    used = counts.units.any(axis=0)
    counts = Binomials(counts.units[:, used], counts.chances[:, used])
    widths = 2 ** np.ceil(np.log2(2 * (_DEVIATIONS * np.sqrt(counts.variances) + _MARGIN))).astype(int)
    firsts = np.maximum(counts.means.astype(int) - widths // 2, 0)
    first, span = firsts.min(), (firsts + widths).max() - firsts.min()
    if span > _WIDEST:
        raise DataError(f"this count ranges over {span:,} values, and the most is {_WIDEST:,}. Look less far ahead.")
    masses = np.zeros(span)
    for width in np.unique(widths):
        alike = np.flatnonzero(widths == width)
        size = max(_BATCH // max(width, 128 * int(used.sum())), 1)
        for batch in np.split(alike, range(size, len(alike), size)):
            own = _in_windows(Binomials(counts.units[batch], counts.chances[batch]), firsts[batch], width)
            np.add.at(
                masses, (firsts[batch, None] - first + np.arange(width)).ravel(), (weights[batch, None] * own).ravel()
            )
    units = int(counts.units[0].sum())
    masses = masses[: units - first + 1]
    return CountDistribution(int(first), masses / masses.sum(), units)


def thinned(counts: Binomials, weights: np.ndarray, most: int) -> tuple[Binomials, np.ndarray]:
    """At most so many models, each standing for a stratum of the mean count. Strata are finest in the tails."""
    if len(weights) <= most:
        return counts, weights
    order = np.argsort(counts.means)
    levels = np.sin(np.linspace(0, np.pi / 2, 2 * most + 1)) ** 2
    picks = order[np.minimum(np.searchsorted(np.cumsum(weights[order]), levels[1::2] * weights.sum()), len(order) - 1)]
    picks, stratum = np.unique(picks, return_inverse=True)
    return Binomials(counts.units[picks], counts.chances[picks]), np.bincount(stratum, np.diff(levels[::2]))
