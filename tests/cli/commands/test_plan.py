import json

import numpy as np
import pytest

from jaxcensor.cli.main import main

PLAN = ["plan", "--family", "exponential", "--params", "scale=2", "--n", "20"]
BEST_TIME = 1.593624  # maximises t^2 / (exp(t) - 1), the information of one inspection


def plan_of(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_removals_and_their_table(capsys):
    plan = plan_of(capsys, *PLAN, "--failures", "4", "--criterion", "a")
    assert (plan["value"], plan["se"]["scale"], plan["search"]) == (pytest.approx(1), pytest.approx(1), "exhaustive")
    assert sum(plan["scheme"]["removed"]) == 16
    assert plan["stages"][0]["time"] == pytest.approx(2 / 20)
    assert main([*PLAN, "--failures", "4"]) == 0
    assert "Standard errors: scale 1." in capsys.readouterr().out


@pytest.mark.exhaustive
def test_one_inspection_for_a_wanted_precision(capsys):
    plan = plan_of(capsys, *PLAN, "--inspections", "1", "--criterion", "log-quantile(0.1)", "--se", "mean=0.1")
    assert plan["scheme"]["times"] == pytest.approx([2 * BEST_TIME], rel=1e-4)
    assert plan["units"] == np.ceil(400 * np.expm1(BEST_TIME) / BEST_TIME**2)
    assert plan["value"] == pytest.approx(0.05**2, rel=0.01)


@pytest.mark.exhaustive
def test_equal_spacing_under_a_limit(capsys):
    assert main([*PLAN, "--fractions", "0,0.2,1", "--spacing", "equal", "--duration", "1.5"]) == 0
    header, *lines = capsys.readouterr().out.split("\n\n")[1].splitlines()
    columns = dict(zip(header.split(), np.loadtxt(lines).T, strict=True))
    np.testing.assert_allclose([columns["time"], columns["fraction"]], [[0.5, 1, 1.5], [0, 0.2, 1]], rtol=1e-4)
    assert columns["removed"][0] == 0


@pytest.mark.exhaustive
def test_a_prior_as_the_guess(capsys):
    guess = ["--family", "weibull", "--prior", "scale=uniform(1,3)", "--fixed", "shape=1"]
    plan = plan_of(capsys, "plan", *guess, "--n", "6", "--failures", "4", "--criterion", "A")
    assert plan["value"] == pytest.approx(13 / 3 / 4, rel=0.02)  # the mean of scale^2 / m


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "give --inspections or --fractions"),
        (["--failures", "3", "--spacing", "equal"], "--spacing plans inspections and --failures plans removals"),
        (["--failures", "30"], "cannot wait"),
        (["--failures", "4", "--expected-duration", "0.01"], "no scheme is expected to end by 0.01"),
        (["--inspections", "0"], "inspections must be"),
        (["--inspections", "2", "--withdraw", "1.5"], "share of the units"),
        (["--inspections", "2", "--criterion", "quantil(0.1)"], "Did you mean 'quantile'"),
        (["--inspections", "2", "--criterion", "quantile(10)"], "between 0 and 1"),
        (["--inspections", "2", "--se", "scal=1"], "Did you mean 'scale'"),
        (["--inspections", "2", "--fixed", "scale=3"], "two values"),
        (["--inspections", "2", "--params", "rate=3"], "unknown Exponential parameter"),
    ],
)
def test_bad_input_exits_2(capsys, flags, cause):
    assert main([*PLAN, *flags]) == 2
    out, err = capsys.readouterr()
    assert cause in err
    assert not out
