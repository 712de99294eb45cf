import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from tests import oracles

LEVELS = np.array([1e-14, 1e-6, 0.3, 1.0, 5.0, 60.0, 600.0])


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
