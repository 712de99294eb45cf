import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxcensor.numerics.special import elementary as special

pytestmark = pytest.mark.usefixtures("x64")

POSITIVE = [1e-300, 1e-20, 1e-8, 0.3, 0.693, 0.694, 5.0, 19.9, 20.1, 40.0, 700.0]
REAL = [-700.0, -40.0, -20.1, -19.9, -3.0, 0.0, 0.5, 3.0, 6.0]


def test_the_polynomial_log_is_good_to_two_roundings():
    rng = np.random.default_rng(0)
    x = np.concatenate(
        [np.exp(rng.uniform(-708, 709, 50_000)), 1 + rng.normal(size=50_000) * np.logspace(-15, -1, 50_000)]
    )
    assert_allclose(special.log(x), np.log(x), rtol=4.5e-16)
    assert_array_equal(special.log(np.array([0.0, 1.0, np.inf, -1.0, np.nan])), [-np.inf, 0, np.inf, np.nan, np.nan])


@pytest.mark.exhaustive_after(2)
@pytest.mark.parametrize(
    ("name", "exact", "points"),
    [
        ("log1mexp", lambda x: mp.log(1 - mp.exp(-x)), POSITIVE),
        ("log_expm1", lambda x: mp.log(mp.exp(x) - 1), [1e-300, 1e-8, 0.3, 5.0, 40.0, 700.0]),
        ("log_complement", lambda x: mp.log(-mp.log(1 - mp.exp(-x))), POSITIVE),
        ("softplus", lambda x: mp.log(1 + mp.exp(x)), REAL),
        ("log_softplus", lambda x: mp.log(mp.log(1 + mp.exp(x))), REAL),
        ("log_expm1_exp", lambda x: mp.log(mp.exp(mp.exp(x)) - 1), REAL),
        ("complement", lambda x: -mp.log(1 - mp.exp(-mp.exp(x))), REAL),
        ("log_complement_exp", lambda x: mp.log(-mp.log(1 - mp.exp(-mp.exp(x)))), [*REAL, 2.99]),
        ("expm1", mp.expm1, [*REAL, *POSITIVE, -0.5, -0.499, 0.499]),
    ],
)
def test_values_and_derivatives_match_mpmath(name, exact, points):
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(getattr(special, name))))(np.array(points))
    with mp.workdps(800):
        assert_allclose(values, [float(exact(mp.mpf(x))) for x in points], rtol=1e-13)
        assert_allclose(slopes, [float(mp.diff(exact, mp.mpf(x), h=mp.mpf(10) ** -350)) for x in points], rtol=1e-12)
        points = [x for x in points if x != 1e-300]  # where 1/x^2 overflows
        second_derivatives = jax.jit(jax.vmap(jax.grad(jax.grad(getattr(special, name)))))(np.array(points))
        exactly = [float(mp.diff(exact, mp.mpf(x), 2, h=mp.mpf(10) ** -100)) for x in points]
        assert_allclose(second_derivatives, exactly, rtol=1e-10, atol=1e-14)


def test_log1p_matches_numpy():
    size = np.geomspace(1e-300, 1e300, 20_001)
    x = np.concatenate([size, -size[size < 1], np.linspace(-1, 2, 3001), [-2, np.inf, np.nan]])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(special.log1p(x), np.log1p(x), rtol=1e-15)


def test_the_polynomial_exp_is_good_to_two_roundings():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(-708, 709.78, 50_000), rng.normal(size=50_000) * np.logspace(-15, 1, 50_000)])
    assert_allclose(special.exp(x), np.exp(x), rtol=4.5e-16)
    ends = np.repeat([0.0, -746.0, -np.inf, 709.79, 1e300, np.inf, np.nan], 100)
    assert_array_equal(special.exp(ends), np.repeat([1, 0, 0, np.inf, np.inf, np.inf, np.nan], 100))


def test_the_polynomial_log_at_the_ends_of_its_range():
    ends = np.repeat([0.0, -0.0, 1.0, np.inf, -1.0, -np.inf, np.nan], 100)
    assert_array_equal(special.log(ends), np.repeat([-np.inf, -np.inf, 0, np.inf, np.nan, np.nan, np.nan], 100))
