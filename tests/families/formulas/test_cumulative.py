"""A family that gives only its density or its hazard."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcensor as jc
from tests.textbook import LEVELS, WHOLE_LINE, retyped, typed

TWO = {"a": jc.Positive, "b": jc.Positive}


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize(
    ("form", "built_in"),
    [
        ("pdf", jc.Gamma(1e-3, 2.0)),
        *((form, jc.Weibull(*x)) for form in ("pdf", "hazard") for x in [(0.05, 1e-20), (1.7, 20.0), (1e3, 1e30)]),
    ],
    ids=str,
)
def test_shapes_from_the_flattest_to_the_sharpest(form, built_in):
    dist, times = retyped(type(built_in), form)(**built_in.params), built_in.inverse_cumhazard(LEVELS)
    times = np.clip(times, 1e-300, 1e300)
    assert_allclose(dist.cumhazard(times), built_in.cumhazard(times), rtol=1e-9)
    assert_allclose(dist.ppf(0.6), built_in.ppf(0.6), rtol=1e-7)


@pytest.mark.exhaustive
def test_a_density_that_is_infinite_at_both_ends():
    dist, times = retyped(jc.Beta, "pdf")(0.1, 0.2), np.array([1e-200, 1e-9, 0.5, 1 - 1e-9, 1 - 1e-15])
    assert_allclose(dist.cumhazard(times), jc.Beta(0.1, 0.2).cumhazard(times), rtol=1e-9)


@pytest.mark.exhaustive
def test_a_narrow_density_far_out_on_the_whole_line():
    dist, times = retyped(jc.Normal, "pdf")(1e5, 2.0), 1e5 + 2 * np.array([-20.0, -3.0, 0.1, 6.0])
    assert_allclose(dist.cumhazard(times), jc.Normal(1e5, 2.0).cumhazard(times), rtol=1e-7)


@pytest.mark.exhaustive
def test_a_second_hump():
    def pdf(m, t, a, b):
        return 0.95 * 3 / a * (t / a) ** 2 * m.exp(-((t / a) ** 3)) + 0.05 * 20 / b * (t / b) ** 19 * m.exp(
            -((t / b) ** 20)
        )

    times = np.array([1.0, 15.0, 200.0, 990.0, 1200.0])
    sf = 0.95 * np.exp(-((times / 10) ** 3)) + 0.05 * np.exp(-((times / 1000) ** 20))
    assert_allclose(typed("pdf", pdf, TWO)(10.0, 1000.0).sf(times), sf, rtol=1e-9)


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize(
    "hazard",
    [
        lambda m, t, a, b: m.where(t < 2, a, m.where(t / 5 < 1, b, 2 * a)),
        lambda m, t, a, b: jnp.array([a, b, 2 * a])[jnp.searchsorted(jnp.array([2.0, 5.0]), t)],
    ],
    ids=["by comparisons", "by a search"],
)
def test_a_hazard_that_jumps(hazard):
    times = np.array([1.0, 2.0, 3.0, 5.0, 9.0])
    expected = np.interp(times, [0, 2, 5, 9], np.cumsum([0, 2 * 0.2, 3 * 0.02, 4 * 0.4]))
    assert_allclose(typed("hazard", hazard, TWO)(0.2, 0.02).cumhazard(times), expected, rtol=1e-7)


@pytest.mark.exhaustive
def test_a_change_point_has_its_derivative_in_reverse_mode():
    family = typed("hazard", lambda m, t, a, b: m.where(t < b, a, 3 * a), TWO)
    with jax.enable_x64(True):
        slopes = jax.jit(jax.grad(lambda x: family(*x).cumhazard(9.0)))(jnp.array([0.2, 4.0]))
    assert_allclose(slopes, [4 + 3 * 5, -2 * 0.2], rtol=1e-9)


@pytest.mark.exhaustive
def test_a_hazard_with_a_finite_integral_leaves_some_units_running():
    dist = typed("hazard", lambda m, t, a, b: a * m.exp(-b * t), TWO)(1.0, 2.0)
    assert_allclose([dist.sf(np.inf), dist.ppf(0.9), dist.mean()], [np.exp(-0.5), np.inf, np.inf])


@pytest.mark.exhaustive
def test_arrays_of_parameters():
    shapes, times = np.array([[0.7], [3.0]]), np.array([0.5, 2.0, 4.0])
    assert_allclose(retyped(jc.Weibull, "pdf")(shapes, 2.0).sf(times), jc.Weibull(shapes, 2.0).sf(times), rtol=1e-10)


@pytest.mark.parametrize(
    ("form", "formula", "support", "cause"),
    [
        ("pdf", lambda m, t, a, b: 2 * a * m.exp(-a * t), None, "integrates to 2 from 0 to inf"),
        ("pdf", lambda m, t, a, b: m.exp(-(t**2) / 2) / m.sqrt(2 * m.pi), None, "integrates to 0.5 .* support"),
        ("pdf", lambda m, t, a, b: a * t ** (a - 1), None, "no valid pdf|integrates to infinity"),
        ("pdf", lambda m, t, a, b: a * m.exp(-a * t), WHOLE_LINE, "no valid pdf|integrates to infinity"),
        ("hazard", lambda m, t, a, b: a - t, None, "it is negative"),
        ("hazard", lambda m, t, a, b: a / t, None, "no valid hazard"),
        ("cdf", lambda m, t, a, b: 2 * (1 - m.exp(-t)), None, "it tends to 2"),
        ("cdf", lambda m, t, a, b: m.exp(-t), None, "no valid cdf"),
        ("cdf", lambda m, t, a, b: m.ncdf(t - a), None, "it starts from 0.0668.* declare"),
        ("sf", lambda m, t, a, b: 2 * m.exp(-t), None, "it is above 1"),
        ("sf", lambda m, t, a, b: m.exp(-t), (0, 1), "it leaves 0.368 of the units running at 1"),
        ("hazard", lambda m, t, a, b: 1 + m.sin(20 * t) / 2, None, "too irregular to integrate"),
    ],
)
def test_what_is_no_distribution_is_refused(form, formula, support, cause):
    with pytest.raises(jc.DataError, match=cause):
        typed(form, formula, TWO, support)(1.5, 1.0)


def test_a_fit_refuses_a_density_whose_constant_is_wrong():
    family = typed("pdf", lambda m, t, a: a**2 * m.exp(-a * t), {"a": jc.Positive})
    with pytest.raises(jc.DataError, match="integrates to"):
        jc.fit(family, jc.Sample.complete([1.0, 2.0, 6.0]))


def test_a_narrow_bump_in_a_hazard():
    dist = typed("hazard", lambda m, t, a, b: 1e-3 + m.exp(-(((t - a) / b) ** 2)), TWO)(365.0, 0.5)
    assert_allclose(dist.cumhazard([300.0, 730.0]), [0.3, 0.73 + 0.5 * np.sqrt(np.pi)], rtol=1e-9)
