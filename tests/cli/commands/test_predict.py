import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from jaxcensor.cli.main import main

DATA = str(Path(__file__).parents[3] / "examples" / "air_conditioning.csv")
SCALE = (4 * (1 + 3 + 5 + 11 + 14 + 42) + 6 * 11) / 7
COMMAND = ["predict", DATA, "--family", "exponential"]


def test_the_table_of_withdrawn_units(capsys):
    assert main(COMMAND) == 0
    out, err = capsys.readouterr()
    header, *lines = out.split("\n\n")[1].splitlines()
    assert header.split() == ["stage", "order", "withdrawn", "median", "lower", "upper", "mean"]
    expected = []
    for stage, (time, units) in enumerate(np.loadtxt(DATA, int, delimiter=",", skiprows=1), start=1):
        for order in range(1, units + 1):
            waits = -np.log(stats.beta.isf([0.5, 0.025, 0.975], units - order + 1, order))
            mean = np.sum(1 / (units - np.arange(order)))
            expected.append([stage, order, time, *(time + SCALE * np.append(waits, mean))])
    np.testing.assert_allclose(np.loadtxt(lines), expected, rtol=1e-5)
    assert out.startswith("Read air_conditioning.csv as a progressive Type-II test: 30 units, 7 failed")
    assert "--interval calibrated" in out
    assert not err


@pytest.mark.parametrize(
    ("flags", "target", "means"),
    [
        (["--stage", "4", "--order", "2"], "removed", [11 + SCALE * (1 / 5 + 1 / 4)]),
        (["--next"], "next", 42 + SCALE * np.array([1 / 3, 5 / 6, 11 / 6])),
        (["--next", "--order", "last"], "next", [42 + SCALE * 11 / 6]),
        (["--future", "2,0"], "future", [SCALE / 4, SCALE * 5 / 4]),
    ],
)
def test_each_target_as_json(capsys, flags, target, means):
    assert main([*COMMAND, *flags, "--json"]) == 0
    result = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert result["target"] == target
    assert [row["mean"] for row in result["predictions"]] == pytest.approx(means)


@pytest.mark.parametrize(
    ("interval", "lower"), [("shortest", 0.0), pytest.param("calibrated", 0.05, marks=pytest.mark.exhaustive)]
)
def test_other_intervals(capsys, interval, lower):
    assert main([*COMMAND, "--future", "0", "--level", "0.9", "--interval", interval, "--json"]) == 0
    [row] = json.loads(capsys.readouterr().out)["predictions"]
    law = stats.f(2, 14, scale=SCALE) if interval == "calibrated" else stats.expon(scale=SCALE)
    assert law.cdf([row["lower"], row["upper"]]) == pytest.approx([lower, lower + 0.9], abs=0.003)


@pytest.mark.exhaustive
def test_an_infinite_mean_is_explained(capsys):
    command = ["predict", DATA, "--family", "lomax", "--fixed", "shape=0.8,scale=30", "--next", "--order", "last"]
    assert main(command) == 0
    out = capsys.readouterr().out
    assert " inf\n" in out
    assert out.endswith("needs a power above 1. Use the median.\n")
    assert main([*command, "--json"]) == 0
    result = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert result["predictions"][0]["mean"] is None
    assert "infinite" in result["mean_message"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--stage", "8"], "from 1 to 7"),
        (["--stage", "1", "--order", "4"], "from 1 to 3"),
        (["--next", "--order", "11"], "from 8 to 10"),
        (["--order", "last"], "needs --next"),
        (["--future", "2,x"], "--future"),
        (["--interval", "wald"], "equal-tailed, shortest, calibrated"),
        (["--level", "95"], "level"),
    ],
)
def test_bad_input_exits_with_2(capsys, flags, cause):
    assert main([*COMMAND, *flags]) == 2
    out, err = capsys.readouterr()
    assert cause in err
    assert not out


def test_no_estimate_exits_with_3(capsys, tmp_path):
    (file := tmp_path / "running.csv").write_text("time,event\n4,0\n5,0\n")
    assert main(["predict", str(file), "--family", "exponential"]) == 3
    out, err = capsys.readouterr()
    assert err.startswith("jaxcensor: ")
    assert not out
