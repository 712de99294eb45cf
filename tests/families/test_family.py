import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"shape": -1.0, "scale": 2.0}, "shape must be positive"),
        ({"shape": 1.0, "scale": np.nan}, "scale must be positive"),
        ({"shape": 1.0, "scale": np.inf}, "scale must be positive and finite"),
        ({"shape": "2", "scale": 2.0}, "not '2'"),
        ({"shape": [1, 2], "scale": [1, 2, 3]}, "do not broadcast"),
        ({"shape": 1.0}, "needs a value for scale"),
        ({"shape": 1.0, "scal": 2.0}, "Did you mean 'scale'"),
    ],
)
def test_bad_parameters_are_named(values, cause):
    with pytest.raises(jc.DataError, match=cause):
        jc.Weibull(**values)


def test_a_distribution_is_an_immutable_pytree_in_declared_order():
    dist = jc.Dagum(lam=2, theta=3, beta=0.8)
    assert jax.tree.leaves(dist) == [3, 0.8, 2]
    assert pickle.loads(pickle.dumps(dist)) == dist != jc.Dagum(3, 0.8, 2.5)
    with pytest.raises(AttributeError, match="immutable"):
        dist.theta = 4


def test_host_calls_give_float64_numpy_and_leave_jax_alone():
    code = (
        "import sys, jax, numpy as np, jaxcensor as jc\n"
        "value = jc.Exponential(3.0).sf(np.float32(1))\n"
        "assert type(value) is np.float64 and abs(value - np.exp(-1 / 3)) < 1e-15\n"
        "jc.fit, jc.simulate, jc.read, jc.datasets\n"
        "assert not jax.config.jax_enable_x64\n"
        "assert not {'pandas', 'matplotlib', 'numpyro', 'jaxopt'} & set(sys.modules)\n"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "use",
    [
        lambda x: jc.Weibull(1.5, x).sf(1.0),
        lambda x: x * jc.Weibull(1.5, 2.0).sf(1.0),
        lambda x: jc.Sample.complete([x, 2 * x]).times,
    ],
)
@pytest.mark.parametrize("transform", [jax.jit, jax.grad])
def test_a_float32_transform_is_told_how_to_get_float64(use, transform):
    with pytest.raises(RuntimeError, match="jax_enable_x64"):
        transform(use)(2.0)


def test_a_heavy_tail_has_an_infinite_mean():
    class Heavy(jc.Family):
        index: jc.Positive

        def cumhazard(self, t):
            return self.index * jnp.log1p(t)

    np.testing.assert_allclose(Heavy(np.array([0.5, 1.0, 1.05, 3.0])).mean(), [np.inf, np.inf, 20.0, 0.5], rtol=1e-8)
    heavy = [jc.Lomax(1, 2), jc.Pareto(0.9, 2), jc.LogLogistic(1, 2), jc.BurrXII(2, 0.5, 1), jc.Dagum(0.8, 2, 1)]
    assert [dist.mean() for dist in heavy] == [np.inf] * 5


def test_a_subclass_that_changes_the_cumhazard_inherits_no_shortcut():
    class Doubled(jc.Weibull):
        def cumhazard(self, t):
            return 2 * super().cumhazard(t)

    dist, law = Doubled(2.0, 3.0), stats.weibull_min(2, scale=3 / np.sqrt(2))
    assert [dist.pdf(1.0), dist.ppf(0.2), dist.mean()] == pytest.approx(
        [law.pdf(1), law.ppf(0.2), law.mean()], rel=1e-9
    )


def test_the_base_class_looks_after_a_users_threshold():
    class Late(jc.Family):
        scale: jc.Positive
        loc: jc.Threshold

        def cumhazard(self, t):
            return ((t - self.loc) / self.scale) ** 2.5

    times, law = np.array([-3.0, -1.0, 0.0, 2.0]), stats.weibull_min(2.5, -1, 2)
    np.testing.assert_allclose(Late(2.0, -1.0).pdf(times), law.pdf(times), rtol=1e-12)
    with jax.enable_x64(True):
        assert jax.grad(lambda scale: Late(scale, -1.0).sf(-3.0))(2.0) == 0


def test_a_badly_declared_family_says_what_is_wrong():
    with pytest.raises(TypeError, match=r"jc\.Positive"):

        class Plain(jc.Family):
            rate: float

    class Empty(jc.Family):
        rate: jc.Positive

    with pytest.raises(TypeError, match="define cumhazard"):
        Empty(1.0)


def test_some_of_a_users_units_may_never_fail():
    class Cured(jc.Family):
        share: jc.UnitInterval

        def cumhazard(self, t):
            return -jnp.log(self.share + (1 - self.share) * jnp.exp(-t))

    assert Cured(0.3).sf(np.inf) == pytest.approx(0.3)
    assert Cured(0.3).ppf(0.8) == np.inf
