"""Causes and right truncation in files, in the command and in plots, and Aalen and Johansen's estimate."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxcensor as jc
from jaxcensor.cli.main import main
from jaxcensor.files.studies.families import family_name, parse_family
from jaxcensor.files.studies.quantities import parse_quantity
from tests.populations.references import TWO_WEIBULLS, two_causes

pytestmark = pytest.mark.xdist_group("causes")
TIMES, EVENT, CAUSE = two_causes()
SAMPLE = jc.Sample.right_censored(TIMES, EVENT, cause=CAUSE)


def read(text, **options):
    return jc.read(io.StringIO(text.replace("/", "\n")), **options)


@pytest.mark.parametrize(
    ("text", "options", "causes"),
    [
        ("km,Failure Mode/3,Seal/4,Censored/5,seal/6,Spring", {}, ["Seal", None, "Seal", "Spring"]),
        ("km,mode/3,Seal/4,/5,Spring", {"failure_codes": ["Seal", "Spring"]}, ["Seal", None, "Spring"]),
        ("km,why/3,Seal/4,none/5,Spring", {"cause": "why", "failure_codes": "Seal"}, ["Seal", None, None]),
        ("time,event,cause/3,1,1/4,0,0/5,1,2/6,1,unknown/7,1,", {}, ["1", None, "2", None, None]),
        ("time,why/3,1/4,censored/5,2", {"cause": "why"}, ["1", None, "2"]),
        ("time,event,cause/3,1,death/4,1,relapse/5,0,alive", {}, ["death", "relapse", None]),
        ("time,event,cause/3,1,0/4,1,1/5,0,", {}, ["0", "1", None]),
        ("time,count,why/5,2,a/3,1,b", {"cause": "why"}, ["b", "a", "a"]),
        ("time,removed,cause/3,1,a/4,0,b", {}, ["a", "b"]),
        ("lower,upper,cause/0,2,a/2,4,b/4,,", {}, ["a", "b", None]),
        ("time,event,mode/3,1,a/4,0,a/5,1,b", {}, None),
        ("time,event,cause/3,1,a/5,1,b", {"ignore": "cause"}, None),
    ],
)
def test_a_column_of_modes_becomes_the_cause(text, options, causes):
    sample = read(text, **options)
    assert causes == (None if sample.cause is None else list(sample.cause))
    assert ("as the cause of each failure" in sample.reading) == (causes is not None)


def test_causes_in_groups_and_in_doubt():
    sample = read("time,removed,volts,cause/3,1,10,a/4,0,10,b/1,2,20,b", covariates="volts")
    assert [list(part.cause) for part in sample.parts] == [["a", "b"], ["b"]]
    with pytest.warns(jc.FitWarning, match="with nothing in 'why' as still running"):
        assert read("time,why/3,a/4,/5,b", cause="why").failures == 2
    with pytest.warns(jc.FitWarning, match="with 'loss to ground' in 'why' as still running"):
        read("time,why/3,wear/4,loss to ground", cause="why")
    with pytest.raises(jc.DataError, match="row 3: this unit did not fail, but has the cause 'a'"):
        read("time,event,why/3,1,a/4,0,a", cause="why")
    with pytest.raises(jc.DataError, match="cause needs a table with a row for each unit"):
        read("time,failed,removed,why/3,2,0,a", cause="why")


def test_right_truncation_from_a_file():
    wanted = jc.Sample.right_censored([1, 2, 3], [1, 1, 0], until=[6, 7, np.inf])
    assert read("time,event,Right Truncation/1,1,6/2,1,7/3,0,") == wanted
    assert read("time,event,cutoff/1,1,6/2,1,7/3,0,inf", until="cutoff") == wanted
    with pytest.warns(jc.FitWarning, match='give until="tr"'):
        read("time,tr/1.5,6/2,7/3.5,8")
    with pytest.raises(jc.DataError, match="row 3: until is 1 but"):
        read("time,cutoff/1,6/2,1", until="cutoff")


def test_the_names_of_families():
    name = "cured-competing-risks(Seal leak=mixture(weibull, log-normal), b=exponentiated-weibull)"
    assert family_name(parse_family(name)) == name
    assert parse_family("competing-risks(wear=Weibull, weibull)", ["shock", "wear"]) is TWO_WEIBULLS
    assert parse_family("cured(weibull)") is parse_family("cured-weibull") is jc.cured(jc.Weibull)
    for wrong in "mixture", "mixture(weibull)", "weibull(2)", "competing-risks(weibull)", "__import__('os')":
        with pytest.raises(jc.DataError):
            parse_family(wrong)


def test_the_incidence_as_a_term():
    life = TWO_WEIBULLS(1.0, 2.0, 1.0, 3.0)
    assert parse_quantity("incidence(wear, 1.2)", [])(life) == pytest.approx(0.6 * -np.expm1(-1), rel=1e-10)
    with pytest.raises(jc.DataError, match="needs a family with causes"):
        parse_quantity("incidence(wear, 1)", [])(jc.Weibull(1.0, 2.0))


def test_the_command_fits_the_modes_of_a_file(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("JAXCENSOR_CACHE", "off")
    pd.DataFrame({"hours": TIMES, "Failure Mode": np.where(EVENT, CAUSE, "censored")}).to_csv(
        tmp_path / "a.csv", index=False
    )
    assert main(["fit", str(tmp_path / "a.csv"), "--family", "competing-risks(wear=weibull,weibull)", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["params"] == pytest.approx(jc.fit(TWO_WEIBULLS, SAMPLE).params, rel=1e-9)
    assert found["causes"] == {cause: (cause == CAUSE).sum() for cause in ("wear", "shock")}


def test_aalen_johansen_with_no_censoring_is_binomial():
    times, _, cause = two_causes(50, np.inf)
    table = jc.aalen_johansen(jc.Sample.complete(np.round(times), cause=cause)).summary().query("cause == 'wear'")
    shares = np.array([np.mean((np.round(times) <= t) & (cause == "wear")) for t in table["time"]])
    assert_allclose(table["incidence"], shares, atol=1e-14)
    assert_allclose(table["se"], np.sqrt(shares * (1 - shares) / 50), atol=1e-9)


def test_aalen_johansen_with_censoring_and_late_entry():
    """The figures are those of survfit in R's survival package."""
    sample = jc.Sample.right_censored(
        [1, 2, 2, 3, 4, 5, 6, 7], [1, 1, 0, 1, 1, 0, 1, 0], entry=[0, 0, 0, 0, 1.5, 0, 3.5, 0],
        cause=["a", "b", None, "a", "b", None, "a", None],
    )  # fmt: skip
    assert_allclose(jc.aalen_johansen(sample).incidence("a", [1, 3, 6]), [0.1666667, 0.3402778, 0.5355903], rtol=1e-6)


def test_aalen_johansen_at_inspections_and_its_limits():
    sample = jc.Sample.inspected([1, 2], [4, 3], [1, 2], cause={"a": [3, 1], "b": [1, 1]})
    with pytest.warns(jc.FitWarning, match="1 failures are masked"):
        found = jc.aalen_johansen(sample)
    assert_allclose([found.incidence("a", 2), found.incidence(None, 2)], [0.3 + 0.6 / 5, 0.6 / 5])
    with pytest.raises(jc.DataError, match="inspections that all units shared"):
        jc.aalen_johansen(jc.Sample.intervals([0, 1], [2, 3], cause=["a", "b"]))
    with pytest.raises(jc.DataError, match="needs the causes"):
        jc.aalen_johansen(jc.Sample.complete([1, 2]))


def test_plots_show_each_mode_and_its_incidence():
    fit = jc.fit(TWO_WEIBULLS, SAMPLE)
    lines = {line.get_label(): line for line in jc.plots.probability(fit, level=None, ax=Figure().subplots()).lines}
    assert_allclose(lines["wear"].get_ydata(), fit.dist.component("wear").cdf(lines["wear"].get_xdata()), rtol=1e-9)
    assert_allclose(lines["_mode"].get_xdata(), np.sort(TIMES[CAUSE == "shock"]))
    wear, steps, *_ = jc.plots.incidence(fit, level=None, ax=Figure().subplots()).lines
    assert steps.get_ydata()[-1] == pytest.approx(np.mean(CAUSE == "wear"))
    assert wear.get_ydata()[-1] == pytest.approx(np.mean(CAUSE == "wear"), abs=0.02)


def test_a_plot_scales_a_truncated_curve_to_the_model():
    times = np.sort(TIMES[TIMES < 20])
    fit = jc.fit(jc.Exponential, jc.Sample.intervals(times, times, until=20.0), fixed={"scale": 30.0})
    steps = jc.plots.survival(fit, level=None, ax=Figure().subplots()).lines[1].get_ydata()
    assert_allclose(steps[[0, -1]], [1, np.exp(-2 / 3)])
    with pytest.raises(jc.DataError, match="right truncation"):
        jc.plots.residuals(fit, ax=Figure().subplots())
