"""Study files that hold models with covariates."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import jaxcensor as jc
from jaxcensor.cli.main import main
from jaxcensor.files.studies.study_file import read_study

TRUTH = '[[truth]]\nfamily = "exponential"\nformulas = { aft = "hot" }\nscale = 10\naft.hot = -1\n'
GROUPS = """[[scheme]]
kind = "groups"
schemes = [{ kind = "type-ii", n = 12, m = 8 }, { kind = "complete", n = 5 }]
covariates = { hot = [0, 1] }
"""


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "study.toml").write_text(text)
        return str(path)

    return save


def test_the_example():
    study = read_study(Path(__file__).parents[3] / "examples/accelerated.toml")
    assert study["scheme"] == [
        jc.Groups([jc.TypeI(40, 3000), jc.TypeII(20, 15)], {"celsius": [90, 130]}),
        jc.Groups([jc.TypeI(60, 3000)], {"celsius": jc.Steps([90, 130], [2500])}),
    ]
    b10 = 1e-6 * np.exp(0.7 * 11604.518 / 313.15) * np.sqrt(-np.log(0.9))
    assert study["quantities"]["quantile(0.1) at celsius=40"](study["truth"][0]) == pytest.approx(b10)


def test_another_model_with_its_own_coefficients(saved):
    top = 'family = "weibull"\nformulas = { ph = "C(hot)" }\nquantities = ["ph.C(hot)[T.1]"]\n'
    joint = '[[scheme]]\nkind = "joint"\nsizes = [3, 2]\nremoved = "0*2,2"\ncovariates = { hot = [0, 1] }\n'
    study = read_study(saved(top + TRUTH + joint))
    assert study["family"] is jc.regression(jc.Weibull, ph="C(hot)")
    assert study["scheme"] == [jc.Joint([3, 2], [0, 0, 2], {"hot": [0, 1]})]
    assert read_study(saved("formulas = {}\n" + TRUTH + GROUPS))["family"] is jc.Exponential


def test_priors_and_fixed_values_on_coefficients(saved):
    top = 'fixed = { aft.hot = -1 }\nmethods = { kind = "bayes", prior = { aft.hot = "normal(0, 2)" } }\n'
    study = read_study(saved(top + TRUTH + GROUPS))
    assert study["fixed"] == {"aft.hot": -1}
    assert study["methods"][0].prior["aft.hot"].scale == 2


def test_a_stored_study_has_the_exact_bias(saved, tmp_path, capsys):
    path = saved('reps = 2000\nquantities = ["aft.hot", "mean at hot=1"]\n' + TRUTH + GROUPS)
    assert main(["simulate", path, "--out", str(tmp_path / "out"), "--json"]) == 0
    slope, mean = json.loads(capsys.readouterr().out)["summary"]
    # Each group's estimate of its mean is that mean times Gamma(m)/m.
    bias = special.digamma(5) - np.log(5) - special.digamma(8) + np.log(8)
    assert slope["bias"] == pytest.approx(bias, abs=4 * slope["bias_se"])
    assert mean["true"] == pytest.approx(10 / np.e)
    assert mean["bias"] == pytest.approx(0, abs=4 * mean["bias_se"])
    assert jc.Study.open(tmp_path / "out").summary()["bias"].tolist() == [slope["bias"], mean["bias"]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('quantities = ["median"]\n' + TRUTH + GROUPS, "quantity 1: median depends on the covariates"),
        ('quantities = ["median at cold=1"]\n' + TRUTH + GROUPS, "quantity 1: .*'cold'"),
        ('family = "weibull"\n' + TRUTH + GROUPS, "family needs formulas"),
        ('formulas = { aft = "volts" }\n' + TRUTH + GROUPS, "scheme 1: .*needs the covariate 'volts'"),
        (TRUTH.replace("aft.hot = -1", "") + GROUPS, "truth 1: .*needs a value for aft.hot"),
        (TRUTH + '"aft.hot" = 2\n' + GROUPS, "aft.hot is given two values"),
        (TRUTH.replace('formulas = { aft = "hot" }', 'ph = "hot"') + GROUPS, "a table of their own"),
        (TRUTH + GROUPS.replace("m = 8", "m = 80"), "scheme 1: group 1"),
        (TRUTH + GROUPS.replace("[0, 1]", "[0, 1, 2]"), "3 entries for 2 groups"),
        (TRUTH + GROUPS.replace("[0, 1]", "{ values = [0, 1] }"), "covariate hot: changes is missing"),
    ],
)
def test_bad_files(text, cause, saved):
    with pytest.raises(jc.DataError, match=cause):
        read_study(saved(text))


def test_the_model_in_the_manual(saved):
    manual = (Path(__file__).parents[3] / "docs/command.md").read_text()
    study = read_study(saved(manual.split("```toml\n")[2].partition("```")[0]))
    assert study["scheme"][0].covariates["volts"] == [28, jc.Steps([28, 38], [50])]
