"""What a prediction from one distribution answers, against SciPy and closed forms."""

from itertools import pairwise

import jax
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import jaxcensor as jc
from tests.oracles import CASES, CHEN, each

TIMES, REMOVED = np.array([2.0, 5.0, 9.0, 14.0]), [2, 0, 1, 3]
SAMPLE = jc.Sample.progressive(TIMES, REMOVED)
WEIBULL = jc.Weibull(1.5, 20.0)


def order_statistic(law, start, order, units):
    """The density and the survival function of the order-th of so many units that are alive at the start."""

    def sf(t):
        return stats.binom.cdf(order - 1, units, -np.expm1(law.logsf(t) - law.logsf(start)))

    def pdf(t):
        alive = np.exp(law.logsf(t) - law.logsf(start))
        others = special.comb(units - 1, order - 1) * (1 - alive) ** (order - 1) * alive ** (units - order)
        return units * others * np.exp(law.logpdf(t) - law.logsf(start))

    return pdf, sf


@each([*CASES, CHEN], usually="Weibull")
@pytest.mark.parametrize("withdrawn", [True, False])
def test_every_family(case, withdrawn):
    law = case.scipy(*case.values)
    start = float(case.dist.ppf(0.3 * withdrawn))
    if withdrawn:
        y = jc.predict(case.dist, jc.Removed(1, 3), sample=jc.Sample.progressive([start], [5]))
    else:
        y = jc.predict(case.dist, jc.Future(jc.Complete(5), 3))
    with np.errstate(all="ignore"):
        pdf, sf = order_statistic(law, start, 3, 5)
        chances = np.array([1e-4, 0.05, 0.5, 0.95, 1 - 1e-4])
        times = y.ppf(chances)
        np.testing.assert_allclose([sf(times), y.sf(times), y.cdf(times)], [1 - chances, 1 - chances, chances], 1e-7)
        np.testing.assert_allclose(y.pdf(times), pdf(times), rtol=1e-7)

        knots = [y.ppf(1e-15), *times, *y.isf([1e-7, 1e-10, 1e-13, 1e-16])]
        parts = [integrate.quad(lambda t: t * pdf(t), *ends)[0] for ends in pairwise(knots)]
        assert y.mean == pytest.approx(sum(parts), rel=1e-7)
        assert y.trimmed_mean() == pytest.approx(sum(parts[2:4]) / 0.9, rel=1e-7)
        peak = optimize.minimize_scalar(lambda t: -pdf(t), bounds=times[[0, 3]], options={"xatol": 1e-10})
        assert y.mode == pytest.approx(peak.x, rel=1e-5)

        lower, upper = y.interval(0.9, "shortest")
        assert sf(lower) - sf(upper) == pytest.approx(0.9, rel=1e-8)
        assert pdf(lower) == pytest.approx(pdf(upper), rel=1e-4)
    assert not y.message


def test_a_falling_density_peaks_at_the_start():
    y = jc.predict(jc.Exponential(6.0), jc.Removed(4, 1), sample=SAMPLE)
    assert y.mode == 14
    assert y.pdf([13.9, 14]) == pytest.approx([0, 0.5])
    assert y.interval(0.9, "shortest") == pytest.approx((14, 14 + 2 * np.log(10)), rel=1e-10)
    assert jc.predict(jc.Weibull(0.4, 1.0), jc.Future(jc.Complete(5), 2)).mode == 0


@pytest.mark.parametrize("method", ["equal-tailed", "shortest"])
def test_one_sided_intervals(method):
    y, wait = jc.predict(jc.Exponential(6.0), jc.Next(5), sample=SAMPLE), stats.expon(14, 2)
    assert y.interval(0.9, method, side="lower") == pytest.approx((wait.ppf(0.1), np.inf))
    assert y.interval(0.9, method, side="upper") == pytest.approx((14, wait.ppf(0.9)))


@pytest.mark.exhaustive
def test_a_unit_withdrawn_before_the_threshold_is_as_good_as_new():
    sample = jc.Sample.right_censored([1.0, 5.0], [0, 1])
    y = jc.predict(jc.ShiftedExponential(2.0, 3.0), jc.Removed(1, 1), sample=sample)
    assert [y.mean, y.median, y.mode, y.cdf(2), y.pdf(2)] == pytest.approx([5, 3 + 2 * np.log(2), 3, 0, 0])


@pytest.mark.parametrize("shape", [1.0001, 1.02, 1.5, 40.0])
def test_a_mean_that_barely_exists(shape):
    y = jc.predict(jc.Lomax(shape, 3.0), jc.Next("last"), sample=SAMPLE)
    powers = shape * np.array([3, 2, 1])
    assert y.mean == pytest.approx(17 * np.prod(powers / (powers - 1)) - 3, rel=1e-7)


@pytest.mark.parametrize(("shape", "order", "needed"), [(1.0, 7, "1"), (0.5, 6, "0.5"), (0.2, 5, "0.3333")])
def test_a_mean_that_does_not_exist_is_infinite_with_its_reason(shape, order, needed):
    y = jc.predict(jc.Lomax(shape, 3.0), jc.Next(order), sample=SAMPLE)
    assert y.mean == np.inf
    assert f"falls like t^-{shape:g}, and this failure needs a power above {needed}." in y.message
    assert y.message in repr(y)


@pytest.mark.parametrize("proportion", [1e-6, 0.05, 0.45])
def test_the_trimmed_mean_of_a_heavy_tail(proportion):
    y = jc.predict(jc.Lomax(0.5, 3.0), jc.Future(jc.Complete(1), 1))  # its quantile is 3 / (1 - p)^2 - 3
    assert y.trimmed_mean(proportion) == pytest.approx(3 / proportion / (1 - proportion) - 3, rel=1e-8)


@pytest.mark.parametrize("shape", [2e-3, 1e-4])
def test_a_mean_that_overflows_is_not_said_to_be_infinite(shape):
    y = jc.predict(jc.Weibull(shape, 1.0), jc.Future(jc.Complete(1), 1))
    with pytest.warns(jc.FitWarning, match="too large for float64"):
        assert y.mean == np.inf


@pytest.mark.parametrize("shape", [0.3, 0.05, 0.02, 0.01])
def test_a_mean_that_lies_far_out_in_a_light_tail(shape):
    y = jc.predict(jc.Weibull(shape, 1.0), jc.Future(jc.Complete(1), 1))
    assert y.mean == pytest.approx(special.gamma(1 + 1 / shape), rel=1e-6)


def test_the_summary_leads_with_the_median():
    summary = jc.predict(jc.Exponential(6.0), jc.Next(5), sample=SAMPLE).summary(0.9)
    wait = stats.expon(14, 2)
    trimmed = wait.expect(lb=wait.ppf(0.05), ub=wait.ppf(0.95), conditional=True)
    assert list(summary.index) == ["median", "lower", "upper", "mode", "trimmed_mean", "mean"]
    assert list(summary) == pytest.approx([*wait.ppf([0.5, 0.05, 0.95]), 14, trimmed, 16])


def test_the_table_of_all_withdrawn_units():
    table = jc.predict(WEIBULL, sample=SAMPLE, level=0.9)
    assert list(table) == ["stage", "order", "withdrawn", "median", "lower", "upper", "mean"]
    assert table[["stage", "order"]].to_numpy().tolist() == [[1, 1], [1, 2], [3, 1], [4, 1], [4, 2], [4, 3]]
    for row in table.itertuples():
        assert row.withdrawn == TIMES[row.stage - 1]
        _, sf = order_statistic(stats.weibull_min(1.5, scale=20), row.withdrawn, row.order, REMOVED[row.stage - 1])
        assert sf(np.array([row.lower, row.median, row.upper])) == pytest.approx([0.95, 0.5, 0.05], rel=1e-9)
        assert row.mean == pytest.approx(row.withdrawn + integrate.quad(sf, row.withdrawn, np.inf)[0], rel=1e-7)


@pytest.mark.parametrize(
    ("target", "sample", "means"),
    [
        (jc.Removed(stage=1), SAMPLE, [2 + 3, 2 + 9]),
        (jc.Removed(order=2), SAMPLE, [2 + 9, 14 + 5]),
        (jc.Next(), SAMPLE, [14 + 2, 14 + 5, 14 + 11]),
        (jc.Removed(), jc.Sample.right_censored([7, 3, 5, 7, 8], [0, 0, 1, 0, 1]), [3 + 6, 7 + 3, 7 + 9]),
        (jc.Removed(), jc.Sample.intervals([1, 4], [2, np.inf], count=[3, 2]), [4 + 3, 4 + 9]),
        (jc.Next(), jc.Sample.inspected([1, 4], [2, 1], [1, 2]), [4 + 3, 4 + 9]),
        (jc.Next(), jc.Sample.ordered([1, 4], [5, 7, 0.5, 12]), [4 + 12, 4 + 12.5]),
        (jc.Next(), jc.FirstFailure([0, 1], k=2).censor([5] * 6).sample, [5 + 3]),
        (jc.Removed(), jc.AdaptiveProgressive([1, 1, 0], 1.5).censor([1, 2, 2, 2, 2]).sample, [1 + 6, 2 + 6]),
    ],
)
def test_a_table_follows_the_kind_of_sample(target, sample, means):
    assert list(jc.predict(jc.Exponential(6.0), target, sample=sample)["mean"]) == pytest.approx(means)


def test_records_never_run_out():
    sample = jc.Records(2, k=2).censor([1, 2, 3]).sample
    assert jc.predict(jc.Exponential(6.0), jc.Next(12), sample=sample).mean == pytest.approx(2 + 10 * 3)


def test_a_table_says_where_a_mean_is_infinite():
    table = jc.predict(jc.Lomax(0.8, 3.0), sample=SAMPLE)
    assert list(np.isinf(table["mean"])) == [False, True, True, False, False, True]
    assert table.attrs["message"].startswith("At stage 4, order 3, among others, the mean is infinite")


def test_a_fit_stands_for_its_estimate_and_its_sample():
    fit, scale = jc.fit(jc.Exponential, SAMPLE), TIMES @ np.add(REMOVED, 1) / 4
    assert jc.predict(fit, jc.Removed(1, 2)).mean == pytest.approx(2 + 1.5 * scale)
    assert jc.predict(fit, jc.Next(2), sample=jc.Sample.progressive([30], [1])).mean == pytest.approx(30 + scale)


@pytest.mark.exhaustive
@pytest.mark.usefixtures("x64")
def test_a_prediction_can_be_compiled_and_differentiated():
    def answers(scale):
        y = jc.predict(jc.Exponential(scale), jc.Next(6), sample=SAMPLE)
        return y.median, y.mean

    np.testing.assert_allclose(jax.jit(jax.jacfwd(answers))(6.0), [np.log(2), 1 / 3 + 1 / 2], rtol=1e-8)
    np.testing.assert_allclose(jax.grad(lambda scale: sum(answers(scale)))(6.0), np.log(2) + 5 / 6, rtol=1e-8)
