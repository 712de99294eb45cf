"""A formula as its paper prints it keeps its digits in both tails, or says that it has not."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import jaxcensor as jc
from jaxcensor.families.formulas.typed import Typed
from jaxcensor.families.model import build
from jaxcensor.families.times import TimeWithLog
from jaxcensor.runtime.compiling.kernels import entry_point
from tests.textbook import LEVELS, PRINTED, typed

POSITIVE = {"a": jc.Positive}
WITH_HESSIANS = {"GeneralizedGamma", "BetaExponential", "InverseGaussian", "Transmuted", "Kumaraswamy"}


def _slope(function, x):
    step = abs(x) * mp.mpf(10) ** -40
    return (function(x + step) - function(x)) / step


@pytest.mark.exhaustive_after(8)
@pytest.mark.parametrize("case", PRINTED, ids=lambda case: case.name)
def test_both_tails_match_mpmath(case):
    dist = case.dist
    times = np.maximum(dist.inverse_cumhazard(LEVELS), np.nextafter(dist.ppf(0.0), np.inf))
    h = np.array([case.cumhazard(t) for t in times], float)
    with mp.workdps(720):
        hazards = np.array([_slope(case.cumhazard, mp.mpf(t)) for t in times], float)
    assert_allclose(h[2:], LEVELS[2:], rtol=1e-9)
    assert_allclose(dist.cumhazard(times), h, rtol=1e-12)
    assert_allclose(dist.hazard(times), hazards, rtol=2e-11)


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize("case", [case for case in PRINTED if case.name in WITH_HESSIANS], ids=lambda case: case.name)
def test_hessians_match_mpmath(case):
    family, t = type(case.dist), float(case.dist.ppf(0.7))
    with jax.enable_x64(True):
        found = jax.jit(jax.hessian(lambda x: family(*x).cumhazard(t)))(jnp.array(case.values))
    axes = np.eye(len(case.values), dtype=int)
    with mp.workdps(40):
        exact = [[mp.diff(lambda *x: case.cumhazard(t, *x), case.values, i + j, h=1e-12) for i in axes] for j in axes]
    assert_allclose(found, np.array(exact, float), rtol=1e-8, atol=1e-30)


def test_an_inner_hazard_may_underflow():
    family = typed("cdf", lambda m, t, k, p: (1 - m.exp(-((t / 20) ** k))) ** p, {"k": jc.Positive, "p": jc.Positive})
    dist, cdf = family(200.0, 0.008), (0.3 / 20) ** 1.6
    assert_allclose([dist.cdf(0.3), dist.pdf(0.3), dist.ppf(cdf)], [cdf, 1.6 / 0.3 * cdf, 0.3], rtol=1e-11)


def _random_formula(random, depth):
    """A tree of operations on the time, two parameters and small numbers, which often cancels at an end."""
    if not depth:
        leaf = random.integers(5)
        return lambda m, t, a, b: (t, a * t, t**a, b, 1.0)[leaf]
    f, g = _random_formula(random, depth - 1), _random_formula(random, random.integers(depth))
    operation = [
        lambda m, x, y: x + y,
        lambda m, x, y: x - y,
        lambda m, x, y: x * y,
        lambda m, x, y: x / (x**2 + y**2 + 1),
        lambda m, x, y: 1 - m.exp(-(x**2)),
        lambda m, x, y: m.exp(-(x**2)) - m.exp(-(y**2)),
        lambda m, x, y: m.log(1 + x**2),
        lambda m, x, y: (1 + x**2) ** -0.7 - 1,
        lambda m, x, y: x**2 / (1 + x**2),
        lambda m, x, y: 1 - x,
        lambda m, x, y: m.ncdf(x) - 0.5,
        lambda m, x, y: m.cos(x) - 1,
        lambda m, x, y: m.tanh(x),
        lambda m, x, y: m.arctan(x) - m.pi / 2,
        lambda m, x, y: m.where(x < 0.53, x, y),
    ][random.integers(15)]
    return lambda m, t, a, b: operation(m, f(m, t, a, b), g(m, t, a, b))


def test_rewriting_changes_no_value():
    """Whatever limits it finds, and for parameters unlike those that it tried."""

    @entry_point
    def both(dist, t):
        formula = dist._closed_forms.cumhazard
        found = Typed(dist, TimeWithLog.of(t)).value(formula)
        return found.value + 0 * t, found.parts[0] * jnp.exp(found.parts[1]) + 0 * t, formula(dist, t) + 0 * t

    random, times = np.random.default_rng(0), np.geomspace(0.05, 4.0, 9)
    for _ in range(60):
        formula = _random_formula(random, 3)
        family = typed("cumhazard", formula, {"a": jc.Positive, "b": jc.Real})
        dist = build(family, {"a": np.exp(random.normal(0, 0.7)), "b": np.float64(random.normal(0, 3))})
        value, by_parts, plain = both(dist, times)
        assert_allclose([value, by_parts], [plain, plain], rtol=1e-9, atol=1e-11)


def test_a_function_of_the_parameters_that_is_level_near_1_is_not_taken_for_a_number():
    family = typed("sf", lambda m, t, a: 1 - (jnp.minimum(5 / a, 1.0) - jnp.minimum(5 / a, 1.0) * m.exp(-t)), POSITIVE)
    assert family(20.0).sf(np.inf) == pytest.approx(0.75)


def test_a_sum_that_cancels_says_so():
    erlang = typed("cdf", lambda m, t, a: 1 - (1 + a * t) * m.exp(-a * t), POSITIVE)(1.0)
    assert erlang.cdf(1e-6) == pytest.approx(special.gammainc(2.0, 1e-6), rel=1e-5)
    with pytest.warns(jc.FitWarning, match=r"cdf\(1e-14\) of Typed has (no|only about [1-3]) correct digits"):
        erlang.cdf([1.0, 1e-14])


@pytest.mark.exhaustive
def test_a_function_that_is_not_known_loses_the_far_tail_and_says_so():
    family = typed("cdf", lambda m, t, a: jnp.sinh(m.arctan(t / a)) / jnp.sinh(m.pi / 2), POSITIVE)
    dist = family(1.0)
    with pytest.warns(jc.FitWarning, match="correct digits"):
        dist.sf(1e15)
    with pytest.warns(jc.FitWarning, match=r"mean\(\) of Typed has no correct digits"):
        dist.mean()
    with pytest.warns(jc.FitWarning, match="loses its digits"):
        jc.fit(family, jc.Sample.right_censored([0.2, 0.5, 1.0, 3.0, 1e12], [1, 1, 1, 1, 0]))


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize(
    ("form", "formula"),
    [
        ("cumhazard", lambda m, t, a: -jnp.log1p(-t / a) * 3),
        ("sf", lambda m, t, a: (1 - t / a) ** (a - 3)),
        ("cdf", lambda m, t, a: 1 - (1 - t / a) ** (a / 2)),
        ("pdf", lambda m, t, a: 3 / a * (1 - t / a) ** (a / 3)),
    ],
)
def test_nothing_survives_an_end_that_moves(form, formula):
    dist = typed(form, formula, POSITIVE)(6.0)
    assert [dist.sf(10.0), dist.pdf(10.0), dist.cumhazard(10.0)] == [0, 0, np.inf]
    assert_allclose([dist.sf(3.0), dist.ppf(1.0), dist.mean()], [0.125, 6.0, 1.5], rtol=1e-7)
    assert dist.loglik(jc.Sample.intervals([3.0], [10.0])) == pytest.approx(np.log(0.125))
    assert dist.loglik(jc.Sample.right_censored([10.0], [False])) == -np.inf


def test_a_tiny_factor_beside_a_huge_one_is_not_tiny():
    family = typed("cdf", lambda m, t, a: (1 - m.exp(-a * (m.exp(t / 2) - 1))) ** 2, POSITIVE)
    assert family(1.8e-22).cdf(98.0) == pytest.approx(np.expm1(-1.8e-22 * np.exp(49)) ** 2, rel=1e-12)


def test_deviations_that_cancel_far_from_their_end_are_not_used_there():
    def erlang(m, t, a):
        return (1 - m.exp(-t) * sum(t**k / float(special.factorial(k)) for k in range(30))) ** a

    times = np.array([20.0, 27.0, 40.0])
    assert_allclose(typed("cdf", erlang, POSITIVE)(2.0).cdf(times), special.gammainc(30, times) ** 2, rtol=1e-10)


def test_a_sign_and_an_absolute_value():
    def laplace(m, t, a):
        return 0.5 + 0.5 * jnp.sign(t - a) * (1 - m.exp(-abs(t - a) / 2))

    dist = typed("cdf", laplace, POSITIVE, (-np.inf, np.inf))(3.0)
    assert_allclose([dist.pdf(3.0), dist.sf(403.0), dist.cdf(-397.0)], [0.25, *[np.exp(-200) / 2] * 2], rtol=1e-12)


def test_nothing_fails_before_a_start_that_moves():
    dist = typed("cdf", lambda m, t, a: m.exp(-((1 + a * t) ** (-1 / a))), {"a": jc.Real}, (-np.inf, np.inf))(0.2)
    assert [dist.cdf(-6.0), dist.pdf(-6.0), dist.hazard(-6.0)] == [0, 0, 0]


def test_numpy_in_a_formula_is_named():
    with pytest.raises(jc.DataError, match=r"formulas of Typed, so write it with jax\.numpy"):
        typed("sf", lambda m, t, a: np.exp(-a * t), POSITIVE)(1.0)
