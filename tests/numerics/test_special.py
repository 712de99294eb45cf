import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxcensor.numerics.optimisation.ldl import solve
from jaxcensor.numerics.special import elementary as special
from jaxcensor.numerics.special.gamma import gamma_tail
from jaxcensor.numerics.sums import running_sum
from jaxcensor.numerics.threefry import open_uniform, unrolled
from jaxcensor.runtime.padding import CHUNK, bucket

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
        bends = jax.jit(jax.vmap(jax.grad(jax.grad(getattr(special, name)))))(np.array(points))
        exactly = [float(mp.diff(exact, mp.mpf(x), 2, h=mp.mpf(10) ** -100)) for x in points]
        assert_allclose(bends, exactly, rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize("size", [1, 32, 40, 48, 1024, 2048])
def test_running_sums(size):
    x = np.random.default_rng(size).exponential(size=size)
    assert_allclose(running_sum(jax.numpy.asarray(x)), np.cumsum(x), rtol=1e-14)
    assert_allclose(running_sum(jax.numpy.asarray(x), reverse=True), np.cumsum(x[::-1])[::-1], rtol=1e-14)


@pytest.mark.parametrize("shape", [1e-3, 0.16, 1.0, 1.6, 19.0, 21.0, 400.0, 1e5])
def test_the_incomplete_gamma_holds_for_any_shape(shape):
    x = np.concatenate(
        [[1e-9, 1.49, 1.51], shape + np.sqrt(shape) * np.array([-8, -1, 0, 1e-3, 1, 8, 30]), [shape + 600]]
    )
    x = np.where(x > 0, x, 0.5)
    with mp.workdps(40):
        exact = [
            -mp.log1p(-mp.gammainc(shape, 0, t, regularized=True))
            if t < shape
            else -mp.log(mp.gammainc(shape, t, regularized=True))
            for t in x
        ]
    assert_allclose(gamma_tail(np.float64(shape), np.log(x))[0], np.array(exact, float), rtol=2e-11, atol=1e-305)


def test_the_unrolled_solve_matches_lapack():
    rng = np.random.default_rng(1)
    root, y = rng.normal(size=(4, 4)), rng.normal(size=4)
    matrix = root @ root.T
    triangle = tuple(tuple(row[: i + 1]) for i, row in enumerate(matrix))
    assert_allclose(solve(triangle, tuple(y)), np.linalg.solve(matrix, y), rtol=1e-10)


def test_buckets_hold_their_size_and_are_few():
    sizes = np.unique(np.logspace(0, 7, 3000).astype(int)).tolist()
    padded = [bucket(size, least=16) for size in sizes]
    assert all(size <= length <= max(16, 2 * size) for size, length in zip(sizes, padded, strict=True))
    assert all(length % CHUNK == 0 for length in padded if length > CHUNK)
    assert len(set(padded)) < 60


def test_log1p_matches_numpy(x64):
    size = np.geomspace(1e-300, 1e300, 20_001)
    x = np.concatenate([size, -size[size < 1], np.linspace(-1, 2, 3001), [-2, np.inf, np.nan]])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(special.log1p(x), np.log1p(x), rtol=1e-15)


@pytest.mark.parametrize("make", [jax.random.key, jax.random.PRNGKey, lambda seed: jax.random.key(seed, impl="rbg")])
def test_the_unrolled_generator_gives_jaxs_own_numbers(make, x64):
    key = make(2**40 + 12345)
    np.testing.assert_array_equal(open_uniform(key, 1000), jax.random.uniform(key, (1000,)) + 2.0**-53)

    @jax.jit
    def draws(key):
        first, second = jax.random.split(jax.random.fold_in(key, 7))
        counts = jax.random.binomial(first, np.array([5.0, 500.0]), 0.3, (20, 2))
        return counts, jax.random.bits(second, (3, 2), "uint32"), open_uniform(second, 5)

    jax.tree.map(assert_array_equal, draws(unrolled(key)), draws(key))
