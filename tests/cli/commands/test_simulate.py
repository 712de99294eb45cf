import csv
import json
import sys
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

import jaxcensor as jc
from jaxcensor.cli.main import main

EXAMPLES = Path(__file__).parents[3] / "examples"
TRUTH = 'reps = 50\n[truth]\nfamily = "exponential"\nscale = 2\n'
SCHEME = '[scheme]\nkind = "complete"\nn = 5\n'
ADDRESS = "tcp://scheduler.invalid:8786"


@pytest.fixture
def study(tmp_path):
    (path := tmp_path / "study.toml").write_text(TRUTH + SCHEME + '[methods]\n"=own" = "mle"\n')
    return str(path)


def summary_of(capsys, *arguments):
    assert main(["simulate", *arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["summary"]


def test_the_command_runs_the_librarys_study(capsys, study):
    [row] = summary_of(capsys, study, "--seed", "4")
    assert row["bias"] == jc.simulate(jc.Exponential(2.0), jc.Complete(5), reps=50, seed=4).summary()["bias"].item()
    assert main(["simulate", study, "--seed", "4"]) == 0
    out, err = capsys.readouterr()
    assert f"{row['bias']:.4g} ({row['bias_se']:.2g})" in out
    assert not err, "no progress bar where there is no terminal"


def test_a_folder_gets_the_tables_and_resumes(capsys, study, tmp_path):
    out = tmp_path / "results"
    [row] = summary_of(capsys, study, "--out", str(out))
    [kept] = csv.DictReader((out / "summary.csv").read_text().splitlines())
    assert (kept["method"], float(kept["mse"])) == ("'=own", row["mse"])
    for name, format in {"table.csv": "csv", "table.md": "markdown", "table.tex": "latex"}.items():
        assert (out / name).read_bytes().decode() == jc.Study.open(out).table(format)

    blocks = {path: path.stat().st_mtime_ns for path in (out / "blocks").iterdir()}
    assert summary_of(capsys, study, "--out", str(out)) == [row]
    assert {path: path.stat().st_mtime_ns for path in (out / "blocks").iterdir()} == blocks
    assert main(["simulate", study, "--out", str(out), "--seed", "1"]) == 2
    assert "a different study" in capsys.readouterr().err


@pytest.fixture
def client_class(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", SimpleNamespace(Client=(stand_in := Mock())))
    return stand_in


def test_a_scheduler_gets_the_work(capsys, study, client_class):
    client = client_class.return_value
    with ThreadPoolExecutor(1) as pool:
        client.nthreads.return_value, client.get_executor.return_value = {"worker": 1}, Mock(wraps=pool)
        assert summary_of(capsys, study, "--scheduler", ADDRESS) == summary_of(capsys, study)
    assert client_class.call_args.args == (ADDRESS,)
    assert client.get_executor.return_value.submit.called
    client.close.assert_called_once()


@pytest.mark.parametrize(("error", "cause"), [(OSError, "no Dask scheduler answered"), (ValueError, "cannot use")])
def test_a_scheduler_that_is_not_there(capsys, study, client_class, error, cause):
    client_class.side_effect = error
    assert main(["simulate", study, "--scheduler", ADDRESS]) == 2
    assert cause in capsys.readouterr().err


def test_a_scheduler_that_goes_away(capsys, study, client_class):
    client = client_class.return_value
    client.nthreads.return_value, client.get_executor.return_value.submit.side_effect = {}, CancelledError
    assert main(["simulate", study, "--scheduler", ADDRESS]) == 2
    waiting, lost = capsys.readouterr().err.splitlines()
    assert "no workers yet" in waiting
    assert "dropped the work" in lost


def test_a_scheduler_needs_the_extra(capsys, study, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["simulate", study, "--scheduler", ADDRESS]) == 2
    assert "dask[distributed]" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('precision = "float16"', "unknown precision"),
        ("resamples = 0", "resamples must be"),
        ('level = "high"', "level"),
        ("interval = [1]", "interval"),
        ("fixed = 3", "fixed"),
        ("seed = 1979-05-27", "seed must be"),
        ("methods = []", "needs a method"),
        ('methods = [{ kind = "predictor" }]', 'needs targets, and a joint or two-stage one a target of kind "next"'),
    ],
)
def test_bad_options_exit_2(capsys, tmp_path, line, cause):
    (path := tmp_path / "study.toml").write_text(f"{line}\n{TRUTH}{SCHEME}")
    assert main(["simulate", str(path)]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.exhaustive
@pytest.mark.parametrize(("name", "cells"), [("study.toml", 3), ("bayes.toml", 1)])
def test_the_examples(capsys, name, cells):
    rows = summary_of(capsys, str(EXAMPLES / name), "--reps", "100")
    assert {row["cell"] for row in rows} == set(range(cells))
    assert all(row["used"] + row["failed"] == 100 for row in rows)


@pytest.mark.exhaustive
def test_a_report_in_the_new_folder(study, tmp_path):
    page = tmp_path / "results" / "study.html"
    assert main(["simulate", study, "--out", str(page.parent), "--report", str(page)]) == 0
    assert "50 replications in each cell" in page.read_text()


@pytest.mark.exhaustive
def test_a_cell_with_no_estimate_exits_3(capsys, tmp_path):
    scheme = '[scheme]\nkind = "progressive-interval"\nn = 1\ntimes = [1]\nfractions = [1]'
    (path := tmp_path / "study.toml").write_text(TRUTH + scheme)
    assert main(["simulate", str(path)]) == 3
    assert "0 used, 50 failed (50 no_maximum)" in capsys.readouterr().out
