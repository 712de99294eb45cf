import warnings

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor.estimation.search import replications
from tests.oracles import CASES, CHEN, each

WEIBULL = jc.Weibull(1.5, 20.0)


def assert_matches_single_fits(truth, scheme, reps, checked, **options):
    """A study gives what fit gives on the documented draws: estimates, intervals and verdicts."""
    table = jc.simulate(truth, scheme, reps=reps, seed=11, **options).replications()
    for index in checked(table):
        key = jax.random.fold_in(jax.random.fold_in(jax.random.key(11), 0), index)
        with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
            fit = jc.fit(type(truth), scheme.draw(key, truth), **options)
        rows = table[table["replication"] == index].set_index("quantity")
        assert set(rows["status"]) == {str(fit.status)}
        columns = ["estimate", "lower", "upper"]
        assert_allclose(rows[columns], fit.summary().loc[rows.index, columns], rtol=1e-4)
    return table


@pytest.mark.exhaustive_after(1)
@each([*CASES, CHEN], usually="ShiftedExponential WeibullPH BurrXII GompertzMakeham Chen")
def test_every_family(case):
    table = assert_matches_single_fits(case.dist, jc.Progressive("1*8,0*52"), 64, lambda _: range(8))
    assert (table["status"] == "converged").mean() > 0.6


def first_of_each_status(table):
    return table.groupby("status", observed=True)["replication"].head(12).unique()


@pytest.mark.parametrize(
    ("truth", "scheme", "options"),
    [
        (jc.Lomax(3.0, 2.0), jc.TypeII(15, 10), {}),
        pytest.param(
            jc.Dagum(3.0, 0.8, 2.0),
            jc.ProgressiveInterval(100, [0.5, 0.9, 1.3, 1.9, 3], [0, 0.1, 0.1, 0.2, 1]),
            {},
            marks=pytest.mark.exhaustive,
        ),
        (jc.Weibull(1.5, 20.0), jc.ProgressiveInterval(4, [5, 10], [0, 1]), {"fixed": {"shape": 2.0}}),
    ],
    ids=["Lomax", "Dagum", "fixed"],
)
@pytest.mark.filterwarnings("ignore:.* rests on only .* replications:jaxcensor.FitWarning")
def test_failed_replications_are_those_that_fit_refuses(truth, scheme, options):
    table = assert_matches_single_fits(truth, scheme, 1500, first_of_each_status, **options)
    assert {"converged", "no_maximum"} <= set(table["status"])


def test_every_measure_matches_the_exact_law():
    """The exponential MLE from m failures is scale * Gamma(m) / m under any removals."""
    reps, z = 200_000, stats.norm.ppf(0.95)
    truths, schemes = [jc.Exponential(3.0), jc.Exponential(0.5)], [jc.Progressive("4,0*4"), jc.TypeII(30, 12)]
    summary = jc.simulate(truths, schemes, reps=reps, seed=2, level=0.9).summary()
    assert summary["cell"].tolist() == [0, 1, 2, 3]
    assert summary["units"].tolist() == [9, 30, 9, 30]
    for (_, row), scale, m in zip(summary.iterrows(), [3, 3, 0.5, 0.5], [5, 12, 5, 12], strict=True):
        law, stretch = stats.gamma(m, scale=scale / m), np.exp(z / np.sqrt(m))
        coverage, spread = law.cdf(scale * stretch) - law.cdf(scale / stretch), stretch - 1 / stretch
        sd_of_square = law.var() * np.sqrt(2 + 6 / m)
        for name, value, sd in [
            ("bias", 0, law.std()),
            ("mse", law.var(), sd_of_square),
            ("rmse", law.std(), sd_of_square / (2 * law.std())),
            ("coverage", coverage, np.sqrt(coverage * (1 - coverage))),
            ("width", scale * spread, law.std() * spread),
        ]:
            assert row[f"{name}_se"] == pytest.approx(sd / np.sqrt(reps), rel=0.03)
            assert row[name] == pytest.approx(value, abs=4 * sd / np.sqrt(reps))
        assert (row["true"], row["used"], row["failed"]) == (scale, reps, 0)
    assert summary["bias"][0] / 3 != pytest.approx(summary["bias"][2] / 0.5), "cells must not share their draws"


@pytest.mark.exhaustive
def test_failures_are_counted_by_cause():
    """One inspection identifies no Weibull, and gives an exponential estimate unless none or all have failed."""
    reps, p = 5000, -np.expm1(-1)
    study = jc.simulate([jc.Exponential(2.0), WEIBULL], jc.ProgressiveInterval(3, [2.0], [1]), reps=reps)
    exponential, weibull, _ = (row for _, row in study.summary().iterrows())
    assert stats.binomtest(exponential["no_maximum"], reps, p**3 + (1 - p) ** 3).pvalue > 1e-3
    assert exponential["failed"] == exponential["no_maximum"] == reps - exponential["used"]
    assert (
        stats.binomtest(weibull["not_identified"], reps, 1 - WEIBULL.sf(2.0) ** 3 - WEIBULL.cdf(2.0) ** 3).pvalue > 1e-3
    )
    assert (weibull["used"], weibull["no_maximum"] + weibull["not_identified"]) == (0, reps)
    assert np.isnan(weibull[["mean", "mse", "coverage", "width"]].astype(float)).all()
    table = study.replications()
    assert (table["estimate"].isna() == (table["status"] != "converged")).all()
    assert table["estimate"].mean() == pytest.approx(exponential["mean"], rel=1e-12)


@pytest.mark.exhaustive
def test_a_threshold_on_its_bound_has_an_estimate_and_no_coverage():
    loc = jc.simulate(jc.ShiftedExponential(2.0, 5.0), jc.Complete(40), reps=20_000).summary().iloc[1]
    assert loc["bias"] == pytest.approx(2 / 40, abs=4 * loc["bias_se"])
    assert np.isnan(loc["coverage"])


def test_results_do_not_depend_on_the_blocks(monkeypatch):
    def estimates(reps, seed=3):
        return jc.simulate(WEIBULL, jc.TypeII(9, 3), reps=reps, seed=seed).replications()["estimate"].to_numpy()

    whole = estimates(40_000)
    assert len(np.unique(whole)) == len(whole)
    assert_allclose(estimates(777), whole[: 2 * 777], rtol=1e-10)
    assert not np.isin(estimates(777, seed=4), whole).any()
    monkeypatch.setattr(replications, "_CACHED_ROWS", 512)
    assert_allclose(estimates(40_000), whole, rtol=1e-10)


def test_cells_of_a_similar_size_share_one_compilation(compilations):
    schemes = [jc.Complete(30), jc.TypeII(900, 200), jc.Progressive("1*256")]
    summary = jc.simulate([jc.Rayleigh(1.0), jc.Rayleigh(7.0)], schemes, {"ML": "mle"}, reps=100).summary()
    assert summary["method"].tolist() == ["ML"] * 6
    assert [name for name in compilations if name != "_value"] == ["draw_and_fit"]  # the other is the truth's cdf


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize("method", ["mle", "wls", pytest.param("mps", marks=pytest.mark.exhaustive)])
def test_sharing_a_compilation_changes_no_answer(method):
    study = jc.simulate(WEIBULL, [jc.TypeII(200, m) for m in (5, 32, 33, 129, 160)], method, reps=3)
    for (cell, index), rows in study.replications().groupby(["cell", "replication"]):
        columns = ["estimate", "lower", "upper"]
        assert_allclose(rows[columns], jc.fit(jc.Weibull, study.sample(cell, index), method).summary()[columns], 1e-5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"truth": jc.Weibull}, "needs a distribution"),
        ({"truth": []}, "needs a distribution"),
        ({"truth": jc.Weibull(np.array([1.0, 2.0]), 1.0)}, "one distribution"),
        ({"scheme": "0*3,2"}, "needs a scheme"),
        ({"methods": ["mel"]}, "unknown method"),
        ({"methods": []}, "needs a method"),
        ({"methods": ["mle", "mle"]}, "twice"),
        ({"reps": 0}, "reps must be a whole number"),
        ({"reps": 2**40}, "at most"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"level": 1.0}, "between 0 and 1"),
        ({"fixed": {"shape": 1, "scale": 1}}, "nothing to study"),
        ({"truth": jc.Pareto(2, 1), "fixed": {"threshold": 1.5}}, "above its true value"),
    ],
)
def test_a_bad_request_is_refused(arguments, cause):
    with pytest.raises(jc.DataError, match=cause):
        jc.simulate(**{"truth": WEIBULL, "scheme": jc.Complete(5), **arguments})


def test_closeness_and_ties():
    """From m failures, the MLE is G and the unweighted fit of H is a ratio, both simple functions of the times."""
    study = jc.simulate(jc.Exponential(1.0), jc.Complete(6), ["mle", "ls-hazard", "em"], reps=20_000)
    times, means = np.sort(np.random.default_rng(0).exponential(size=(200_000, 6))), np.cumsum(1 / np.arange(6, 0, -1))
    expected = np.mean(abs(times.mean(axis=1) - 1) < abs((times**2).sum(axis=1) / (times @ means) - 1))
    pairs = study.closeness().set_index(["first", "second"])
    assert pairs.index.tolist() == [("mle", "ls-hazard"), ("mle", "em"), ("ls-hazard", "em")]
    nearer, same = pairs.loc["mle", "ls-hazard"], pairs.loc["mle", "em"]
    assert nearer["closeness"] == pytest.approx(expected, abs=4 * nearer["closeness_se"])
    assert nearer["closeness_se"] == pytest.approx(np.sqrt(expected * (1 - expected) / 20_000), rel=0.02)
    assert (nearer["ties"], same["ties"], same["closeness"], same["used"]) == (0, 1, 0, 20_000)
