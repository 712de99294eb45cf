"""Settings for the tests and the doctests alike."""

import gc
import hashlib
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from jaxcensor.runtime.compiling import disk, executables
from jaxcensor.runtime.programs.interpreter import Runner

QUICK_COMPILING = "--xla_backend_optimization_level=0 --xla_cpu_use_fusion_emitters=false"
MAPS = Path("/proc/self/maps")


def pytest_addoption(parser):
    parser.addoption("--quick-compile", action="store_true", help="compile in a quarter of the time, to slower code")
    parser.addoption("--one-in", type=int, default=1, metavar="N", help="run about one in so many of the tests")
    parser.addoption("--chosen-by", default="", metavar="TEXT", help="what chooses those, such as a commit")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    quick_cases = Counter()
    for item in items:
        if (after := item.get_closest_marker("exhaustive_after")) and not item.get_closest_marker("exhaustive"):
            quick_cases[item.function] += 1
            if quick_cases[item.function] > after.args[0]:
                item.add_marker("exhaustive")

    def is_chosen(item):
        digest = hashlib.sha256((config.getoption("--chosen-by") + item.nodeid).encode()).digest()
        return int.from_bytes(digest) % config.getoption("--one-in") == 0

    config.hook.pytest_deselected(items=[item for item in items if not is_chosen(item)])
    items[:] = filter(is_chosen, items)


def pytest_configure(config):
    if config.getoption("--quick-compile") and "XLA_FLAGS" not in os.environ:
        # XLA's flags come and go, and one that it does not know ends the process.
        probe = [sys.executable, "-c", "import jax; jax.numpy.ones(2) + 1"]
        if not subprocess.run(probe, env=os.environ | {"XLA_FLAGS": QUICK_COMPILING}, capture_output=True).returncode:
            os.environ["XLA_FLAGS"] = QUICK_COMPILING


@pytest.fixture(scope="session")
def _options_tried():
    """An attempt with an option that this XLA refuses would count as a compilation."""
    import jax

    for options in executables._OPTIONS.values():
        executables._with_options(jax.jit(lambda: 0).lower(), options)


@pytest.fixture
def compilations(monkeypatch, _options_tried):
    """The names of the programs that are compiled during the test, for XLA or for the interpreter.

    JAX's single operations are included.
    """
    import jax

    names, prepared = [], executables._prepared

    def noting_interpreters(program, target, name, on_disk):
        found = prepared(program, target, name, on_disk)
        names.extend([name] if isinstance(found, Runner) else [])
        return found

    monkeypatch.setattr(executables, "_prepared", noting_interpreters)

    def listen(event, duration, fun_name="", **details):
        if event.endswith("backend_compile_duration"):
            names.append(fun_name.removeprefix("jit(").removesuffix(")"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture(autouse=True)
def _no_disk_cache_left_on():
    yield
    disk.use_folder(None)


@pytest.fixture(autouse=True, scope="module")
def _room_for_compiled_code():
    """JAX keeps what the tests' own calls of jit compile, and Linux allows a process 65,530 memory maps."""
    if MAPS.exists() and MAPS.read_bytes().count(b"\n") > 30_000:
        import jax

        jax.clear_caches()
        gc.collect()
