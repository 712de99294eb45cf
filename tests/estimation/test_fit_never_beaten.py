"""Over random parameters, schemes and time units, SciPy never climbs higher than a fit, nor finds a peak it denies."""

import warnings

import numpy as np
import pytest
from scipy import optimize

import jaxcensor as jc
from jaxcensor.families.model import spec_of
from jaxcensor.schemes.queries import interval_data_of
from tests import oracles
from tests.oracles import CASES, each

SAMPLES, OUTSIDE = 12, 1e300
# How many of the samples have an estimate. For the other families all do.
CONVERGING = {jc.ShiftedWeibull: 10, jc.BurrXII: 7, jc.MarshallOlkinPareto: 11, jc.Dagum: 10, jc.GompertzMakeham: 8}
CONVERGING |= {jc.NadarajahHaghighi: 8, jc.GeneralizedGamma: 8}
BOUNDED = jc.ShiftedExponential, jc.Pareto, jc.MarshallOlkinPareto  # the last parameter can peak on the first failure


def random_scheme(rng, n, lives):
    m, (early, middle, late) = rng.integers(n // 3, n), np.quantile(lives, [0.25, 0.5, 0.85])
    removed = rng.multinomial(n - m, rng.dirichlet(np.ones(m)))
    return rng.choice(
        [
            jc.Complete(n),
            jc.TypeII(n, m),
            jc.TypeI(n, late),
            jc.Progressive(removed),
            jc.ProgressiveHybrid(removed, late),
            jc.AdaptiveProgressive(removed, middle),
            jc.ProgressiveTypeI(n, [early, late], [n // 5]),
            jc.ProgressiveInterval(n, np.quantile(lives, [0.1, 0.3, 0.5, 0.7, 0.9]), [0, 0.1, 0, 0.2, 1]),
        ]
    )


def in_a_spike(case, values, lives):
    """Where the likelihood is unbounded for any data."""
    if case.family is jc.GompertzMakeham:
        return values[1] * np.ptp(lives) > 25
    return case.family is jc.ShiftedWeibull and values[0] < 1


def in_a_corner(case, values, lives):
    """In a spike, or where the plain formulas lose their digits."""
    constraints = spec_of(case.family).constraints.values()
    positive = [value for value, constraint in zip(values, constraints, strict=True) if constraint.contains(1e-9)]
    if case.family is jc.GeneralizedGamma and values[1] * np.log(values[2] / lives.min()) > 700:
        return True  # SciPy's (t/scale)^shape underflows, and its survival function becomes 1
    return not all(1e-7 < abs(value) < 1e7 for value in positive) or in_a_spike(case, values, lives)


def is_a_peak(case, loss, x, step=1e-3):
    """Whether the likelihood is level here and curves down every way. A threshold against its bound is held there."""
    if abs(x).max() > 10:  # so far out toward a limit, rounding passes for curvature
        return False
    moves = step * np.eye(len(x))
    if case.family in BOUNDED and loss(x + moves[-1]) == OUTSIDE:
        moves = moves[:-1]
    places = [[[x + a + b, x - a - b, x + a - b, x - a + b] for a in moves] for b in moves]
    losses = np.apply_along_axis(loss, -1, places)
    if losses.max() == OUTSIDE:
        return False
    hessian = losses @ [1, 1, -1, -1] / (4 * step**2)
    gradient = np.array([loss(x + move) - loss(x - move) for move in moves]) / (2 * step)
    # Toward a limit the slope and the curvature fade together, and Newton's step stays near 1.
    return np.linalg.eigvalsh(hessian)[0] > 1e-3 and abs(np.linalg.solve(hessian, gradient)).max() < 0.02


def descend(loss, start, evaluations):
    simplex = start + 0.2 * np.vstack([0 * start, -np.eye(len(start))])
    options = {"initial_simplex": simplex, "maxfev": evaluations * len(start), "fatol": 1e-8}
    return optimize.minimize(loss, start, method="Nelder-Mead", options=options)


def check(case, seed):
    """Whether the fit converged. Either way, SciPy must bear its verdict out."""
    rng = np.random.default_rng(seed)
    truth = np.array(case.values) * np.exp(0.3 * rng.normal(size=len(case.values)))
    n, unit = int(rng.choice([12, 30, 100])), 10 ** rng.uniform(-9, 9)
    unit = 1.0 if case.family in oracles.WITH_NO_SCALE else unit
    lives = case.family(*truth).ppf(rng.random(240))[:n]
    sample = random_scheme(rng, n, unit * lives).censor(unit * lives, seed=seed).sample
    with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
        fit = jc.fit(case.family, sample)
    assert fit.status != jc.Status.NOT_CONVERGED, (seed, fit)
    lower, upper, count, *_ = interval_data_of(sample)
    ours = fit.loglik + count @ (lower == upper) * np.log(unit)
    # A search that ends in a spike has no height worth comparing, and any peak would have been the estimate.
    spiked = not fit.converged and in_a_spike(case, list(fit.params.values()), unit * lives)

    def loss(x):
        values = truth * np.exp(x)
        height = (
            -np.inf
            if in_a_corner(case, values, lives)
            else oracles.loglik(case.scipy(*values), lower / unit, upper / unit, count)
        )
        return -height if np.isfinite(height) else OUTSIDE

    for spread in (0, 0.5, 1.5):
        with np.errstate(all="ignore"):
            found = descend(loss, spread * rng.normal(size=len(truth)), 70 if fit.converged else 200)
            rival = not fit.converged and (spiked or -found.fun > ours - 1e-6) and is_a_peak(case, loss, found.x)
        assert not rival, (seed, fit, truth * np.exp(found.x))
        assert spiked or -found.fun <= ours + 1e-6, (seed, fit, truth * np.exp(found.x))
    return fit.converged


@pytest.mark.exhaustive_after(1)
@each(
    CASES, usually="ShiftedExponential WeibullPH BurrXII GompertzMakeham Lomax ModifiedKiesExponential InverseWeibull"
)
def test_no_search_beats_a_fit(case):
    converged = sum(check(case, 100 * CASES.index(case) + seed) for seed in range(SAMPLES))
    assert converged >= CONVERGING.get(case.family, SAMPLES)
