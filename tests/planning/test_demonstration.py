import jax
import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc

CLAIM = {"reliability": 0.9, "at": 1000, "level": 0.9}


@pytest.mark.parametrize(
    ("reliability", "level", "n"), [(0.9, 0.9, 22), (0.95, 0.95, 59), (0.99, 0.9, 230), (0.5, 0.75, 2)]
)
def test_the_sizes_of_success_runs(reliability, level, n):
    assert jc.demonstration(jc.Exponential, reliability=reliability, at=7, level=level, duration=7).n == n


@pytest.mark.parametrize("failures", [0, 1, 5])
def test_no_smaller_or_shorter_test_would_do(failures):
    asked = {"fixed": {"sigma": 0.5}, "failures": failures, **CLAIM}
    marginal = stats.lognorm(0.5, scale=1000 / np.exp(0.5 * stats.norm.ppf(0.1)))
    test = jc.demonstration(jc.LogNormal, duration=1200, **asked)
    enough, too_few = stats.binom.cdf(failures, [test.n, test.n - 1], marginal.cdf(1200))
    assert enough <= 0.1 < too_few
    assert test.level == pytest.approx(1 - enough)
    short = jc.demonstration(jc.LogNormal, n=8, **asked)
    assert stats.binom.cdf(failures, 8, marginal.cdf(short.duration)) == pytest.approx(0.1)
    assert short.scheme == jc.TypeI(8, short.duration)


def test_the_chance_to_pass_is_binomial_and_has_a_gradient(x64):
    test = jc.demonstration("exponential", duration=500, failures=1, **CLAIM)

    def oracle(scale):
        return stats.binom.cdf(1, test.n, -np.expm1(-500 / scale))

    scales = np.array([1e4, 1e5])
    np.testing.assert_allclose(test.chance_to_pass(jc.Exponential(scales)), oracle(scales))
    slope = jax.grad(lambda scale: test.chance_to_pass(jc.Exponential(scale)))(3e4)
    assert slope == pytest.approx((oracle(3e4 + 1) - oracle(3e4 - 1)) / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("family", "changes", "message"),
    [
        (jc.Weibull, {"n": 5}, "shape and scale are left"),
        (jc.Weibull, {"duration": 3000, "fixed": {"scale": 2000}}, "with shape unknown a product that falls short"),
        (jc.Exponential, {}, "give either the number of units"),
        (jc.Exponential, {"n": 5, "duration": 10}, "give either the number of units"),
        (jc.Exponential, {"n": 2, "failures": 2}, "pass whatever happens"),
        (jc.Exponential, {"n": 5, "reliability": 90}, "reliability must lie between 0 and 1"),
        (jc.Exponential, {"duration": 0}, "shows nothing"),
        (jc.Exponential, {"n": 5, "at": -1}, "no single value of scale"),
    ],
)
def test_bad_input(family, changes, message):
    with pytest.raises(jc.DataError, match=message):
        jc.demonstration(family, **CLAIM | changes)
