"""Models with more parameters than are unrolled: steps, thresholds and a user's own, each against SciPy."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxcensor as jc
from jaxcensor.runtime.compiling import kernels
from tests.models.references import weibull_regression

ROWS = 500


@pytest.fixture
def steps_compiled(monkeypatch):
    """Gives the size of the largest program traced since it was last called."""
    sizes, traced = [], kernels._traced
    monkeypatch.setattr(kernels, "_traced", lambda *args: sizes.append(found := traced(*args)) or found)
    return lambda: max(sizes.pop()[1].size.steps for _ in range(len(sizes)))


def design(slopes):
    random = np.random.default_rng(slopes)
    x = random.normal(size=(slopes, ROWS))
    return {f"x{j}": column for j, column in enumerate(x)}, x, random.normal(0, 0.1, slopes) @ x, random


def assert_at_the_maximum(fit, loglik, free=slice(None)):
    values, errors = (np.array(list(each.values())) for each in (fit.params, fit.se))
    assert fit.loglik == pytest.approx(loglik(values), rel=1e-11)

    def loss(z):
        moved = values.copy()
        moved[free] += z * errors[free]
        return -loglik(moved)

    assert abs(optimize.approx_fprime(0 * values[free], loss, 1e-6)).max() < 1e-4
    steps = 1e-3 * np.eye(len(values[free]))
    hessian = np.array([[loss(a + b) - loss(a - b) - loss(b - a) + loss(-a - b) for a in steps] for b in steps]) / 4e-6
    assert_allclose(np.diag(np.linalg.inv(hessian)), 1, rtol=1e-3)


@pytest.mark.exhaustive
def test_steps(steps_compiled):
    sizes = []
    for slopes in (8, 16):
        columns, x, predictor, random = design(slopes)
        unstressed = np.exp(predictor) * random.weibull(1.5, ROWS)
        times = np.minimum(unstressed, 0.6) + np.maximum(unstressed - 0.6, 0) / 3
        sample = jc.Sample.complete(times, covariates={**columns, "hot": jc.Steps([0, 1], [0.6])})
        fit = jc.fit(jc.regression(jc.Weibull, aft=" + ".join(["hot", *columns])), sample)
        sizes.append(steps_compiled())

    def loglik(values):
        shape, scale, hot = values[:3]
        rate = np.exp(-values[3:] @ x) / scale
        age = rate * (np.minimum(times, 0.6) + np.maximum(times - 0.6, 0) * np.exp(-hot))
        return np.sum(np.log(shape * rate) - hot * (times > 0.6) + (shape - 1) * np.log(age) - age**shape)

    assert_at_the_maximum(fit, loglik)
    assert sizes[0] == sizes[1]


@pytest.mark.exhaustive
@pytest.mark.parametrize("key", ["scale", pytest.param("aft", marks=pytest.mark.exhaustive)])
def test_a_threshold(key, steps_compiled):
    sizes = []
    for slopes in (8, 16):
        columns, x, predictor, random = design(slopes)
        times = np.exp(predictor) * random.weibull(2.5, ROWS) + (np.exp(predictor) if key == "aft" else 1)
        model = jc.regression(jc.shifted(jc.Weibull), **{key: " + ".join(columns)})
        fit = jc.fit(model, jc.Sample.complete(times, covariates=columns))
        sizes.append(steps_compiled())

    def loglik(values):
        if key == "aft":
            shape, (scale, loc) = values[0], values[1:3, None] * np.exp(values[3:] @ x)
        else:
            shape, scale, loc = values[0], np.exp(values[1] + values[2:-1] @ x), values[-1]
        age = (times - loc) / scale
        return np.sum(np.log(shape / scale) + (shape - 1) * np.log(age) - age**shape)

    assert_at_the_maximum(fit, loglik)
    assert sizes[1] - sizes[0] <= 2 * 8  # a shared threshold's check reads each slope from the vector


@pytest.mark.exhaustive
def test_a_threshold_on_the_first_failure():
    columns, x, predictor, random = design(8)
    times = 1 + np.exp(predictor) * random.exponential(size=ROWS)
    model = jc.regression(jc.shifted(jc.Exponential), scale=" + ".join(columns))
    fit = jc.fit(model, jc.Sample.complete(times, covariates=columns))
    assert fit.params["loc"] == times.min()

    def loglik(values):
        log_scale = values[0] + values[1:-1] @ x
        return np.sum(-log_scale - (times - values[-1]) * np.exp(-log_scale))

    assert_at_the_maximum(fit, loglik, free=slice(-1))


def own_model(names):
    def linear(model, columns):
        return model.intercept + sum(getattr(model, f"b_{name}") * columns[name] for name in names)

    at = eval(
        f"lambda self, {', '.join(names)}: jc.Weibull(self.shape, jnp.exp(linear(self, locals())))",
        {"jc": jc, "jnp": jnp, "linear": linear},
    )
    declared = {"shape": jc.Positive, "intercept": jc.Real} | {f"b_{name}": jc.Real for name in names}
    return type("Own", (jc.Model,), {"__annotations__": declared, "at": at})


@pytest.mark.exhaustive
@pytest.mark.parametrize("counts", [(7,), pytest.param((7, 28), marks=pytest.mark.exhaustive)])
def test_a_users_model_compiles_in_proportion_to_its_own_code(counts, steps_compiled):
    per_slope = []
    for slopes in counts:
        columns, x, predictor, random = design(slopes)
        times = 50 * np.exp(predictor) * random.weibull(1.5, ROWS)
        fit = jc.fit(own_model(list(columns)), jc.Sample.complete(times, covariates=columns))
        per_slope.append(steps_compiled() / slopes)
        loglik, values, errors = weibull_regression(list(x), times, np.ones(ROWS, bool))
        assert fit.loglik == pytest.approx(loglik, rel=1e-11)
        assert_allclose([list(fit.params.values()), list(fit.se.values())], [values, errors], rtol=1e-5)
    assert per_slope == sorted(per_slope, reverse=True)
