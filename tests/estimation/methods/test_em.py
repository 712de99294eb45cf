"""EM's own steps, apart from the Newton's method that ends a fit."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor import Sample
from jaxcensor.estimation.methods.names import estimator_named
from tests import oracles
from tests.estimation.references import set_up, values

EM = estimator_named("em")
FIELD = {"lower": [0, 1, 2, 2.5, 4, 3], "upper": [1, 3, 2, 2.5, np.inf, np.inf], "count": [2, 5, 1, 2, 30, 4]}


def test_one_em_step_is_the_mean_of_the_expected_lives(x64):
    transform, likelihood, _ = set_up(jc.Exponential, Sample.intervals(**FIELD))
    law = stats.expon(scale=5)
    ends = zip(FIELD["lower"], FIELD["upper"], strict=True)
    lives = [a if a == b else law.expect(lb=a, ub=b, conditional=True) for a, b in ends]
    step = EM.step(transform, likelihood, jnp.log(jnp.array([5.0])))
    assert np.exp(step[0]) == pytest.approx(np.average(lives, weights=FIELD["count"]), rel=1e-8)


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize("case", [oracles.CASES[2], oracles.CHEN], ids=["Weibull", "Chen"])
def test_em_alone_never_falls_and_ends_at_the_maximum(case, x64):
    rows = {**FIELD, "entry": [0, 0.5, 0, 1, 0, 2]}
    transform, likelihood, start = set_up(case.family, Sample.intervals(**rows))
    best, height = oracles.maximise(lambda v: oracles.loglik(case.scipy(*v), **rows), case.values)

    def loglik(u):
        return oracles.loglik(case.scipy(*map(float, transform.model_at(tuple(u)).params.values())), **rows)

    step, trail = jax.jit(lambda u: EM.step(transform, likelihood, u)), [jnp.stack(start) + 1]
    for _ in range(1500):
        trail.append(step(trail[-1]))
    heights = np.array([loglik(u) for u in trail[:40]])
    assert (np.diff(heights) > 0).all()
    assert heights[1] < height - 0.1, "a step of EM is not a full maximisation"
    assert_allclose(list(transform.model_at(tuple(trail[-1])).params.values()), best, rtol=1e-5)

    accelerated = EM.approach(transform, likelihood, tuple(trail[0]), jnp.array(True))
    assert loglik(accelerated) == pytest.approx(height, abs=1e-7)


@pytest.mark.exhaustive
def test_em_with_a_threshold_between_inspections():
    rows = {"lower": [2, 3, 4, 5], "upper": [3, 4, 5, np.inf], "count": [8, 20, 10, 6]}
    best, _ = oracles.maximise(lambda v: oracles.loglik(stats.expon(v[1], v[0]), **rows), [1.0, 2.4])
    assert_allclose(values(jc.fit(jc.ShiftedExponential, Sample.intervals(**rows), "em")), best, rtol=1e-6)
