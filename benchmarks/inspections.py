"""W3: a Dagum under progressive interval censoring, where some samples have no maximum."""

from typing import cast

import jax
import numpy as np
from scipy.optimize import minimize

import jaxcensor as jc
from benchmarks.contest import Contest, Entry, Peer, timed
from jaxcensor.estimation.methods.names import estimator_named
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search.replications import Experiment, fit_on_all_cores
from jaxcensor.numerics.threefry import seed_key
from jaxcensor.schemes.kinds.inspection import InspectedSample
from jaxcensor.schemes.queries import simulator_of

TRUTH = jc.Dagum(3.0, 0.8, 2.0)
SCHEME = jc.ProgressiveInterval(100, [0.5, 0.9, 1.3, 1.9, 3], [0, 0.1, 0.1, 0.2, 1])


def _minus_loglik(u: np.ndarray, failed: np.ndarray, removed: np.ndarray) -> float:
    cdf = np.exp(-np.exp(u[1]) * np.log1p(np.exp(u[2]) * SCHEME.times ** -np.exp(u[0])))
    return -(failed @ np.log(np.diff(cdf, prepend=0.0)) + removed @ np.log1p(-cdf))


def _entry(reps: int) -> Entry:
    """A study reports no likelihood, and no estimate where there is no maximum. So both come from its kernel."""
    study = jc.simulate(TRUTH, SCHEME, reps=reps)
    samples = [cast(InspectedSample, study.sample(0, i)) for i in range(reps)]
    with jax.enable_x64(True):
        task = FitProblem.near(TRUTH, estimator_named("mle"), {})
        best = fit_on_all_cores(Experiment(TRUTH, simulator_of(SCHEME), task, seed_key(0, 0)), reps)
    reported = study.replications()["estimate"].to_numpy().reshape(reps, 3)
    np.testing.assert_allclose(reported, np.where(best.status == 0, best.values, np.nan).T, rtol=1e-6)

    def loop() -> np.ndarray:
        start = np.log(list(TRUTH.params.values()))
        with np.errstate(all="ignore"):
            return np.array([-minimize(_minus_loglik, start, (s.failed, s.removed), "BFGS").fun for s in samples])

    shortfall = max(float(np.nanmax(loop() - best.objective)), 0.0)
    return Entry(timed(reps, loop), shortfall, tolerance=1e-6, measure="lower log-likelihood")


def contest(share: float) -> Contest:
    reps = round(share * 100_000)
    peer = Peer("SciPy loop", lambda: _entry(max(20, reps // 200)), must=100, aim=1000)
    return Contest(timed(reps, lambda: jc.simulate(TRUTH, SCHEME, reps=reps).summary()), [peer])
