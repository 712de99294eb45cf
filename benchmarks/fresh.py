"""Time a script from a new process, imports included. It prints its answers last, as a list in JSON."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.contest import Entry, Missing, Peer, timed

OTHER_CHECKOUT = "JAXCENSOR_BENCHMARK_AGAINST"


def answers(script: str, *arguments: str, checkout: Path = Path(__file__).parents[1]) -> np.ndarray:
    """Run one of ``scripts/`` on this checkout's jaxcensor, with no cache of JAX's."""
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, str(Path(__file__).parent / "scripts" / script), *arguments]
    run = subprocess.run(command, env=environment | {"PYTHONPATH": str(checkout)}, check=True, stdout=subprocess.PIPE)
    return np.array(json.loads(run.stdout.splitlines()[-1]))


def other_checkout(script: str, *arguments: str, tolerance: float) -> Peer:
    """The same script on the checkout that ``--against`` names."""

    def entry() -> Entry:
        if OTHER_CHECKOUT not in os.environ:
            raise Missing("none was named with --against")

        def run() -> np.ndarray:
            return answers(script, *arguments, checkout=Path(os.environ[OTHER_CHECKOUT]))

        return Entry(timed(1, run), peers.gap(run(), answers(script, *arguments)), tolerance)

    return Peer("another checkout", entry, must=None, aim=None)
