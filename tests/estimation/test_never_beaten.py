"""Over random parameters, schemes and time units, SciPy never climbs higher than a converged fit."""

import warnings

import numpy as np
from scipy import optimize

import jaxcensor as jc
from tests import oracles
from tests.oracles import CASES, each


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


def in_a_corner(case, values, lives):
    """Where the likelihood is unbounded for any data, or the plain formulas lose their digits."""
    positive = [value for value, kind in zip(values, case.family._kinds.values(), strict=True) if kind.contains(1e-9)]
    if not all(1e-7 < abs(value) < 1e7 for value in positive):
        return True
    if case.family is jc.GompertzMakeham:
        return values[1] * np.ptp(lives) > 25
    return case.family is jc.ShiftedWeibull and values[0] < 1


def check(case, seed):
    """Whether the fit converged."""
    rng = np.random.default_rng(seed)
    truth = np.array(case.values) * np.exp(0.3 * rng.normal(size=len(case.values)))
    n, unit = int(rng.choice([12, 30, 100])), 10 ** rng.uniform(-9, 9)
    lives = case.family(*truth).ppf(rng.random(240))[:n]
    sample = random_scheme(rng, n, unit * lives).censor(unit * lives, seed=seed).sample
    with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
        fit = jc.fit(case.family, sample)
    if not fit.converged:
        return False
    lower, upper, count, _ = sample._lives()
    ours = fit.loglik + count @ (lower == upper) * np.log(unit)

    def loss(x):
        values = truth * np.exp(x)
        height = (
            -np.inf
            if in_a_corner(case, values, lives)
            else oracles.loglik(case.scipy(*values), lower / unit, upper / unit, count)
        )
        return -height if np.isfinite(height) else 1e300

    for spread in (0, 0.5, 1.5):
        with np.errstate(all="ignore"):
            start = spread * rng.normal(size=len(truth))
            simplex = start + 0.2 * np.vstack([0 * start, -np.eye(len(start))])
            options = {"initial_simplex": simplex, "maxfev": 70 * len(start), "fatol": 1e-8}
            found = optimize.minimize(loss, start, method="Nelder-Mead", options=options)
        assert -found.fun <= ours + 1e-6, (seed, fit, truth * np.exp(found.x))
    return True


@each(
    CASES, usually="ShiftedExponential WeibullPH BurrXII GompertzMakeham Lomax ModifiedKiesExponential InverseWeibull"
)
def test_no_search_beats_a_converged_fit(case):
    assert sum(check(case, 100 * CASES.index(case) + seed) for seed in range(5)) >= 1
