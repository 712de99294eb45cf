import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import filelock
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pyarrow import parquet

import jaxcensor as jc
from jaxcensor.studies.storage.store import Store

pytestmark = pytest.mark.xdist_group("store")
FIXTURE = Path(__file__).parent.with_name("format-1")
REPS = 70_000  # five blocks


def run(reps=REPS, **options):
    return jc.simulate(jc.Exponential(3.0), jc.TypeII(15, 10), reps=reps, **options)


def contents(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()}


def blocks(folder):
    return sorted(folder.glob("blocks/*.parquet"))


def assert_unbroken(study):
    assert_frame_equal(study.replications(), run().replications(), rtol=1e-12)
    assert_frame_equal(study.summary(), run().summary(), rtol=1e-9)


def test_a_study_is_extended_and_opened(tmp_path):
    run(20_000, store=tmp_path)
    first = contents(tmp_path)[blocks(tmp_path)[0]]
    assert_unbroken(run(store=tmp_path))
    assert contents(tmp_path)[blocks(tmp_path)[0]] == first
    assert_frame_equal(run(777, store=tmp_path).summary(), run(777).summary())
    assert_unbroken(opened := jc.Study.open(tmp_path))
    assert opened.sample(0, 9) == run().sample(0, 9)
    assert pd.read_parquet(tmp_path / "blocks")["estimate"].mean() == pytest.approx(opened.summary()["mean"][0])


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_it_resumes_after_a_fault_in_the_middle_of_a_block(tmp_path, monkeypatch, fault):
    write, room = parquet.write_table, [2]

    def failing(table, file, **options):
        room[0] -= 1
        if room[0] < 0:
            file.write(b"PAR1")
            raise fault
        write(table, file, **options)

    with monkeypatch.context() as patch:
        patch.setattr(parquet, "write_table", failing)
        with pytest.raises(type(fault)):
            run(store=tmp_path)
    assert len(list(tmp_path.glob("blocks/*"))) == 2
    assert_unbroken(run(store=tmp_path))


KILLED = """
import os, pathlib, signal, sys, jaxcensor as jc
replace = pathlib.Path.replace
def dying(part, path):
    if len(list(path.parent.glob("*.parquet"))) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    replace(part, path)
pathlib.Path.replace = dying
jc.simulate(jc.Exponential(3.0), jc.TypeII(15, 10), reps=70_000, store=sys.argv[1])
"""


def test_it_resumes_after_a_kill(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path]).returncode == -9
    assert (len(blocks(tmp_path)), len(list(tmp_path.glob("blocks/.*")))) == (3, 1)
    assert_unbroken(run(store=tmp_path))
    assert not list(tmp_path.glob("blocks/.*"))


def test_an_unfinished_study_opens_with_a_warning(tmp_path):
    run(store=tmp_path)
    blocks(tmp_path)[2].unlink()
    with pytest.warns(jc.FitWarning, match="first 32,768 of"):
        assert jc.Study.open(tmp_path).summary()["used"][0] == 32_768


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize("damage", ["cut", "flipped", "swapped"])
def test_a_damaged_block_is_found_and_recomputed(tmp_path, damage):
    run(store=tmp_path)
    other, path = blocks(tmp_path)[:2]
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes({"cut": content[:1000], "flipped": content, "swapped": other.read_bytes()}[damage])
    with pytest.raises(jc.DataError, match=path.name):
        jc.Study.open(tmp_path).summary()
    assert_unbroken(run(store=tmp_path))


def test_a_folder_that_is_not_free_is_left_as_it_was(tmp_path):
    run(100, store=tmp_path, quantities={"R": lambda d: d.sf(1.0)})
    before = contents(tmp_path)
    for options, cause in [
        ({"seed": 1, "quantities": {"R": lambda d: d.sf(1.0)}}, "seed is 0 there"),
        ({"quantities": {"R": lambda d: d.sf(2.0)}}, "R computes something else"),
    ]:
        with pytest.raises(jc.DataError, match=cause):
            run(200, store=tmp_path, **options)
    with pytest.raises(jc.DataError, match="other files"):
        run(200, store=tmp_path / "blocks")
    assert contents(tmp_path) == before
    with filelock.FileLock(tmp_path / ".lock"), pytest.raises(jc.DataError, match="another run"):
        run(200, store=tmp_path, quantities={"R": lambda d: d.sf(1.0)})
    assert Store(tmp_path).manifest["reps"] == 100


@pytest.mark.parametrize(("change", "cause"), [({"jaxcensor_study": 99}, "Upgrade"), ({"reps": 5}, "damaged")])
def test_a_strange_manifest_is_refused(tmp_path, change, cause):
    manifest = json.loads((FIXTURE / "manifest.json").read_text())
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | change))
    with pytest.raises(jc.DataError, match=cause):
        jc.Study.open(tmp_path)


def test_format_1_opens_and_extends(tmp_path):
    """The fixture is never written again: it stands for what users have stored."""

    def again(reps, **options):
        schemes = [jc.TypeII(15, 10), jc.ProgressiveInterval(3, [2.0], [1])]
        asked = {"quantities": {"scale": "scale", "R": lambda d: d.sf(1.0)}, "targets": jc.Future(jc.Complete(5), 1)}
        return jc.simulate(jc.Exponential(3.0), schemes, {"ML": "mle"}, reps=reps, seed=7, **asked, **options)

    assert_frame_equal(jc.Study.open(FIXTURE).replications(), again(20).replications(), rtol=1e-6)
    extended = again(30, store=shutil.copytree(FIXTURE, tmp_path / "copy"))
    assert_frame_equal(extended.summary(), again(30).summary(), rtol=1e-6)
