"""The command as a process of its own: what it imports, its cache, and Ctrl-C."""

import json
import os
import re
import select
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import jax
import pytest

from jaxcensor.cli.arguments import parser
from jaxcensor.cli.main import main

TOP = Path(__file__).parents[2]
FIT = ["fit", str(TOP / "examples" / "air_conditioning.csv"), "--family", "exponential", "--json"]
COMMANDS = ("fit", "predict", "plan", "simulate", "families")
on_posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX modes and signals")


def run(*arguments):
    """What it printed, and the modules that it imported."""
    environment = {name: value for name, value in os.environ.items() if "JAX_" not in name or "CACHE" not in name}
    command = [sys.executable, "-X", "importtime", "-m", "jaxcensor", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    imported = set(re.findall(r"^import time:.*\| +(\S+)$", done.stderr, re.MULTILINE))
    done.stderr = re.sub(r"^import time:.*\n", "", done.stderr, flags=re.MULTILINE)
    return done, imported


@pytest.mark.parametrize(
    ("arguments", "status"), [(["fit", "--help"], 0), (["--version"], 0), (["plan", "--n", "x"], 2)]
)
def test_help_and_usage_errors_do_not_load_jax(arguments, status):
    done, imported = run(*arguments)
    assert done.returncode == status
    assert "jaxcensor.cli.main" in imported
    assert not imported & {"jax", "numpy"}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_examples_in_the_help_and_the_manual_parse(capsys, command):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    for text in (capsys.readouterr().out, (TOP / "docs" / "command.md").read_text()):
        examples = re.findall(rf"^ *jaxcensor ({command}\b.*)", text.replace("\\\n", ""), re.MULTILINE)
        assert {parser().parse_args(shlex.split(line, comments=True)).command for line in examples} == {command}


@on_posix
def test_a_fit_fills_a_private_cache_and_imports_little(tmp_path):
    done, imported = run(*FIT)
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "cache").stat().st_mode & 0o777 == 0o700
    assert any((tmp_path / "cache").iterdir())
    assert not imported & {"pandas", "numpyro", "matplotlib", "scipy.optimize", "scipy.stats", "optax", "pyarrow"}


@pytest.mark.exhaustive
def test_a_damaged_cache_mends_itself(tmp_path):
    first, _ = run(*FIT)
    for entry in (entries := list((tmp_path / "cache").glob("*.kernel"))):
        entry.write_bytes(entry.read_bytes()[:20])
    second, _ = run(*FIT)
    assert (second.stdout, second.stderr) == (first.stdout, "")
    assert entries
    assert not any(entry.exists() and entry.stat().st_size == 20 for entry in entries)


def test_a_call_from_python_changes_nothing(tmp_path):
    before = jax.config.values, signal.getsignal(signal.SIGINT)
    assert main(["families"]) == 0
    assert (jax.config.values, signal.getsignal(signal.SIGINT)) == before
    assert not (tmp_path / "cache").exists()


@on_posix
@pytest.mark.exhaustive
def test_a_terminal_gets_a_bar_and_ctrl_c_leaves_a_folder_that_resumes(capsys, tmp_path):
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    text = 'reps = 1_000_000_000\n[truth]\nfamily = "exponential"\nscale = 2\n[scheme]\nkind = "complete"\nn = 5'
    (path := tmp_path / "study.toml").write_text(text)
    arguments, (screen, terminal) = ["simulate", str(path), "--json", "--out", str(tmp_path / "out")], pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would hand down "ignore"
    with subprocess.Popen(
        [sys.executable, "-m", "jaxcensor", *arguments], stdout=subprocess.PIPE, stderr=terminal
    ) as job:
        signal.signal(signal.SIGINT, usual)
        try:
            shown = b""
            while not re.search(rb"\d[kM]?rep/s", shown):
                assert select.select([screen], [], [], 120)[0], shown
                shown += os.read(screen, 10_000)
            job.send_signal(signal.SIGINT)
            assert (job.communicate(timeout=30)[0], job.returncode) == (b"", 130)
        finally:
            job.kill()
    shown += os.read(screen, 100_000)
    os.close(screen)
    os.close(terminal)
    assert b"goes on from here" in shown
    assert b"Traceback" not in shown
    assert main([*arguments, "--reps", "50"]) == 0
    assert json.loads(capsys.readouterr().out)["summary"][0]["used"] == 50
