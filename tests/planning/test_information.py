import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

import jaxcensor as jc
from jaxcensor.numerics.quadrature.partial_sums import partial_sum_rule
from tests.oracles import Chen

WEIBULL = jc.Weibull(shape=1.5, scale=20.0)


def weibull_scores(t, shape=1.5, scale=20.0):
    return np.array([1 / shape + np.log(t / scale), -shape / scale + 0 * t])


def weibull_information(intensity, end=np.inf):
    def integrand(t):
        return np.outer(weibull_scores(t), weibull_scores(t)) * intensity(t)

    return integrate.quad_vec(integrand, 0, end, epsrel=1e-11)[0]


@pytest.mark.parametrize(
    "rates",
    [
        np.ones(1),
        np.ones(64),
        np.arange(64.0, 0, -1),
        1e6 - np.arange(5.0),
        np.array([1e-3, 1e4, 1.0, 1 + 1e-12, 50.0]),
    ],
)
def test_the_rule_integrates_a_laplace_transform(rates, x64):
    nodes, weights = jax.jit(partial_sum_rule)(np.pad(1 / rates, (0, 64 - len(rates))))
    for s in np.array([0.0, 0.3, 3.0]) / np.sum(1 / rates):
        assert weights @ np.exp(-s * nodes) == pytest.approx(np.cumprod(rates / (rates + s)).sum(), rel=1e-10)


def test_a_complete_weibull_sample_has_the_textbook_information():
    g = np.euler_gamma
    one = np.array([[(np.pi**2 / 6 + (1 - g) ** 2) / 1.5**2, -(1 - g) / 20], [-(1 - g) / 20, (1.5 / 20) ** 2]])
    np.testing.assert_allclose(jc.information(WEIBULL, jc.Complete(1000)), 1000 * one, rtol=1e-9)


def test_type_ii_matches_the_densities_of_order_statistics():
    life = stats.weibull_min(1.5, scale=20)
    want = weibull_information(lambda t: 30 * life.pdf(t) * stats.binom.cdf(11, 29, life.cdf(t)))
    np.testing.assert_allclose(jc.information(WEIBULL, jc.TypeII(30, 12)), want, rtol=1e-9)


def test_progressive_matches_the_alternating_sum_in_high_precision():
    scheme, total = jc.Progressive([5, 0, 0, 11, 1, 0, 3]), 0
    rates = [mp.mpf(27), 21, 20, 19, 7, 5, 4]
    with mp.workdps(50):
        for i in range(1, 8):
            for j in range(i):
                weight = mp.fprod(mp.mpf(r) / (r - rates[j]) for k, r in enumerate(rates[:i]) if k != j)
                total += weight * ((1 - mp.euler - mp.log(rates[j])) ** 2 + mp.pi**2 / 6)
    assert jc.information(WEIBULL, scheme)[0, 0] == pytest.approx(float(total) / 1.5**2, rel=1e-9)


def test_records_match_the_moments_of_log_gammas():
    i = np.arange(1, 41)
    want = np.sum((1 + special.digamma(i) - np.log(2)) ** 2 + special.polygamma(1, i)) / 1.5**2
    assert jc.information(WEIBULL, jc.Records(40, k=2))[0, 0] == pytest.approx(want, rel=1e-9)


def test_tests_that_stop_by_the_clock():
    life = stats.weibull_min(1.5, scale=20)
    early, whole = weibull_information(life.pdf, 10), weibull_information(life.pdf, 25)
    np.testing.assert_allclose(jc.information(WEIBULL, jc.TypeI(40, 25.0)), 40 * whole, rtol=1e-9)
    want = 400 * early + (400 - 100 / life.sf(10)) * (whole - early)
    np.testing.assert_allclose(jc.information(WEIBULL, jc.ProgressiveTypeI(400, [10, 25], [100])), want, rtol=1e-9)


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize(
    "scheme", [jc.Progressive("4,0*5,3,0*4,6"), jc.ProgressiveInterval(4000, [0.3, 0.7, 1.1], [0.2, 0.5, 1])]
)
def test_it_is_the_mean_observed_information_of_a_users_family(scheme, x64):
    dist = Chen(lam=0.5, beta=1.2)

    def observed(key):
        sample = scheme.draw(key, dist)
        return -jax.hessian(lambda x: Chen(*x).loglik(sample))(jnp.array(list(dist.params.values())))

    each = np.asarray(jax.jit(jax.vmap(observed))(jax.random.split(jax.random.key(0), 4000)))
    error = abs(each.mean(axis=0) - jc.information(dist, scheme))
    assert np.all(error < 4 * stats.sem(each) + 1e-3 * abs(each.mean(axis=0)))  # withdrawals are rounded down


def test_fixed_parameters_and_thresholds_are_left_out():
    scheme = jc.TypeII(30, 12)
    whole = jc.information(WEIBULL, scheme)
    np.testing.assert_allclose(jc.information(WEIBULL, scheme, fixed=["shape"]), whole[1:, 1:])
    np.testing.assert_allclose(jc.information(WEIBULL, scheme, fixed={"shape": 3.0}), [[12 * 9 / 400]])
    np.testing.assert_allclose(jc.information(jc.ShiftedExponential(loc=5.0, scale=2.0), scheme), [[3.0]])


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize("build", [lambda t: jc.ProgressiveInterval(50, [5.0, t], [0.2, 1]), lambda t: jc.TypeII(9, 4)])
def test_it_is_differentiable(build, x64):
    def size(x):
        return jnp.linalg.slogdet(jc.information(jc.Weibull(x[0], x[1]), build(x[2])))[1]

    x, steps = np.array([1.5, 20.0, 25.0]), 1e-5 * np.eye(3)
    np.testing.assert_allclose(jax.grad(size)(x), [(size(x + h) - size(x - h)) / 2e-5 for h in steps], atol=1e-8)


def test_a_fit_can_take_its_intervals_from_it():
    scheme = jc.Progressive("2*10")
    sample = scheme.draw(jax.random.key(1), WEIBULL)
    fit, plain = jc.fit(jc.Weibull, sample, information="expected"), jc.fit(jc.Weibull, sample)
    np.testing.assert_allclose(fit.cov, np.linalg.inv(jc.information(fit.dist, scheme)), rtol=1e-9)
    low, high = fit.interval("shape", method="wald")
    assert (high - low) / 2 == pytest.approx(stats.norm.isf(0.025) * np.sqrt(fit.cov[0, 0]))
    assert abs(fit.se["shape"] / plain.se["shape"] - 1) > 1e-3
    with pytest.raises(jc.DataError, match="no scheme"):
        jc.fit(jc.Weibull, jc.Sample.right_censored([1, 2, 4], [1, 0, 1]), information="expected")


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((jc.Weibull, jc.Complete(5)), {}, "takes a distribution"),
        ((WEIBULL, [0, 0, 2]), {}, "takes a scheme"),
        ((WEIBULL, jc.AdaptiveProgressive([1, 1], 3.0)), {"reps": 3}, "reps must be a whole number from 100"),
        ((WEIBULL, jc.Complete(5)), {"fixed": ["shap"]}, "Did you mean 'shape'"),
        ((WEIBULL, jc.Complete(5)), {"fixed": ["shape", "scale"]}, "none is left"),
    ],
)
def test_bad_input(arguments, options, cause):
    with pytest.raises(jc.DataError, match=cause):
        jc.information(*arguments, **options)
