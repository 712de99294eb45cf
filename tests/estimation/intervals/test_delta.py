"""With m failures, the exponential's log scale has a standard error of 1/sqrt(m), so every interval has a formula."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxcensor as jc

TIMES, REMOVED = np.array([0.4, 1.1, 1.3, 2.6, 3.9, 4.4, 6.8, 9.5]), np.array([1, 0, 2, 0, 0, 1, 0, 3])
SCALE, ENDS = TIMES @ (REMOVED + 1) / 8, stats.norm.ppf([0.05, 0.95])
REACH = ENDS / np.sqrt(8)


def fitted(family=jc.Exponential, unit=1.0):
    return jc.fit(family, jc.Sample.progressive(TIMES * unit, REMOVED))


@pytest.mark.parametrize("unit", [1e-78, 1e-3, 1.0, 1e4, 1e78])
def test_positive_quantities_take_the_log_scale_in_any_unit(unit):
    fit, scale = fitted(unit=unit), SCALE * unit
    for quantity, value in [
        ("scale", scale),
        (lambda d: d.hazard(unit), 1 / scale),
        (lambda d: d.ppf(0.1), -np.log(0.9) * scale),
        (lambda d: d.mean(), scale),
        (lambda d: d.cumhazard(unit), 1 / SCALE),
    ]:
        assert fit.estimate(quantity) == pytest.approx(value, rel=1e-10, abs=0)
        assert_allclose(fit.interval(quantity, 0.9), value * np.exp(REACH), rtol=1e-8)
        assert_allclose(fit.interval(quantity, 0.9, "wald"), value * (1 + REACH), rtol=1e-8)


def test_probabilities_take_the_logit_scale():
    times = np.array([0.01, 2.0, 40.0])
    h = times / SCALE
    expected = special.expit(special.logit(np.exp(-h)) + np.outer(REACH, h / -np.expm1(-h)))
    assert_allclose(fitted().interval(lambda d: d.sf(times), 0.9), expected, rtol=1e-8)
    assert_allclose(fitted().interval(lambda d: d.cdf(times), 0.9)[::-1], 1 - expected, rtol=1e-8)
    assert fitted().interval(lambda d: d.sf(0.0)) == (1, 1)


def test_quantities_of_either_sign_take_the_plain_scale():
    fit = jc.fit(jc.Normal, jc.Sample.complete(TIMES))
    z, sd = stats.norm.ppf(0.9), TIMES.std()
    assert_allclose(fit.interval("loc", 0.9), TIMES.mean() + sd * REACH, rtol=1e-8)
    expected = TIMES.mean() + z * sd + sd * np.sqrt(1 + z**2 / 2) * REACH
    assert_allclose(fit.interval(lambda d: d.ppf(0.9), 0.9), expected, rtol=1e-8)


def test_the_delta_method_does_not_depend_on_the_parametrisation():
    one, other = fitted(jc.Weibull), fitted(jc.WeibullPH)
    for quantity in (lambda d: d.sf(3.0), lambda d: d.hazard(3.0), lambda d: d.ppf(0.1), lambda d: d.mean()):
        assert_allclose(one.interval(quantity), other.interval(quantity), rtol=1e-8)
    assert_allclose(other.interval(lambda d: d.rate ** (-1 / d.shape)), one.interval("scale"), rtol=1e-8)


def test_the_summary_lists_parameters_in_declared_order():
    fit = fitted(jc.Weibull)
    table = fit.summary(level=0.8, method="wald")
    assert list(table.index) == ["shape", "scale"]
    assert table.loc["scale"].tolist() == [fit.params["scale"], fit.se["scale"], *fit.interval("scale", 0.8, "wald")]


def test_an_infinite_mean_has_no_interval():
    fit = jc.fit(jc.Lomax, jc.Sample.complete([0.1, 0.3, 1, 4, 30, 500, 20_000]))
    assert fit.estimate(lambda d: d.mean()) == np.inf
    with pytest.warns(jc.FitWarning, match="not finite"):
        assert np.isnan(fit.interval(lambda d: d.mean())).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("scale", 95), "between 0 and 1"),
        (("scale", 0.9, "walt"), "Did you mean 'wald'"),
        (("rate",), "unknown Exponential parameter"),
        ((lambda d: math.log(d.scale),), r"jax\.numpy"),
        ((lambda d: np.log(d.scale),), r"jax\.numpy"),
    ],
)
def test_a_bad_request_is_refused(arguments, cause):
    with pytest.raises(jc.DataError, match=cause):
        fitted().interval(*arguments)


def test_a_short_life_is_not_taken_for_a_probability():
    """With a hazard that is a sum, no one parameter can push this quantile past 1."""

    class Linear(jc.Family):
        a: jc.Positive
        b: jc.Positive

        def cumhazard(self, t):
            return self.a * t + self.b * t**2 / 2

        def inverse_cumhazard(self, h):
            return 2 * h / (self.a + (self.a**2 + 2 * self.b * h) ** 0.5)

    years = np.array([0.1, 0.4, 0.7, 0.9, 1.1, 1.3, 1.6, 2.0])
    fits = [jc.fit(Linear, jc.Sample.complete(unit * years)) for unit in (1, 12)]
    assert_allclose(np.multiply(12, fits[0].interval(lambda d: d.ppf(0.2))), fits[1].interval(lambda d: d.ppf(0.2)))
    assert_allclose(fits[0].interval(lambda d: jnp.exp(-d.cumhazard(1.0))), fits[0].interval(lambda d: d.sf(1.0)))
