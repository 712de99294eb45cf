"""Convergence diagnostics for Markov chains: split R-hat and the effective sample size (Vehtari et al., 2021).

Both are taken on the normal scores of the draws' ranks, so that heavy tails do not spoil them. The effective sample
size is the least of the bulk's and the two 5% tails', since a chain that seldom visits a tail misplaces an interval's
end.
"""

from typing import NamedTuple

import numpy as np
from numpyro import diagnostics
from scipy import special

from jaxcensor.arrays import Bool, Float

_REMEDY = 'Raise draws=, tighten the prior, or use the method "quadrature".'
_TAIL = special.ndtri(0.95)


class Limits(NamedTuple):
    most_r_hat: float
    least_ess: float


SINGLE = Limits(most_r_hat=1.01, least_ess=400)


def limits_in_a_study(chains: int) -> Limits:
    """The limits above are meant for four chains. A study runs one by default, which is held to its share of them."""
    return SINGLE if chains >= 4 else Limits(most_r_hat=1.05, least_ess=100 * chains)


class Diagnostics(NamedTuple):
    r_hat: Float[np.ndarray, "..."]
    ess: Float[np.ndarray, "..."]

    def has_mixed(self, limits: Limits) -> Bool[np.ndarray, "..."]:
        return self.r_hat <= limits.most_r_hat

    def is_long_enough(self, limits: Limits) -> Bool[np.ndarray, "..."]:
        return self.ess >= limits.least_ess


def _midranks(values: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """SciPy's ``rankdata``, whose module takes half a second to import."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.where(np.isnan(values).any(), np.nan, (np.cumsum(counts) - (counts - 1) / 2)[which])


def diagnose(draws: Float[np.ndarray, "chains draws ..."]) -> Diagnostics:
    """For each number that the trailing axes run over."""
    size = draws.shape[0] * draws.shape[1]
    ranks = np.apply_along_axis(_midranks, 0, draws.reshape(size, -1)).reshape(draws.shape)
    scores = special.ndtri((ranks - 0.5) / size)
    with np.errstate(all="ignore"):
        sizes = np.array(
            [diagnostics.effective_sample_size(1.0 * x) for x in (scores, scores < -_TAIL, scores > _TAIL)]
        )
        r_hat = diagnostics.split_gelman_rubin(scores)
    stuck = (draws == draws[:, :1]).all(axis=(0, 1))
    return Diagnostics(
        np.where(stuck, np.inf, r_hat), np.where(stuck, 1.0, np.where(sizes > 0, sizes, size).min(axis=0))
    )


def complaint(found: dict[str, Diagnostics], divergences: int, remedy: str = _REMEDY) -> str:
    """Why a single posterior's chains cannot be trusted, if they cannot."""
    faults = [f"R-hat is {each.r_hat:.3f} for {name}" for name, each in found.items() if not each.has_mixed(SINGLE)]
    for name, each in found.items():
        if not each.is_long_enough(SINGLE):
            faults.append(f"the effective sample size is {each.ess:.0f} for {name}")
    if divergences:
        faults.append(f"{divergences:,} transitions diverged")
    return f"The chains cannot be trusted: {', '.join(faults)}. {remedy}" if faults else ""
