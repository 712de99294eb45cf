"""Regressions and users' models against a Weibull regression by SciPy, in any unit and with any number of slopes."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxcensor as jc
from jaxcensor.families.closure import Move, rule_for
from jaxcensor.runtime.compiling import kernels
from tests.models.references import ARRHENIUS, CELSIUS, EVENT, LOT, SAMPLE, TIMES, weibull_regression, with_covariates

pytestmark = pytest.mark.xdist_group("regression")
BY_X = jc.regression(jc.Weibull, scale="x")


def columns(fit):
    return list(fit.params.values()), list(fit.se.values())


@pytest.mark.parametrize("x", [ARRHENIUS, 1e5 + 300 * CELSIUS, 2010 + CELSIUS / 20, 1e-9 * CELSIUS])
def test_the_unit_and_the_origin_of_a_covariate_do_not_matter(x):
    fit, (loglik, values, errors) = jc.fit(BY_X, with_covariates(x=x)), weibull_regression([x])
    assert list(fit.params) == ["shape", "scale.Intercept", "scale.x"]
    assert fit.loglik == pytest.approx(loglik, rel=1e-11)
    assert_allclose(columns(fit), [values, errors], rtol=1e-6)


def test_aft_and_ph_are_the_same_weibull_and_give_a_weibull():
    _, (shape, intercept, *slopes), _ = weibull_regression([ARRHENIUS, LOT == "B"])
    aft, ph = (jc.fit(jc.regression("weibull", **{key: "arrhenius(celsius) + lot"}), SAMPLE) for key in ("aft", "ph"))
    assert list(aft.params) == ["shape", "scale", "aft.arrhenius(celsius)", "aft.lot[T.B]"]
    assert_allclose(list(aft.params.values()), [shape, np.exp(intercept), *slopes], rtol=1e-6)
    assert_allclose(list(ph.params.values())[2:], -shape * np.array(slopes), rtol=1e-6)
    for fit in (aft, ph, pickle.loads(pickle.dumps(aft))):
        dist = fit.dist.at(celsius=40, lot="B")
        assert type(dist) is jc.Weibull
        assert dist.scale == pytest.approx(np.exp(intercept + slopes[0] * 11604.518 / 313.15 + slopes[1]), rel=1e-6)
    assert aft.dist.loglik(SAMPLE) == pytest.approx(aft.loglik, rel=1e-12)


def test_closure_is_found_from_the_formulas():
    assert rule_for(jc.Weibull, "ph") == (Move("scale", -1.0, "shape", -1),)
    assert rule_for(jc.WeibullPH, "aft") == (Move("rate", -1.0, "shape", 1),)
    assert rule_for(jc.LogNormal, "aft") == (Move("mu", 1.0),)
    assert rule_for(jc.ShiftedWeibull, "aft") == (Move("scale", 1.0), Move("loc", 1.0, "loc"))
    assert [rule_for(jc.LogLogistic, "ph"), rule_for(jc.Lindley, "aft"), rule_for(jc.Beta, "aft")] == [None] * 3


def test_a_family_that_is_not_closed_keeps_its_baseline_at_zero():
    x = (CELSIUS - 60) / 40

    def minus_loglik(p):
        theta, t = np.exp(p[0]), TIMES * np.exp(-p[1] * x)
        log_density = 2 * p[0] - np.log1p(theta) + np.log1p(t) - theta * t - p[1] * x
        return -np.where(EVENT, log_density, np.log1p(theta * t / (1 + theta)) - theta * t).sum()

    best = optimize.minimize(minus_loglik, [-6.0, -2.0], method="Nelder-Mead", tol=1e-12)
    fit = jc.fit(jc.regression(jc.Lindley, aft="x"), with_covariates(x=x))
    assert_allclose([np.log(fit.params["theta"]), fit.params["aft.x"], -fit.loglik], [*best.x, best.fun], rtol=1e-6)


class Linear(jc.Model):
    shape: jc.Positive
    a: jc.Real
    b: jc.Real

    def at(self, x):
        return jc.Weibull(self.shape, jnp.exp(self.a + self.b * x))


class Product(jc.Model):
    shape: jc.Positive
    factor: jc.Positive
    rate: jc.Positive

    def at(self, x):
        return jc.Weibull(self.shape, self.factor * jnp.exp(self.rate * x))


@pytest.mark.parametrize("x", [ARRHENIUS, 2e5 - 300 * CELSIUS, 2020 - CELSIUS / 20])
def test_a_users_model_needs_no_start(x):
    _, values, errors = weibull_regression([x])
    assert_allclose(columns(jc.fit(Linear, with_covariates(x=x))), [values, errors], rtol=1e-5)
    if abs(values[1]) < 100:
        found = jc.fit(Product, with_covariates(x=x)).params
        assert_allclose([found["shape"], np.log(found["factor"]), found["rate"]], values, rtol=1e-6)


class InJoules(jc.Model):
    shape: jc.Positive
    factor: jc.Real
    energy: jc.Positive

    def at(self, x):
        return jc.Weibull(self.shape, self.factor * jnp.exp(self.energy * x))


@pytest.mark.exhaustive
def test_a_parameter_of_any_size_and_a_real_factor_need_no_start():
    x = 1 / (1.380649e-23 * (CELSIUS + 273.15))
    found = jc.fit(InJoules, with_covariates(x=x)).params
    assert_allclose([found["shape"], np.log(found["factor"]), found["energy"]], weibull_regression([x])[1], rtol=1e-6)


def test_a_users_model_takes_text_and_follows_a_changed_variable():
    chosen = ["A"]

    class TwoLots(jc.Model):
        first: jc.Positive
        other: jc.Positive

        def at(self, lot):
            return jc.Exponential(jnp.where(lot == chosen[0], self.first, self.other))

    means = {lot: TIMES[lot == LOT].sum() / EVENT[lot == LOT].sum() for lot in "AB"}
    assert jc.fit(TwoLots, SAMPLE).params["first"] == pytest.approx(means["A"], rel=1e-9)
    chosen[0] = "B"
    assert jc.fit(TwoLots, SAMPLE).dist.at(lot="A").scale == pytest.approx(means["A"], rel=1e-9)


def test_at_computes_in_float64_with_no_setting():
    assert Linear(1.0, 200.0, 1e-9).at(x=1.0).scale == pytest.approx(np.exp(200 + 1e-9), rel=1e-13)
    assert isinstance(jc.Weibull(1.0, 2.0), jc.Model)


def wide(slopes, rows=1000):
    random = np.random.default_rng(slopes)
    x = random.normal(size=(slopes, rows)) * np.geomspace(1e-3, 1e3, slopes)[:, None]
    lives = np.exp((x / x.std(axis=1, keepdims=True)).T @ random.normal(0, 0.2, slopes)) * random.weibull(1.5, rows)
    x[0] += 20
    times, event = np.minimum(lives, 2.0), lives < 2
    sample = jc.Sample.right_censored(times, event, covariates={f"x{j}": column for j, column in enumerate(x)})
    return jc.regression(jc.Weibull, scale=" + ".join(f"x{j}" for j in range(slopes))), sample, (list(x), times, event)


@pytest.mark.exhaustive
def test_compiled_code_does_not_grow_with_the_coefficients(monkeypatch):
    sizes, traced = [], kernels._traced
    monkeypatch.setattr(kernels, "_traced", lambda *args: sizes.append(found := traced(*args)) or found)
    for slopes in (10, 100):
        model, sample, data = wide(slopes)
        fit, (loglik, values, errors) = jc.fit(model, sample), weibull_regression(*data)
        assert fit.loglik == pytest.approx(loglik, rel=1e-11)
        assert_allclose(columns(fit), [values, errors], rtol=1e-5)
    few, many = [summary.size.steps for _, summary in sizes if summary.size.steps > 500]
    assert many == few
    ends = fit.interval(lambda m: m.params["scale.x7"] + 0, method="wald")
    assert_allclose(ends, values[9] + np.array([-1, 1]) * stats.norm.ppf(0.975) * errors[9], rtol=1e-5)


@pytest.mark.exhaustive
def test_a_profile_and_a_fixed_slope_among_many():
    model, sample, _ = wide(10)
    fit = jc.fit(model, sample)
    low, _ = fit.interval("scale.x3", method="profile")
    held = jc.fit(model, sample, fixed={"scale.x3": low})
    assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-6)
    assert (held.se["scale.x3"], held.params["scale.x3"]) == (0, low)


@pytest.mark.exhaustive
def test_many_slopes_under_grad(x64):
    """Multiplying every time by c adds log c to the intercept, and changes nothing else."""
    model, sample, (_, times, event) = wide(10)

    def coefficients(log_c):
        scaled = jc.Sample.right_censored(times * jnp.exp(log_c), event, covariates=sample.covariates)
        return jnp.array(list(jc.fit(model, scaled).params.values()))

    assert_allclose(jax.jit(jax.jacrev(coefficients))(0.0), np.eye(12)[1], atol=1e-6)


def test_a_known_slope_is_an_offset():
    fit = jc.fit(jc.regression(jc.Weibull, aft="x"), with_covariates(x=ARRHENIUS), fixed={"aft.x": 0.7})
    plain = jc.fit(jc.Weibull, jc.Sample.right_censored(TIMES * np.exp(-0.7 * ARRHENIUS), EVENT))
    assert_allclose(list(fit.params.values())[:2], list(plain.params.values()), rtol=1e-7)


@pytest.mark.exhaustive
def test_a_formula_on_every_parameter_fits_each_level_by_itself():
    fit = jc.fit(jc.regression(jc.Weibull, shape="lot", scale="lot"), SAMPLE)
    for lot in "AB":
        shape, _, scale = stats.weibull_min.fit(
            stats.CensoredData.right_censored(TIMES[lot == LOT], ~EVENT[lot == LOT]), floc=0
        )
        assert_allclose(list(fit.dist.at(lot=lot).params.values()), [shape, scale], rtol=1e-4)


@pytest.mark.exhaustive
def test_a_common_threshold_lies_on_the_first_failure():
    times = 50 + TIMES
    sample = jc.Sample.right_censored(times, EVENT, covariates={"lot": LOT})
    fit = jc.fit(jc.regression(jc.ShiftedExponential, scale="lot"), sample)
    assert fit.params["loc"] == times.min()
    wanted = (times - times.min())[LOT == "B"].sum() / EVENT[LOT == "B"].sum()
    assert fit.dist.at(lot="B").scale == pytest.approx(wanted, rel=1e-8)


@pytest.mark.exhaustive
def test_a_threshold_that_moves_under_aft():
    times = np.exp(0.7 * ARRHENIUS - 17) * (0.5 + np.random.default_rng(3).weibull(3.0, 60))
    x = ARRHENIUS - ARRHENIUS.mean()

    def minus_loglik(p):
        return -stats.weibull_min.logpdf(times, p[0], *np.outer(p[1:3], np.exp(p[3] * x))).sum()

    best = optimize.minimize(minus_loglik, [3, 50, 150, 0.7], method="Nelder-Mead", tol=1e-11, options={"maxfev": 9999})
    fit = jc.fit(jc.regression(jc.ShiftedWeibull, aft="x"), jc.Sample.complete(times, covariates={"x": ARRHENIUS}))
    assert_allclose([fit.loglik, fit.params["shape"], fit.params["aft.x"]], [-best.fun, *best.x[[0, 3]]], rtol=1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("model", [BY_X, Linear])
def test_a_weak_posterior_of_calendar_years_is_near_the_likelihood(model):
    sample = with_covariates(x=2020 - CELSIUS / 20)
    post, (_, values, errors) = (
        jc.posterior(model, sample, method="quadrature"),
        weibull_regression([2020 - CELSIUS / 20]),
    )
    assert post.converged
    assert_allclose(post.interval(list(post.dists.params)[2]), values[2] + 2 * errors[2] * np.array([-1, 1]), rtol=0.02)


def test_rank_takes_models_beside_a_family_that_pools():
    table = jc.rank(with_covariates(x=ARRHENIUS), [jc.Weibull, BY_X, jc.regression(jc.Weibull, aft="volts")])
    assert table["status"].tolist() == ["converged", "converged", "not_applicable"]
    assert table["parameters"].tolist()[:2] == [3, 2]
    assert table["loglik"].iloc[1] == pytest.approx(jc.fit(jc.Weibull, jc.Sample.right_censored(TIMES, EVENT)).loglik)


@pytest.mark.parametrize(
    ("formulas", "covariates", "status", "words"),
    [
        ({"scale": "x"}, {"x": np.where(EVENT, "old", "unfailed")}, "NO_MAXIMUM", r"T.unfailed\] grows.*x = unfailed"),
        ({"scale": "x"}, {"x": np.full(60, 80.0)}, "NOT_IDENTIFIED", "scale.Intercept and scale.x are not identified"),
        (
            {"aft": "c + f"},
            {"c": CELSIUS, "f": 32 + 1.8 * CELSIUS},
            "NOT_IDENTIFIED",
            r"\. scale, aft.c and aft.f are not identified",
        ),
        ({"aft": "x"}, {"x": 2010 + CELSIUS / 20}, "NOT_CONVERGED", "scale lies beyond.*Centre x, by .* 2015"),
    ],
)
def test_a_verdict_names_the_coefficients(formulas, covariates, status, words):
    with pytest.warns(jc.FitWarning, match=words):
        fit = jc.fit(jc.regression(jc.Weibull, **formulas), with_covariates(**covariates))
    assert fit.status is jc.Status[status]
    assert np.isnan(list(fit.se.values())).all()


def test_what_cannot_take_a_model_says_so():
    sample = with_covariates(x=ARRHENIUS)
    for method in ("em", "mps", "wls"):
        with pytest.raises(jc.DataError, match=f"the method {method} cannot take a model"):
            jc.fit(BY_X, sample, method)
    with pytest.raises(jc.DataError, match="goodness_of_fit cannot take a model"):
        jc.goodness_of_fit(jc.fit(BY_X, sample))
    with pytest.raises(jc.DataError, match="predict_point cannot take a model"):
        jc.predict_point(BY_X, sample, order=2)
    with pytest.raises(jc.DataError, match="SolandPrior cannot take a model"):
        jc.posterior(BY_X, sample, jc.SolandPrior("shape", 1.0, 1.0, {}))
    with pytest.raises(jc.DataError, match=r"Put it in jc\.Groups"):
        jc.simulate(Linear(1.0, 0.0, 1.0), jc.TypeII(10, 5))


@pytest.mark.exhaustive
def test_traced_covariates_under_vmap(x64):
    """Doubling a covariate halves its slope."""

    def slope(factor):
        return jc.fit(BY_X, with_covariates(x=factor * ARRHENIUS)).params["scale.x"]

    wanted = weibull_regression([ARRHENIUS])[1][2]
    assert_allclose(jax.jit(jax.vmap(slope))(jnp.array([1.0, 2.0])), [wanted, wanted / 2], rtol=1e-6)


def test_a_method_of_a_distribution_asks_for_the_conditions():
    model = jc.regression(jc.Exponential, aft="x")(**{"scale": 2.0, "aft.x": 0.0})
    with pytest.raises(AttributeError, match=r"Write \.at\(x=\.\.\.\)\.ppf"):
        model.ppf(0.1)
    with pytest.raises(AttributeError, match="has no attribute 'colour'"):
        _ = model.colour
