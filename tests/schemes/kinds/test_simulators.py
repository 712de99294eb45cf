"""A scheme's simulator takes short cuts, and must give the sample that ``draw`` does."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor.families.family import formulas_of
from jaxcensor.families.formulas.table import LEAST, MOST, inverse_table
from jaxcensor.numerics.threefry import unrolled
from jaxcensor.schemes.queries import simulator_of

TRUTH, OTHER = jc.Weibull(1.5, 20.0), jc.Weibull(0.9, 13.0)


@pytest.mark.exhaustive_after(2)
@pytest.mark.parametrize(
    "scheme",
    [
        jc.ProgressiveHybrid([2, 0, 0, 1, 3], 9.0),
        jc.TypeI(12, 4.0),
        jc.BinomialRemovals(30, 12, 0.1),
        jc.BinomialRemovals(30, 12, 0.45),
        jc.BinomialRemovals(30, 12, 0.7),
    ],
    ids=repr,
)
def test_it_has_the_likelihood_of_the_draw(scheme):
    simulator = simulator_of(scheme)

    def both(key):
        return simulator.simulate(unrolled(key), TRUTH)[0].loglik(OTHER), OTHER.loglik(scheme.draw(key, TRUTH))

    with jax.enable_x64(True):
        assert_allclose(*jax.jit(jax.vmap(both))(jax.random.split(jax.random.key(0), 300)), rtol=1e-12)


@pytest.mark.parametrize(
    ("dist", "law"),
    [(jc.Gamma(2.0, 3.0), stats.gamma(2.0, scale=3.0)), (jc.LogNormal(2.0, 1.0), stats.lognorm(1.0, scale=np.exp(2)))],
    ids=["Gamma", "LogNormal"],
)
def test_a_table_of_quantiles_has_every_digit(dist, law):
    h = np.geomspace(LEAST, MOST, 5001)
    with jax.enable_x64(True):
        times = jax.jit(inverse_table(formulas_of(dist)).times)(h).time
    assert_allclose(times, np.where(h < 1, law.ppf(-np.expm1(-h)), law.isf(np.exp(-h))), rtol=1e-12)


def test_a_kink_gets_no_table():
    class Stepped(jc.Family):
        rate: jc.Positive

        def cumhazard(self, t):
            return self.rate * (t + 1e-6 * jnp.maximum(t - 3.3, 0.0))

    with jax.enable_x64(True):
        assert inverse_table(formulas_of(Stepped(0.5))) is None


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize("removed", ["0*9,5", "2,0,0,2,0,0,1,0,1,3", "1*10"])
def test_a_sum_of_densities_gives_the_single_fit(removed):
    study = jc.simulate(jc.LogNormal(2.0, 1.0), jc.Progressive(removed), reps=3, interval="wald")
    fit = jc.fit(jc.LogNormal, study.sample(0, 2))
    expected = fit.summary(method="wald")[["estimate", "lower", "upper"]]
    assert_allclose(study.replications()[["estimate", "lower", "upper"]][-2:], expected, rtol=1e-5)
