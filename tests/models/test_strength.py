import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import jaxcensor as jc


def test_normal_tails_keep_their_digits():
    mu, sigma = np.array([1.0, 10.0, 30.0, 1.0]), np.array([1.0, 1.0, 0.1, 1e-7])
    found = jc.stress_strength(jc.Normal(mu, sigma), jc.Normal(-1.0, 1.0), complement=True)
    np.testing.assert_allclose(found, stats.norm.cdf(-(mu + 1) / np.hypot(sigma, 1)), rtol=1e-9)


def test_a_system_of_alike_components_survives_by_its_rank():
    assert jc.stress_strength(jc.Lomax(0.1, 2.0), jc.Lomax(0.1, 2.0), 3, 10) == pytest.approx(8 / 11, rel=1e-9)


def test_a_bounded_strength_under_a_stress_that_may_be_negative():
    want = integrate.quad(lambda x: 6 * x * (1 - x**2) ** 2 * stats.norm.cdf(x, 0.2), 0, 1)[0]
    assert jc.stress_strength(jc.Kumaraswamy(2.0, 3.0), jc.Normal(0.2, 1.0)) == pytest.approx(want, rel=1e-9)


def test_lost_digits_are_warned_of():
    with pytest.warns(jc.FitWarning, match="correct digits"):
        jc.stress_strength(jc.ShiftedWeibull(0.1, 2.0, 5.0), jc.ShiftedWeibull(0.1, 1.0, 5.0))


@pytest.mark.exhaustive
def test_second_derivatives_follow_the_thresholds(x64):
    def ours(p):
        return jc.stress_strength(jc.ShiftedExponential(p[0], p[1]), jc.ShiftedExponential(p[2], p[3]))

    def exact(p):
        return 1 - jnp.exp((p[3] - p[1]) / p[2]) * p[2] / (p[0] + p[2])

    at = jnp.array([2.0, 1.0, 1.5, 0.5])
    np.testing.assert_allclose(jax.jit(jax.hessian(ours))(at), jax.jit(jax.hessian(exact))(at), atol=1e-9)


@pytest.mark.parametrize("method", ["log-wald", pytest.param("profile", marks=pytest.mark.exhaustive)])
def test_it_has_the_intervals_of_its_closed_form(method):
    groups = [jc.Sample.complete([3.0, 7.0, 8.0, 12.0]), jc.Sample.complete([1.0, 2.0, 4.0])]
    fit = jc.fit(jc.regression(jc.Exponential, aft="line"), jc.Sample.groups(groups, {"line": [0, 1]}))
    found = fit.interval(lambda m: jc.stress_strength(m.at(line=0), m.at(line=1)), method=method)
    assert found == pytest.approx(fit.interval(lambda m: jax.nn.sigmoid(-m.params["aft.line"]), method=method))


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"stress": 3.0}, "stress must be a distribution"),
        ({"survive": 3, "of": 2}, "more than"),
        ({"survive": 0}, "survive"),
        ({"stress": jc.Exponential(np.ones(3))}, "broadcast"),
    ],
)
def test_bad_input(changed, words):
    with pytest.raises(jc.DataError, match=words):
        jc.stress_strength(**{"strength": jc.Exponential(np.ones(2)), "stress": jc.Exponential(1.0)} | changed)
