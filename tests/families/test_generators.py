import pickle
from itertools import product

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor.families.model import spec_of
from tests import oracles

LEVELS = np.array([1e-14, 1e-6, 0.3, 1.0, 5.0, 60.0, 600.0])


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize(
    ("made", "built_in"),
    [
        (jc.marshall_olkin(jc.Pareto)(3.0, 0.5, 4.0), jc.MarshallOlkinPareto(4.0, 3.0, 0.5)),
        (jc.exponentiated(jc.Exponential)(3.0, 2.4), jc.GeneralizedExponential(2.4, 3.0)),
        (jc.shifted(jc.Weibull)(2.6, 4.0, 3.0), jc.ShiftedWeibull(2.6, 4.0, 3.0)),
        (jc.proportional_hazards(jc.LogLogistic)(3.0, 5.0, 0.8), jc.BurrXII(3.0, 0.8, 5.0)),
    ],
    ids=lambda dist: type(dist).__name__,
)
def test_each_generator_reproduces_a_built_in_family(made, built_in):
    times = built_in.inverse_cumhazard(LEVELS)
    assert_allclose(made.inverse_cumhazard(LEVELS), times, rtol=1e-12)
    assert_allclose(made.cumhazard(times), built_in.cumhazard(times), rtol=1e-11)
    assert_allclose(made.hazard(times), built_in.hazard(times), rtol=1e-11)
    assert made.mean() == pytest.approx(built_in.mean(), rel=1e-9)

    sample = jc.Sample.progressive(built_in.ppf(np.arange(1, 41) / 51), "0*39,10")
    ours, theirs = jc.fit(type(made), sample), jc.fit(type(built_in), sample)
    assert_allclose(sorted(ours.params.values()), sorted(theirs.params.values()), rtol=1e-7)
    assert_allclose(np.sort(list(ours.se.values())), np.sort(list(theirs.se.values())), rtol=1e-6)


@pytest.mark.exhaustive
def test_all_four_compose_on_a_users_family():
    family = jc.exponentiated(jc.marshall_olkin(jc.shifted(jc.proportional_hazards(oracles.Chen))))
    dist = family(lam=0.05, beta=0.6, theta=2.0, loc=-1.0, alpha=3.0, power=1.7)

    def cdf(t):
        s = np.exp(2 * oracles.chen(0.05, 0.6).logsf(t + 1))
        return (1 - 3 * s / (1 + 2 * s)) ** 1.7

    times = np.array([-0.5, 1.0, 4.0])
    assert list(dist.params) == ["lam", "beta", "theta", "loc", "alpha", "power"]
    assert_allclose(dist.cdf(times), cdf(times), rtol=1e-12)
    assert_allclose(dist.pdf(times), (cdf(times + 1e-6) - cdf(times - 1e-6)) / 2e-6, rtol=1e-7)
    assert_allclose(dist.ppf(cdf(times)), times, rtol=1e-9)
    assert dist.pdf(-2.0) == 0
    assert pickle.loads(pickle.dumps(dist)) == dist


def test_a_composed_family_is_fitted():
    times = stats.exponweib.ppf(np.arange(1, 61) / 61, 3.0, 1.4, scale=500)
    best, _ = oracles.maximise(lambda v: stats.exponweib.logpdf(times, v[2], v[0], scale=v[1]).sum(), [1.4, 500, 3])
    fit = jc.fit(jc.exponentiated(jc.Weibull), jc.Sample.complete(times))
    assert_allclose(list(fit.params.values()), best, rtol=1e-5)


def test_names():
    assert jc.shifted(jc.Gamma) is jc.shifted(jc.Gamma)
    assert list(jc.proportional_hazards(jc.Dagum)(1, 2, 3, 4).params)[-1] == "theta2"
    assert jc.exponentiated(jc.Rayleigh, name="a")(scale=1, a=2).a == 2
    for make in (lambda: jc.exponentiated(jc.Weibull, "shape"), lambda: jc.shifted(jc.Pareto), lambda: jc.shifted(3)):
        with pytest.raises(jc.DataError):
            make()


def _weibull_tails(t, shape):
    h = (t / 3) ** shape
    return -mp.expm1(-h), mp.exp(-h)


def _between(low, high):
    def tails(t, shape):
        (f0, s0), (f, s), (f1, s1) = (_weibull_tails(mp.mpf(x), shape) for x in (low, t, high))
        early, late = f - f0 if f < 0.5 else s0 - s, f1 - f if f1 < 0.5 else s - s1
        return early / (early + late), late / (early + late)

    return tails


def _power(t, shape, power):
    f, s = _weibull_tails(t, shape)
    return f**power, -mp.expm1(power * (mp.log1p(-s) if s < 0.5 else mp.log(f)))


def _tilted(t, shape, alpha):
    f, s = _weibull_tails(t, shape)
    return f / (f + alpha * s), alpha * s / (f + alpha * s)


def _alpha_power(t, shape, alpha):
    f, s = _weibull_tails(t, shape)
    return mp.expm1(f * mp.log(alpha)) / (alpha - 1), -alpha * mp.expm1(-s * mp.log(alpha)) / (alpha - 1)


# Each generator of the Weibull, with F and S in forms that keep their digits.
GENERATED = {
    jc.exponentiated(jc.Weibull): _power,
    jc.marshall_olkin(jc.Weibull): _tilted,
    jc.alpha_power(jc.Weibull): _alpha_power,
    jc.kavya_manoharan(jc.Weibull): lambda t, shape: _alpha_power(t, shape, 1 / mp.e),
    jc.inverted(jc.Weibull): lambda t, shape: _weibull_tails(1 / t, shape)[::-1],
    jc.truncated(jc.Weibull, lower=2.5): _between(2.5, mp.inf),
    jc.truncated(jc.Weibull, upper=2.5): _between(0, 2.5),
    jc.truncated(jc.Weibull, 2.0, 3.001): _between(2.0, 3.001),
}


@pytest.mark.exhaustive_after(3)
@pytest.mark.parametrize("family", GENERATED, ids=lambda family: family.__name__)
def test_extreme_shapes_and_far_tails_match_mpmath(family):
    levels = np.array([1e-300, 1e-100, 1e-12, 1e-4, 0.3, 1.0, 5.0, 25.0, 300.0, 690.0])
    for shape, *added in product([1e-3, 2.0, 1e3], *[[1e-3, 1e3]] * (len(spec_of(family).names) - 2)):
        dist = family(shape, 3.0, *added)
        times, (start, end) = dist.inverse_cumhazard(levels), dist.ppf(np.resize([0.0, 1.0], 10))[:2]
        inside = (times > max(start * (1 + 1e-14), 1e-300)) & (times < min(end * (1 - 1e-14), 1e300))

        def cumhazard(t, values=(shape, *added)):
            f, s = GENERATED[family](t, *map(mp.mpf, values))
            return -mp.log1p(-f) if f < 0.5 else -mp.log(s)

        with mp.workdps(80):
            h = np.array([cumhazard(mp.mpf(t)) for t in times[inside]], float)
            slopes = np.array(
                [mp.diff(lambda y: cumhazard(mp.exp(y)), mp.log(t), h=1e-30) for t in times[inside]], float
            )
        assert inside.any() or shape == 1e-3
        assert (abs(h - levels[inside]) < 1e-10 * h + 1e-12 * slopes).all()
        assert_allclose(dist.cumhazard(times)[inside], h, rtol=2e-10)
        assert_allclose(dist.hazard(times)[inside] * times[inside], slopes, rtol=2e-10, atol=1e-7 * 1e-300)


def test_the_alpha_power_passes_smoothly_through_its_base():
    assert_allclose(jc.alpha_power(jc.Weibull)(2.0, 3.0, 1.0).sf(LEVELS[:4]), jc.Weibull(2.0, 3.0).sf(LEVELS[:4]))


@pytest.mark.exhaustive
def test_a_truncated_family_is_fitted_and_pickled():
    family, law = jc.truncated(jc.Normal, lower=0), lambda v: stats.truncnorm(-v[0] / v[1], np.inf, *v)
    times = law([1.0, 2.0]).ppf(np.arange(40) / 41)
    best, _ = oracles.maximise(lambda v: law(v).logpdf(times).sum(), [1.0, 2.0])
    fit = jc.fit(family, jc.Sample.complete(times))
    assert_allclose(list(fit.params.values()), best, rtol=1e-5)
    assert pickle.loads(pickle.dumps(fit.dist)) == fit.dist


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: jc.truncated(jc.Normal), "needs lower"),
        (lambda: jc.truncated(jc.Weibull, upper=-1), "no Weibull life"),
        (lambda: jc.truncated(jc.ShiftedWeibull, lower=1), "threshold loc"),
        (lambda: jc.inverted(jc.Normal), "can be negative"),
    ],
)
def test_what_cannot_be_generated_is_refused(make, cause):
    with pytest.raises(jc.DataError, match=cause):
        make()


def test_a_profile_that_recovers_toward_a_limit_has_no_end():
    """As the shape grows, F nears a power of t whose likelihood is within the cut-off."""
    times = np.sort(stats.exponweib(2, 1.2, scale=10).rvs(60, random_state=3))[:50]
    fit = jc.fit(jc.exponentiated(jc.Weibull), jc.Sample.progressive(times, "0*49,10"))
    _, limit = oracles.maximise(
        lambda v: stats.powerlaw.logpdf(times, v[0], scale=v[1]).sum() + 10 * np.log1p(-((times[-1] / v[1]) ** v[0])),
        [1.6, 19.0],
    )
    assert 2 * (fit.loglik - limit) < stats.chi2(1).ppf(0.95)
    assert fit.interval("shape", method="profile")[1] == np.inf
