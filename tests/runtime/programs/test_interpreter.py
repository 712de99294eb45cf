"""Every operation of the interpreter gives what XLA does, at the edges too."""

import pickle
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.extend.core import jaxprs_in_params, primitives
from numpy.testing import assert_allclose, assert_array_equal

from jaxcensor.runtime.programs import interpreter, operations
from jaxcensor.runtime.programs.interpreter import NotInterpreted, Runner

pytestmark = pytest.mark.usefixtures("x64")

REALS = np.array([-np.inf, -1e300, -2.5, -1.0, -1e-9, 0.0, 1e-300, 0.3, 1.0, 2.0, 37.5, 800.0, 1e19, np.inf, np.nan])
INTEGERS = np.array([-(2**63), -65, -7, -1, 0, 1, 2, 7, 63, 64, 2**63 - 1])
MODERATE = np.array([0.01, 0.3, 1.0, 2.5, 40.0])
CUBE = np.random.default_rng(0).normal(size=(3, 4, 5))
PLACES = np.array([[2, -1, 7], [0, 0, -9]])
UNARY = "neg abs exp expm1 log log1p sqrt rsqrt square sign floor ceil sin cos tan sinh cosh tanh asin acos atan"
UNARY += " asinh acosh atanh erf erfc erf_inv is_finite logistic"
BINARY = "add sub mul div rem max min eq ne lt le gt ge"


def pairs(values):
    return [each.ravel() for each in np.meshgrid(values, values)]


def each_of(names):
    return lambda *operands: [getattr(lax, name)(*operands) for name in names.split()]


def doubled_until(limit, x):
    return lax.while_loop(lambda state: state[0] < limit, lambda state: (2 * state[0], state[1] + 1), (x, jnp.ones(2)))


def scans(x):
    return [lax.scan(lambda total, row: (total + row, total * row), x[0], x, reverse=way) for way in (False, True)]


def random_numbers(key):
    keys = jax.vmap(jax.random.fold_in, (None, 0))(key, jnp.arange(3))
    draws = jax.random.normal(keys[1], (2, 3)), jax.random.uniform(jax.random.key_data(key), (4,), jnp.float32)
    return draws, jax.random.key_data(jax.vmap(jax.random.split)(keys))


def factorised(x):
    matrices = x[:, :, :4] @ x[:, :, :4].swapaxes(1, 2) * jnp.array([1.0, -1.0, 1.0])[:, None, None]
    values, vectors = jnp.linalg.eigh(matrices)
    return jnp.linalg.cholesky(matrices), values, abs(vectors)


def gathered(x, places):
    filled = x.at[places].get(mode="fill"), jnp.take_along_axis(x[:2, :3], places[..., None], axis=2)
    sliced = jax.vmap(lambda row, i: lax.dynamic_slice(row, (i, i), (2, 2)))(x, places[0])
    return x[places], x[:, places, 1:3], x[0, 0][places], x[places[0], :, places[1]], filled, sliced


def scattered(x, places):
    each = jax.vmap(lambda row, i: row.at[i].set(-row[0]))(x, places[0])
    return x.at[places].add(1.0), x.at[:, places[0], 1:3].set(0.0), x.at[places[0]].add(x, mode="clip"), each


def reshaped(x):
    wide = jnp.broadcast_to(x[0, :, :1], (2, 4, 6))
    parts = jnp.split(x, [1, 3], axis=2), jnp.unstack(x, axis=1), x[::2, 1:, ::-2], x.T.reshape(4, 15), x[:1].squeeze(0)
    joined = jnp.concatenate([wide[:, :, :5], x]), jnp.stack([x, 2 * x], axis=1), jnp.stack([x[0, 0, 0], x[1, 1, 1]])
    padded = lax.pad(x, 9.0, [(1, 2, 0), (-1, 1, 1), (0, -2, 0)])
    return parts, joined, padded, wide, wide + 1, lax.broadcasted_iota(int, (2, 3, 4), 1), jnp.array(x, copy=True)


def reduced(x):
    along = [f(x, axis=1) for f in (jnp.sum, jnp.prod, jnp.max, jnp.min, jnp.argmax, jnp.argmin, jnp.any, jnp.all)]
    running = [f(x, 1, way) for f in (lax.cumsum, lax.cumprod, lax.cummax, lax.cummin) for way in (False, True)]
    return along, running, x[:, :0].max(axis=1, initial=-1.0), (x > 0).sum(dtype=jnp.int32)


def products(x):
    row = x[0, 0]
    batched = jnp.einsum("abc,adc->bad", x, x), jnp.einsum("abc,abc->b", x, x)
    return row @ row, x @ row, row @ (row > 0), batched, jnp.convolve(x.ravel(), row, mode="valid")


def on_scalars(x, y):
    return lax.map(lambda pair: (*each_of(BINARY)(*pair), jnp.where(pair[0] > 0, *pair)), (x, y))


CASES = {
    "unary": (each_of(UNARY), REALS),
    "binary": (each_of(f"{BINARY} pow atan2"), *pairs(REALS)),
    "scalars": (on_scalars, *pairs(REALS)),
    "integers": (each_of(f"{BINARY} bitwise_and bitwise_or bitwise_xor"), *pairs(INTEGERS)),
    "shifts": (each_of("shift_left shift_right_arithmetic shift_right_logical"), *pairs(INTEGERS)),
    "powers": (lambda x: [[x**y for y in (-3, 0, 1, 2, 5)], lax.pow(x, 3), lax.clamp(-1.0, x, 2.0)], REALS),
    "gamma": (
        lambda x: [lax.digamma(x), lax.polygamma(1.0, x), lax.polygamma(2.0, x), lax.nextafter(x, 2.0)],
        MODERATE,
    ),
    "lgamma": (lax.lgamma, REALS[REALS != 2]),  # where XLA's is not quite 0
    "conversions": (lambda x: [x.astype(dtype) for dtype in (bool, "int32", "int64", "uint32", "float32")], REALS),
    "bits": (lambda x: [~lax.bitcast_convert_type(x, "int64"), jax.grad(lambda x: (x * x).sum())(x)], MODERATE),
    "sorting": (lambda x, y: [lax.sort((x, y, x + y), num_keys=2), jnp.sort(y), jnp.argsort(-y)], *pairs(REALS)),
    "total order": (
        lambda x, y: [order.bind(x, y) for order in (primitives.le_to_p, primitives.lt_to_p)],
        *pairs(REALS),
    ),
    "reductions": (reduced, np.where(CUBE > 1.3, np.nan, CUBE)),
    "shapes": (reshaped, CUBE),
    "products": (products, CUBE),
    "matrices": (factorised, CUBE),
    "gather": (gathered, CUBE, PLACES),
    "scatter": (scattered, CUBE, PLACES),
    "slices": (lambda x, i: [x[i], lax.dynamic_update_slice(x, -x[:2, :2], (i, -i, i))], CUBE, np.int64(7)),
    "while": (lambda x: [doubled_until(9.0, x[1]), jax.vmap(partial(doubled_until, 9.0))(x)], MODERATE),
    "scan": (scans, CUBE),
    "branches": (lambda i, x: [lax.switch(i + k, [jnp.sin, jnp.cos], x) for k in (-5, 0, 5)], np.int64(1), MODERATE),
    "cases": (lambda i, x: lax.select_n(i, x, -x, 2 * x), np.array([0, 2, 1, 1, 0], np.int32), MODERATE),
    "random": (random_numbers, jax.random.key(3)),
}


@pytest.mark.parametrize("case", CASES)
def test_it_gives_what_xla_does(case):
    function, *arguments = CASES[case]
    runner = pickle.loads(pickle.dumps(Runner.of(jax.make_jaxpr(function)(*arguments))))
    for k, pair in enumerate(zip(runner(*arguments), jax.tree.leaves(jax.jit(function)(*arguments)), strict=True)):
        ours, theirs = map(np.asarray, pair)
        check = partial(assert_allclose, rtol=1e-12, atol=1e-307) if ours.dtype.kind == "f" else assert_array_equal
        check(ours, theirs, strict=True, err_msg=f"result {k}")


def test_the_cases_reach_every_operation():
    def names(program):
        for step in program.eqns:
            yield step.primitive.name
            for part in jaxprs_in_params(step.params):
                yield from names(part)

    reached = {name for function, *given in CASES.values() for name in names(jax.make_jaxpr(function)(*given).jaxpr)}
    not_in_this_jax = {name for name in ("stack", "unstack") if not hasattr(jax.lax, name)}
    assert {*operations.ELEMENTWISE, *interpreter._SHAPED} - reached == not_in_this_jax


def test_a_key_comes_back_as_a_key():
    key = jax.random.key(5)
    [found] = Runner.of(jax.make_jaxpr(jax.random.split)(key))(key)
    assert (found == jax.random.split(key)).all()


def test_it_keeps_a_copy_of_what_it_read():
    weights = np.array([1.0, 2.0])
    runner = Runner.of(jax.make_jaxpr(lambda x: x @ weights)(np.ones(2)))
    weights[0] = 5.0
    assert runner(np.ones(2)) == [3]


@pytest.mark.parametrize(
    "function",
    [
        lax.bessel_i0e,
        lambda x: jnp.exp(1j * x).real,
        lambda x: jnp.convolve(x, x),
        lambda x: (jax.debug.print("{}", x), x)[1],
        lambda x: jax.random.uniform(jax.random.wrap_key_data(x[:4].astype("uint32"), impl="rbg")),
    ],
)
def test_what_it_cannot_do_is_refused(function):
    with pytest.raises(NotInterpreted):
        Runner.of(jax.make_jaxpr(function)(MODERATE))
