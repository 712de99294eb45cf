import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc

pytestmark = pytest.mark.xdist_group("targets")
EXPONENTIAL = jc.Exponential(3.0)


def test_the_measures_of_a_plug_in_prediction_are_the_exact_ones():
    """The wait for the next failure, over the estimate of its mean, has an F law."""
    targets = {"next": jc.Next(11), "withdrawn": jc.Removed(10, 1), "new": jc.Future(jc.Complete(5), 1)}
    methods = {"median": "mle", "mean": jc.Predictor("mle", "mean")}
    study = jc.simulate(EXPONENTIAL, jc.TypeII(15, 10), methods, quantities=[], targets=targets, reps=20_000)
    coverage = np.diff(stats.f(2, 20).cdf(stats.expon.ppf([0.025, 0.975]))).item()
    assert len(study.summary()) == 6
    for _, row in study.summary().iterrows():
        share = np.log(2) if row["method"] == "median" else 1
        assert row["bias"] == pytest.approx(0.6 * (share - 1), abs=4 * row["bias_se"])
        assert row["mse"] == pytest.approx(0.36 * (1 + share**2 / 10 + (share - 1) ** 2), abs=4 * row["mse_se"])
        assert row["coverage"] == pytest.approx(coverage, abs=4 * row["coverage_se"])
    rng = np.random.default_rng(0)
    wait, estimate = rng.exponential(size=10**6), rng.gamma(10, 0.1, 10**6)
    nearer = np.mean(abs(np.log(2) * estimate - wait) < abs(estimate - wait))
    pairs = study.closeness()
    np.testing.assert_array_less(abs(pairs["closeness"] - nearer), 4 * pairs["closeness_se"])


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize(
    ("scheme", "target"),
    [
        (jc.ProgressiveInterval(12, [2.0, 4.0], [0.3, 1]), jc.Removed(1, 2)),
        (jc.TypeI(6, 4.0), jc.Removed(1, 2)),
    ],
)
@pytest.mark.filterwarnings("ignore:.* rests on only .* replications:jaxcensor.FitWarning")
def test_a_target_that_only_some_samples_have(scheme, target):
    study = jc.simulate(EXPONENTIAL, scheme, quantities=[], targets=target, reps=40)
    table = study.replications()
    assert {"converged", "undefined"} <= set(table["status"])
    for row in table.groupby("status", observed=True).head(3).itertuples():
        if row.status == "no_maximum":
            continue
        fit = jc.fit(jc.Exponential, study.sample(0, row.replication))
        if row.status == "undefined":
            with pytest.raises(jc.DataError):
                jc.predict(fit, target)
        else:
            y = jc.predict(fit, target)
            assert_allclose([row.estimate, row.lower, row.upper], [y.median, *y.interval(0.95)], rtol=1e-6)


@pytest.mark.parametrize(
    ("method", "point"),
    [
        ("wls", "joint"),
        *(
            pytest.param(*case, marks=pytest.mark.exhaustive)
            for case in [("mle", "joint"), ("mle", "two-stage"), ("ls-hazard", "two-stage")]
        ),
    ],
)
def test_point_predictors_are_those_of_predict_point(method, point):
    study = jc.simulate(EXPONENTIAL, jc.TypeII(15, 10), [jc.Predictor(method, point)], targets=jc.Next(14), reps=4)
    samples = [study.sample(0, i) for i in range(4)]
    want = [jc.predict_point(jc.Exponential, s, 14, method=method, joint=point == "joint").time for s in samples]
    assert_allclose(study.replications()["estimate"], want, rtol=1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("r", "s", "means", "rmses"),
    [
        (34, 40, [7.146, 7.164, 6.872], [0.542, 0.549, 0.447]),
        (34, 60, [11.176, 11.209, 10.615], [1.337, 1.345, 1.346]),
        (64, 80, [17.957, 18.107, 17.360], [1.780, 1.806, 1.694]),
    ],
)
def test_table_7_of_aly_et_al(r, s, means, rmses):
    """Within four standard errors of the difference from their run of 10,000."""
    methods = [jc.Predictor(method) for method in ("wls", "wls-hazard", "mle")]
    study = jc.simulate(jc.ShiftedExponential(loc=2.0, scale=10.0), jc.TypeII(100, r), methods, targets=jc.Next(s))
    summary, spread = study.summary(), study.replications().groupby("method", sort=False)["estimate"].sem()
    np.testing.assert_array_less(abs(summary["mean"] - means), 4 * np.sqrt(2) * spread)
    np.testing.assert_array_less(abs(summary["rmse"] - rmses), 4 * np.sqrt(2) * summary["rmse_se"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"targets": jc.Next(16)}, "15"),
        ({"targets": jc.Removed(2, 1)}, "stage 2"),
        ({"methods": [jc.Predictor()]}, "needs targets="),
    ],
)
def test_a_bad_target_is_refused(options, cause):
    with pytest.raises(jc.DataError, match=cause):
        jc.simulate(EXPONENTIAL, jc.TypeII(15, 10), **options)
