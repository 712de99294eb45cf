"""Point predictors, against a direct search of the criteria as Aly et al. write them."""

import numpy as np
import pytest
from scipy import optimize, special

import jaxcensor as jc
from tests.oracles import maximise

METHODS = ["mle", "ls", "wls", "ls-hazard", "wls-hazard"]
TIMES = np.array([3.1, 5.2, 8.0, 9.4, 12.5, 13.1, 17.9, 19.0])
TYPE_II = (TIMES, 14.0 - np.arange(14))
PROGRESSIVE = (TIMES, np.array([20.0, 17, 16, 15, 11, 10, 8, 6, 5, 4, 3, 2, 1]))
LOAD_SHARING = (TIMES, np.arange(12.0, 0, -1) * 1.13 ** np.arange(12))
LATE_LAST = (np.array([10.0, 10.2, 10.4, 10.5, 10.7, 10.8, 11.0, 13.0]), np.r_[TYPE_II[1][:8], 500, 400, 300, 200])
BOTH = pytest.mark.parametrize("joint", [True, pytest.param(False, marks=pytest.mark.exhaustive)])


def squares(method, law, times, gamma, index, counts):
    """Minus the sum of squares, for failures with these indices."""
    if method.endswith("hazard"):
        value, mean, variance = -law.logsf(times), np.cumsum(1 / gamma), np.cumsum(gamma**-2)
    else:
        value, mean = law.sf(times), np.cumprod(gamma / (gamma + 1))
        variance = np.cumprod(gamma / (gamma + 2)) - mean**2
    return -np.sum(counts * (value - mean[index]) ** 2 / (variance[index] if method.startswith("w") else 1))


def loglik(law, times, gamma):
    return np.sum(law.logpdf(times) - law.logsf(times) - np.diff(gamma[: len(times)], append=0) * law.logsf(times))


def log_density(law, last, t, rates):
    rise, least = law.logsf(last) - law.logsf(t), min(rates)
    density = sum(a * np.exp((least - a) * rise) * np.prod([b / (b - a) for b in rates if b != a]) for a in rates)
    return np.log(density) - least * rise + law.logpdf(t) - law.logsf(t) if density > 0 else -np.inf


def searched(make, start, times, gamma, s, method, joint):
    """The parameters and x_s, which is written as x_r plus a square."""
    r, n = len(times), len(gamma)

    def alone(values):
        if method == "mle":
            return loglik(make(*values), times, gamma)
        return squares(method, make(*values), times, gamma, np.arange(r), np.append(np.ones(r - 1), n - r + 1))

    def together(values, t):
        if method == "mle":
            return alone(values) + log_density(make(*values), times[-1], t, gamma[r:s])
        counts = np.append(np.ones(r - 1), [s - r, n - s + 1])
        return squares(method, make(*values), np.append(times, t), gamma, np.append(np.arange(r), s - 1), counts)

    values = maximise(alone, start)[0]
    if joint:
        *values, root = maximise(lambda x: together(x[:-1], times[-1] + x[-1] ** 2), [*values, 2.0])[0]
        return values, times[-1] + root**2
    law = make(*values)
    bounds = times[-1], optimize.brentq(lambda t: law.logsf(times[-1]) - law.logsf(t) - 5, times[-1], 1e4)
    return values, optimize.minimize_scalar(lambda t: -together(values, t), bounds=bounds, options={"xatol": 1e-9}).x


class Weibull:
    """SciPy's takes far longer to build than to evaluate."""

    def __init__(self, shape, scale):
        self.logsf = lambda t: -((t / abs(scale)) ** shape)
        self.sf = lambda t: np.exp(self.logsf(t))
        self.logpdf = lambda t: np.log(abs(shape) / t * -self.logsf(t)) + self.logsf(t)


class LogNormal:
    def __init__(self, mu, sigma):
        self.logsf = lambda t: special.log_ndtr((mu - np.log(t)) / sigma)
        self.sf = lambda t: np.exp(self.logsf(t))
        self.logpdf = lambda t: -(((np.log(t) - mu) / sigma) ** 2) / 2 - np.log(abs(sigma) * t * np.sqrt(2 * np.pi))


def methods(*usually):
    marked = [pytest.param(name, marks=[pytest.mark.exhaustive] * (name not in usually)) for name in METHODS]
    return pytest.mark.parametrize("method", marked)


@methods("wls-hazard")
@BOTH
@pytest.mark.parametrize("data", [TYPE_II, PROGRESSIVE, LOAD_SHARING, LATE_LAST], ids=["II", "prog", "load", "late"])
def test_each_predictor_optimises_its_criterion(method, joint, data):
    orders = [9, 10, 12]
    point = jc.predict_point(jc.Weibull, jc.Sample.ordered(*data), orders, method, joint=joint)
    assert list(point.order) == orders
    assert (point.time >= data[0][-1]).all()
    for i, order in enumerate(orders):
        values, time = searched(Weibull, [1.5, 20.0], *data, order, method, joint)
        assert point.time[i] == pytest.approx(time, rel=1e-5)
        assert [point.dist.shape[i], point.dist.scale[i]] == pytest.approx(values, rel=1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", ["mle", "wls"])
def test_another_family(method):
    time = searched(LogNormal, [3, 1], *TYPE_II, 11, method, True)[1]
    assert jc.predict_point(jc.LogNormal, jc.Sample.ordered(*TYPE_II), 11, method).time == pytest.approx(time, rel=1e-5)


@BOTH
def test_no_prediction_precedes_the_last_failure(joint):
    point = jc.predict_point(jc.Weibull, jc.Sample.ordered(*LATE_LAST), 9, "wls-hazard", joint=joint)
    assert point.dist.cumhazard(13.0) > np.sum(1 / LATE_LAST[1][:9])  # so the square alone would put it earlier
    assert point.time == 13


@pytest.mark.exhaustive
@pytest.mark.parametrize(("joint", "failures"), [(True, 9), (False, 8)])
def test_the_exponential_likelihood_predictor_has_a_closed_form(joint, failures):
    orders = np.array([9, 11, 14])
    point = jc.predict_point("exponential", jc.Sample.ordered(*TYPE_II), orders, joint=joint)
    scale = (TIMES.sum() + 6 * 19) / failures
    np.testing.assert_allclose(point.time, 19 + scale * np.log(6 / (15 - orders)), rtol=1e-7)


def test_a_type_ii_test_may_be_entered_in_any_way():
    removed = [0] * 7 + [6]
    censored = jc.Sample.right_censored([*TIMES, 19], [1] * 8 + [0], count=[1] * 8 + [6])
    time = searched(Weibull, [1.5, 20.0], *TYPE_II, 14, "wls-hazard", True)[1]
    for sample in (jc.Sample.progressive(TIMES, removed), censored):
        assert jc.predict_point(jc.Weibull, sample, "last", "wls-hazard").time == pytest.approx(time, rel=1e-5)


def test_relative_errors_with_known_parameters():
    sample, known = jc.Sample.ordered(*TYPE_II), {"shape": 1, "scale": 30}
    times = 30 * np.cumsum(1 / TYPE_II[1])[[9, 13]]
    point = jc.predict_point(jc.Weibull, sample, [10, 14], "wls-hazard", fixed=known, actual=[20, 150])
    np.testing.assert_allclose(point.relative_error, [times[0] / 20 - 1, 1 - times[1] / 150], rtol=1e-7)
    assert jc.predict_point(jc.Weibull, sample, 10, "wls-hazard", fixed=known).relative_error is None
