"""From a file to a decision: bounds on quantities, demonstration tests, forecasts, and a fit that is kept."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from jaxcensor.cli.main import main

WARRANTY = str(Path(__file__).parents[3] / "examples" / "warranty.csv")
SCALE = (10 * 50 + 40 * 100 + 30 * 900) / 10
PLUG_IN = ["--interval", "equal-tailed"]


@pytest.fixture
def field(tmp_path):
    (path := tmp_path / "field.csv").write_text("hours,status,count\n50,failed,10\n100,running,40\n900,running,30\n")
    return [str(path), "--family", "exponential"]


@pytest.fixture
def as_json(capsys):
    def run(*arguments, code=0):
        assert main([*arguments, "--json"]) == code
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


def test_bounds_on_quantities(field, as_json):
    result = as_json("fit", *field, "--side", "lower", "--quantity", "quantile(0.1)", "mean", "hazard(5)")
    factor = np.exp(-stats.norm.ppf(0.95) / np.sqrt(10))
    for name, value in {"quantile(0.1)": -SCALE * np.log(0.9), "mean": SCALE, "hazard(5)": 1 / SCALE}.items():
        row = result["quantities"][name]
        assert (row["estimate"], row["lower"], row["upper"]) == (
            pytest.approx(value),
            pytest.approx(value * factor),
            None,
        )


def test_a_test_with_no_failures_gives_its_bound(tmp_path, capsys):
    (path := tmp_path / "rig.csv").write_text("hours,status,count\n1000,running,12\n1500,running,8\n")
    command = ["fit", str(path), "--family", "weibull", "--fixed", "shape=2", "--quantity", "quantile(0.1)"]
    assert main(command) != 0
    assert "--side lower" in "".join(capsys.readouterr())
    assert main([*command, "--side", "lower"]) == 0
    assert f"{np.sqrt(30e6 * np.log(0.9) / np.log(0.05)):.6g}" in capsys.readouterr().out


def test_a_demonstration(as_json, capsys):
    claim = [
        "plan",
        "--family",
        "weibull",
        "--fixed",
        "shape=2",
        "--reliability",
        "0.9",
        "--at",
        "1000",
        "--level",
        "0.9",
    ]
    result = as_json(*claim, "--duration", "1500", "--params", "scale=8000")
    assert (result["units"], result["chance_to_pass"]) == (10, pytest.approx(np.exp(-10 * (1500 / 8000) ** 2)))
    assert main([*claim, "--n", "10"]) == 0
    duration = 1000 * np.sqrt(np.log(0.1) / np.log(0.9) / 10)
    assert f"Test 10 units for {duration:.6g}, and pass if none fails." in capsys.readouterr().out


def test_field_data_give_a_forecast_and_json_keeps_its_row_for_each_unit(field, as_json, capsys):
    assert main(["predict", *field, *PLUG_IN]) == 0
    assert "Of 70 running units" in capsys.readouterr().out
    result = as_json("predict", *field, *PLUG_IN)
    assert (result["target"], len(result["predictions"]), len(result["forecasts"][0]["periods"])) == ("removed", 70, 12)


def test_a_saved_fit_gives_the_forecast(field, as_json, tmp_path):
    as_json("fit", *field, "--save", saved := str(tmp_path / "fit.json"))
    flags = ["--within", "300", "--up-to-age", "1000", "--period", "100", "--shipments", "20", *PLUG_IN]
    [forecast] = as_json("predict", saved, *flags)["forecasts"]
    assert forecast["mean"] == pytest.approx(-np.expm1(-np.array([300, 100, 250]) / SCALE) @ [40, 30, 20])
    assert forecast["units"] == 90


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--within", "5", "--next"], "Choose one"),
        (["--within", "5", "--shipments", "3"], "--period"),
        (["--period", "0"], "above 0"),
    ],
)
def test_bad_flags(field, capsys, flags, message):
    assert main(["predict", *field, *flags]) != 0
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(("first", "in_service"), [("1", 1.5), ("", 1.0)], ids=["mid-month", "at the end"])
def test_new_units_ship_as_those_of_the_chart_did(as_json, tmp_path, first, in_service):
    rows = ["Month,Shipped,2025-01,2025-02,2025-03", "2025-01,100,1,2,3", "2025-02,100,,1,2"]
    rows = rows if first else ["Month,Shipped,2025-02,2025-03", "2025-01,100,2,3", "2025-02,100,,2"]
    (path := tmp_path / "chart.csv").write_text("\n".join(rows))
    command = ["predict", str(path), "--family", "exponential", "--within", "2", *PLUG_IN]
    without, shipped = as_json(*command), as_json(*command, "--shipments", "1000")
    added = shipped["forecasts"][0]["mean"] - without["forecasts"][0]["mean"]
    assert added == pytest.approx(-1000 * np.expm1(-in_service / shipped["params"]["scale"]))
    halves = as_json(*command, "--period", "0.5")["forecasts"][0]["periods"]
    assert [row["ending"] for row in halves] == ["2025-04-15", "2025-04", "2025-05-16", "2025-05"]


@pytest.mark.exhaustive
def test_a_warranty_chart_becomes_a_report_with_a_forecast(as_json, tmp_path):
    report = tmp_path / "forecast.html"
    result = as_json("predict", WARRANTY, "--family", "weibull", "--within", "3", "--report", str(report))
    [forecast], chart = result["forecasts"], np.genfromtxt(WARRANTY, delimiter=",", skip_header=1, filling_values=0)
    life = stats.weibull_min(result["params"]["shape"], scale=result["params"]["scale"])
    running, ages = chart[:, 1] - chart[:, 2:].sum(axis=1), np.arange(17.5, 0, -1)
    assert forecast["mean"] == pytest.approx(running @ (1 - life.sf(ages + 3) / life.sf(ages)))
    assert [row["ending"] for row in forecast["periods"]] == ["2026-01", "2026-02", "2026-03"]
    assert f"from {forecast['lower']} to {forecast['upper']}, at 95%" in report.read_text()
