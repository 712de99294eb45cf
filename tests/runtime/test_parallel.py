"""Blocks and threads on an accelerator, which is emulated, and the window of jobs in flight."""

from concurrent.futures import Future

import jax
import pytest
from numpy.testing import assert_allclose

import jaxcensor as jc
from jaxcensor.runtime import batching, parallel


@pytest.fixture
def accelerator(monkeypatch):
    monkeypatch.setattr(parallel, "on_accelerator", lambda: True)
    monkeypatch.setattr(parallel, "cores", lambda: 96)


@pytest.mark.parametrize(("gigabytes", "width"), [(80, 64), (3, 16), (0.01, 1)])
def test_width_follows_the_memory_and_threads_the_devices(accelerator, monkeypatch, gigabytes, width):
    monkeypatch.setattr(parallel, "_memory", lambda device: int(gigabytes * 2**30))
    assert (parallel.device_width(), parallel.threads()) == (width, 2 * jax.local_device_count())


def test_a_usual_cell_is_several_blocks_with_little_padding(accelerator, monkeypatch, tmp_path):
    sizes, run = set(), batching._in_chunks

    def watched(kernel, static, chunks, *shared):
        sizes.add(jax.tree.leaves(chunks)[0].size)
        return run(kernel, static, chunks, *shared)

    monkeypatch.setattr(batching, "_in_chunks", watched)
    cell = jc.Exponential(3.0), jc.TypeII(15, 10)
    estimates = jc.simulate(*cell, reps=8192, store=tmp_path).replications()["estimate"]
    assert len(list((tmp_path / "blocks").iterdir())) == 8
    assert max(sizes) <= 1024
    monkeypatch.undo()
    assert_allclose(estimates, jc.simulate(*cell, reps=8192).replications()["estimate"], rtol=1e-10)


def test_a_window_that_widens_is_filled_although_nothing_has_finished():
    submitted, windows = [], iter([1, 3, 3, 3])

    def submit(job):
        submitted.append(Future())
        if len(submitted) == 3:
            for future in submitted:
                future.set_result(None)
        return submitted[-1]

    assert sorted(job for job, _ in parallel.as_finished(submit, range(3), lambda: next(windows))) == [0, 1, 2]
