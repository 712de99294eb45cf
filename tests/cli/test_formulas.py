"""The command with covariates. The figures for ovens.csv are those of survreg in R's survival."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc
from jaxcensor.cli.commands import fit as fit_command
from jaxcensor.cli.main import main

EXAMPLES = Path(__file__).parents[2] / "examples"
OVENS = str(EXAMPLES / "ovens.csv")
MODEL = ["--aft", "arrhenius(celsius) + lot", "--at", "celsius=40,lot=A"]
ENERGY = [0.6272499013, 0.0754493860, 8.313518963]
LOT = [-0.3777133089, 0.1712992656, -2.204990825, 0.0274547384]
LIVES = {
    "B1": [16949.56974, 5506.207327, 52175.28095],
    "B10": [44436.65001, 15586.792755, 126685.19401],
    "median": [96233.24050, 33358.994866, 277611.37929],
}


def as_json(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def ends(row, first="estimate"):
    return [row[first], row["lower"], row["upper"]]


def test_a_fit_agrees_with_survreg(capsys):
    result = as_json(capsys, "fit", OVENS, "--family", "weibull", *MODEL)
    assert (result["family"], result["formulas"]) == ("weibull", {"aft": "arrhenius(celsius) + lot"})
    assert result["loglik"] == pytest.approx(-186.3183067)
    shape, _, energy, lot = ([row[key] for key in ("estimate", "se", "z", "p_value")] for row in result["coefficients"])
    assert shape[2:] == [None, None]
    assert energy[:3] + lot == pytest.approx(ENERGY + LOT, rel=1e-5)
    [use] = result["use"]
    assert use["at"] == {"celsius": 40, "lot": "A"}
    for row, (name, expected) in zip(use["lives"], LIVES.items(), strict=True):
        assert (row["quantity"], ends(row)) == (name, pytest.approx(expected, rel=1e-5))
    [hot] = (row for row in use["acceleration"] if row["conditions"] == {"celsius": 130, "lot": "A"})
    energies = ENERGY[0] + ENERGY[1] * stats.norm.ppf([0.5, 0.025, 0.975])
    assert ends(hot, "factor") == pytest.approx(np.exp(energies * 11604.518 * (1 / 313.15 - 1 / 403.15)), rel=1e-5)

    assert main(["fit", OVENS, "--family", "weibull", *MODEL]) == 0
    words = " ".join(capsys.readouterr().out.split())
    assert "aft.lot[T.B] -0.377713 0.171299 -2.2 0.0275" in words
    assert "At celsius=40, lot=A" in words
    assert "B10 44436.7 15586.8 126685" in words


def test_a_prediction_at_a_condition(capsys):
    [row] = as_json(capsys, "predict", OVENS, "--family", "weibull", *MODEL, "--future", "0")["predictions"]
    assert (row["at"], row["median"]) == ({"celsius": 40, "lot": "A"}, pytest.approx(LIVES["median"][0], rel=1e-5))


def test_a_ranking_lists_the_families_that_cannot_take_the_formulas(capsys, monkeypatch):
    monkeypatch.setattr(fit_command, "CATALOGUE", {"normal": jc.Normal, "weibull": jc.Weibull})
    result = as_json(capsys, "fit", OVENS, *MODEL)
    weibull, normal = result["ranking"]
    assert (weibull["family"], weibull["loglik"]) == ("weibull", pytest.approx(-186.3183067))
    assert (normal["family"], normal["status"], normal["aic"]) == ("normal", "not_applicable", None)
    assert list(normal) == list(weibull)
    assert ends(result["use"][0]["lives"][1]) == pytest.approx(LIVES["B10"], rel=1e-5)


def test_steps_give_each_step_its_time_on_test_over_its_failures(capsys, tmp_path):
    (path := tmp_path / "stepped.csv").write_text("time,removed\n30,1\n80,0\n105,0\n110,0\n120,2\n")
    flags = ["--aft", "hot", "--steps", "hot=0,1@100", "--at", "hot=0", "--at", "hot=1", "--quantity", "mean"]
    result = as_json(capsys, "fit", str(path), "--family", "exponential", *flags)
    assert result["steps"] == {"hot": {"values": [0, 1], "changes": [100]}}
    assert [use["lives"][0]["estimate"] for use in result["use"]] == pytest.approx([640 / 2, 75 / 3])


@pytest.mark.exhaustive
def test_a_posterior_at_a_condition_is_the_conjugate_one(capsys, tmp_path):
    (path := tmp_path / "lots.csv").write_text("time,lot\n3,A\n8,A\n5,A\n9,A\n20,B\n31,B\n12,B\n")
    flags = ["--formula", "scale=lot", "--prior", "scale.Intercept=flat,scale.lot[T.B]=flat", "--method", "quadrature"]
    result = as_json(capsys, "fit", str(path), "--family", "exponential", *flags, "--at", "lot=B", "--quantity", "mean")
    expected = stats.invgamma(3, scale=63).ppf([0.5, 0.025, 0.975])
    assert ends(result["use"][0]["lives"][0]) == pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--aft", "__import__('os').getcwd()"], "cannot be read"),
        (["--aft", "volts"], "row 1: there is no column 'volts'"),
        (["--aft", "log(lot)"], "lot holds text"),
        (["--aft", "lot", "--aft", "celsius"], "two formulas"),
        (["--formula", "shpe=lot"], "Did you mean 'shape'"),
        (["--at", "celsius=40"], "need a formula"),
        (["--aft", "celsius + lot", "--at", "celsius=40"], "lacks lot"),
        (["--aft", "celsius", "--at", "celcius=40"], "Did you mean 'celsius'"),
        (["--aft", "celsius", "--at", "celsius=40,5"], "needs numbers"),
        (["--aft", "log(celsius)", "--at", "celsius=0"], "--at celsius=0: log(celsius) needs a positive"),
        (["--aft", "lot", "--at", "lot=C"], "no level 'C'"),
        (["--aft", "lot", "--quantity", "mean"], "--quantity needs"),
        (["--aft", "v", "--steps", "v=1,2"], "Write as in"),
        (["--aft", "v", "--steps", "v=1,2,3@5"], "change 2 times"),
        (["--aft", "lot", "--steps", "v=1,2@5"], "unknown covariate for --steps"),
    ],
)
def test_bad_flags(flags, cause, capsys):
    assert main(["fit", OVENS, "--family", "weibull", *flags]) == 2
    out, err = capsys.readouterr()
    assert cause in err
    assert not out


@pytest.mark.parametrize(("heading", "name"), [("Temp (K)", "temp"), ("temp_f", "temp_f"), ("Kelvin", "kelvin")])
def test_arrhenius_refuses_another_scale(heading, name, capsys, tmp_path):
    (path := tmp_path / "test.csv").write_text(f"time,{heading}\n9,400\n4,420\n")
    assert main(["fit", str(path), "--family", "weibull", "--aft", f"arrhenius({name})"]) == 2
    assert "degrees Celsius" in capsys.readouterr().err
