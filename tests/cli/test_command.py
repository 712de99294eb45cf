import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxcensor as jc
from jaxcensor.cli.main import main

EXAMPLES = Path(__file__).parents[2] / "examples"
DATA, STUDY = str(EXAMPLES / "air_conditioning.csv"), str(EXAMPLES / "study.toml")
SCALE = (4 * (1 + 3 + 5 + 11 + 14 + 42) + 6 * 11) / 7
TINY = 'reps = 50\n[truth]\nfamily = "exponential"\nscale = 2\n[scheme]\n'


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_fit_as_json(capsys):
    assert main(["fit", DATA, "--family", "weibull", "--fixed", "shape=1", "--json"]) == 0
    out, err = capsys.readouterr()
    result = strict_json(out)
    assert [result[key] for key in ("family", "status", "units", "failures")] == ["weibull", "converged", 30, 7]
    assert result["params"] == pytest.approx({"shape": 1, "scale": SCALE})
    assert result["se"] == pytest.approx({"shape": 0, "scale": SCALE / np.sqrt(7)})
    assert result["loglik"] == pytest.approx(-7 * np.log(SCALE) - 7)
    assert not err


def test_fit_as_a_table(capsys):
    assert main(["fit", DATA, "--family", "Exponential", "--level", "0.9", "--interval", "wald"]) == 0
    [row] = [line.split()[1:] for line in capsys.readouterr().out.splitlines() if line.startswith("scale")]
    se = SCALE / np.sqrt(7)
    assert list(map(float, row)) == pytest.approx([SCALE, se, SCALE - 1.644854 * se, SCALE + 1.644854 * se], rel=1e-5)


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


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fit", "absent.csv", "--family", "weibull"], "absent.csv: No such file"),
        (["fit", str(EXAMPLES), "--family", "weibull"], "directory"),
        (["fit", STUDY, "--family", "weibull"], "row 1: unknown column"),
        (["fit", DATA, "--family", "weibul"], "Did you mean 'weibull'"),
        (["fit", DATA, "--family", "weibull", "--fixed", "rate=1"], "unknown Weibull parameter"),
        (["fit", DATA, "--family", "weibull", "--fixed", "shape=1,shape=2"], "two values"),
        (["fit", DATA, "--family", "weibull", "--level", "95"], "between 0 and 1"),
        (["fit", DATA, "--family", "pareto", "--fixed", "threshold=2"], "air_conditioning.csv, row 2"),
        (["simulate", DATA], "not valid TOML"),
        (["simulate", STUDY, "--reps", "0"], "reps must be"),
    ],
)
def test_bad_input_exits_2(capsys, arguments, cause):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert not out
    assert cause in err


def test_simulate(capsys):
    assert main(["simulate", STUDY, "--reps", "300", "--json"]) == 0
    out, err = capsys.readouterr()
    rows = strict_json(out)["summary"]
    assert [(row["cell"], row["quantity"]) for row in rows] == [(c, q) for c in range(3) for q in ("shape", "scale")]
    assert all(row["used"] + row["failed"] == 300 for row in rows)
    assert not err, "no progress bar where there is no terminal"
    assert main(["simulate", STUDY, "--reps", "300"]) == 0
    assert f"{rows[0]['bias']:.4g} ({rows[0]['bias_se']:.2g})" in capsys.readouterr().out


def test_a_cell_with_no_estimate_exits_3(capsys, tmp_path):
    (path := tmp_path / "study.toml").write_text(
        TINY + 'kind = "progressive-interval"\nn = 1\ntimes = [1]\nfractions = [1]'
    )
    assert main(["simulate", str(path)]) == 3
    assert "0 used, 50 failed (50 no_maximum)" in capsys.readouterr().out


def test_a_terminal_gets_a_progress_bar(tmp_path):
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    (path := tmp_path / "study.toml").write_text(TINY + 'kind = "complete"\nn = 5')
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    command = [sys.executable, "-m", "jaxcensor", "simulate", str(path), "--json"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, check=True)
    os.write(terminal, b"\n")  # so that the read returns even if nothing was drawn
    shown = os.read(screen, 10_000)
    os.close(screen)
    os.close(terminal)
    assert b"rep/s" in shown
    assert strict_json(done.stdout)["summary"][0]["used"] == 50


def test_help_does_not_load_jax():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "jaxcensor", "fit", "--help"], capture_output=True)
    assert b"time,removed" in done.stdout
    assert b"jaxcensor.cli.main" in done.stderr
    assert b"jaxlib" not in done.stderr


def test_with_no_family_the_catalogue_is_ranked(capsys, monkeypatch):
    monkeypatch.setattr(
        "jaxcensor.estimation.ranking.CATALOGUE", {"weibull": jc.Weibull, "exponential": jc.Exponential}
    )
    assert main(["fit", DATA, "--json"]) == 0
    best, other = strict_json(capsys.readouterr().out)["ranking"]
    assert (best["family"], other["family"]) == ("exponential", "weibull")
    assert best["aic"] == pytest.approx(14 * np.log(SCALE) + 16)
    assert main(["fit", DATA]) == 0
    assert f"{best['aic']:.6g}" in capsys.readouterr().out
