import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import jaxcensor as jc
from jaxcensor.cli.main import main

EXAMPLES = Path(__file__).parents[3] / "examples"
DATA = str(EXAMPLES / "air_conditioning.csv")
SCALE = (4 * (1 + 3 + 5 + 11 + 14 + 42) + 6 * 11) / 7


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_fit_as_json(capsys):
    assert main(["fit", DATA, "--family", "exponential", "--json"]) == 0
    out, err = capsys.readouterr()
    result = strict_json(out)
    assert [result[key] for key in ("family", "status", "units", "failures")] == ["exponential", "converged", 30, 7]
    assert result["params"] == pytest.approx({"scale": SCALE})
    assert result["se"] == pytest.approx({"scale": SCALE / np.sqrt(7)})
    assert result["loglik"] == pytest.approx(-7 * np.log(SCALE) - 7)
    assert not err


def test_fit_as_a_table(capsys):
    assert main(["fit", DATA, "--family", "Exponential", "--level", "0.9", "--interval", "wald"]) == 0
    [row] = [line.split()[1:] for line in capsys.readouterr().out.splitlines() if line.startswith("scale")]
    se = SCALE / np.sqrt(7)
    assert list(map(float, row)) == pytest.approx([SCALE, se, SCALE - 1.644854 * se, SCALE + 1.644854 * se], rel=1e-5)


@pytest.mark.exhaustive
def test_no_estimate_exits_3_and_prints_no_number(capsys, tmp_path):
    (path := tmp_path / "tied.csv").write_text("time\n3\n3\n")
    assert main(["fit", str(path), "--family", "weibull"]) == 3
    out, err = capsys.readouterr()
    assert not out
    assert "no maximum" in err
    assert main(["fit", str(path), "--family", "weibull", "--json"]) == 3
    result = strict_json(capsys.readouterr().out)
    assert (result["status"], result["params"], result["loglik"]) == (
        "no_maximum",
        {"shape": None, "scale": None},
        None,
    )


@pytest.mark.exhaustive
def test_with_no_family_the_catalogue_is_ranked(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr("jaxcensor.cli.commands.fit.CATALOGUE", {"weibull": jc.Weibull, "exponential": jc.Exponential})
    assert main(["fit", DATA, "--json"]) == 0
    best, other = strict_json(capsys.readouterr().out)["ranking"]
    assert (best["family"], other["family"]) == ("exponential", "weibull")
    assert best["aic"] == pytest.approx(14 * np.log(SCALE) + 16)
    written = []
    monkeypatch.setattr("jaxcensor.cli.commands.fit.write_report", lambda fit, *_, **__: written.append(type(fit.dist)))
    assert main(["fit", DATA, "--report", str(tmp_path / "best.html")]) == 0
    assert written == [jc.Exponential]
    assert f"{best['aic']:.6g}" in capsys.readouterr().out


@pytest.mark.exhaustive
def test_a_fixed_parameter_of_a_generated_family(capsys):
    assert main(["fit", DATA, "--family", "exponentiated-exponential", "--fixed", "power=1", "--json"]) == 0
    result = strict_json(capsys.readouterr().out)
    assert (result["family"], result["fixed"]) == ("exponentiated-exponential", ["power"])
    assert result["params"] == pytest.approx({"scale": SCALE, "power": 1})
    assert result["se"] == pytest.approx({"scale": SCALE / np.sqrt(7), "power": 0})


def test_standard_input_with_the_readers_flags(capsys, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("Zeit;Art;R\n1,5;wear;7\n2,5;crack;8\n4;none;9\n"))
    flags = ["--time", "Zeit", "--event", "Art", "--failure-codes", "wear", "crack", "--ignore", "R", "--decimal", ","]
    assert main(["fit", "-", "--family", "exponential", *flags]) == 0
    out = capsys.readouterr().out
    assert out.startswith("Read standard input as ")
    assert "3 units, 2 failed" in out.splitlines()[0]
    assert re.search(r"^scale +4 ", out, re.MULTILINE)


@pytest.mark.parametrize("heading", ["Zeit", "$(Zeit) it's", "-Zeit", "Zeit start=0"])
def test_the_readers_advice_can_be_pasted(capsys, tmp_path, heading):
    (path := tmp_path / "fixed=.csv").write_text(f"{heading},event\n1,1\n3,0\n")
    command = ["fit", str(path), "--family", "exponential", "--json"]
    assert main(command) == 2
    err = capsys.readouterr().err
    assert str(path) in err
    assert main([*command, *shlex.split(err.strip().rpartition("as in ")[2].removesuffix("."))]) == 0
    assert strict_json(capsys.readouterr().out)["params"] == pytest.approx({"scale": 4})


def test_a_heading_cannot_drive_the_terminal(capsys, tmp_path):
    (path := tmp_path / "test.csv").write_text("time,event,note\x9b2J\n1,1,a\n3,0,b\n", "utf-8")
    assert main(["fit", str(path), "--family", "exponential"]) == 0
    out = capsys.readouterr().out
    assert "note" in out
    assert "\x9b" not in out


def test_a_report_never_replaces_the_data(capsys, tmp_path):
    (path := tmp_path / "test.csv").write_text("time\n1\n")
    assert main(["fit", str(path), "--report", str(path)]) == 2
    assert "would replace" in capsys.readouterr().err
    assert path.read_text() == "time\n1\n"


@pytest.mark.exhaustive
@pytest.mark.parametrize("command", ["fit", "predict"])
def test_a_report_says_how_the_data_were_read(capsys, tmp_path, command):
    page = tmp_path / "fit.html"
    assert main([command, DATA, "--family", "exponential", "--level", "0.8", "--report", str(page)]) == 0
    assert capsys.readouterr().out.splitlines()[0] in page.read_text()
    assert "80% log-wald" in page.read_text()
