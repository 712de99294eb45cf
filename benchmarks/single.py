"""W5 and W6: one Weibull fit to right-censored rows. It is large, or small, or run as a command."""

import itertools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import jaxcensor as jc
from benchmarks import peers
from benchmarks.contest import Contest, Entry, Missing, Peer, Rate, timed

Rows = tuple[np.ndarray, np.ndarray]
_SMALL = 20  # fits in a round
_LIFELINES = """
import sys, lifelines, pandas
rows = pandas.read_csv(sys.argv[1])
fit = lifelines.WeibullFitter().fit(rows["time"], rows["event"])
print(fit.rho_, fit.lambda_)
"""


def _rows(size: int) -> Rows:
    rng = np.random.default_rng(size)
    lives, ends = 20 * rng.weibull(1.5, size), rng.uniform(1, 50, size)
    return np.minimum(lives, ends), lives <= ends


def _ours(rows: Rows) -> np.ndarray:
    return np.array(list(jc.fit(jc.Weibull, jc.Sample.right_censored(*rows)).params.values()))


def _by_surpyval(rows: Rows) -> np.ndarray:
    if not find_spec("surpyval"):
        raise Missing("surpyval is not installed")
    import surpyval

    return surpyval.Weibull.fit(x=rows[0], c=1 - rows[1]).params[::-1]


def _rivals(samples: list[Rows], rate: Callable[[Callable[[Rows], object]], Rate]) -> list[Callable[[], Entry]]:
    ours = np.array(list(map(_ours, samples)))

    def surpyval() -> Entry:
        return Entry(rate(_by_surpyval), peers.gap(np.array(list(map(_by_surpyval, samples))), ours), tolerance=1e-3)

    def survreg() -> Entry:
        run = peers.survreg_once(samples)
        return Entry(lambda: len(samples) / run().seconds, peers.gap(run().answers, ours), tolerance=1e-5)

    return [surpyval, survreg]


def large(share: float) -> Contest:
    rows = _rows(max(round(share * 1e6), 100))

    def rate(fit: Callable[[Rows], object]) -> Rate:
        return timed(1, lambda: fit(rows))

    surpyval, survreg = _rivals([rows], rate)
    return Contest(rate(_ours), [Peer("SurPyval", surpyval, must=5, aim=20), Peer("survreg", survreg, must=5, aim=20)])


def small(share: float) -> Contest:
    """Each fit is at a size not seen before, until all from 21 to 120 have been."""

    def rate(fit: Callable[[Rows], object]) -> Rate:
        samples: Iterator[Rows] = itertools.cycle([_rows(21 + 37 * k % 100) for k in range(100)])
        return timed(_SMALL, lambda: [fit(rows) for rows in itertools.islice(samples, _SMALL)])

    surpyval, survreg = _rivals([_rows(size) for size in (20, 121, 122) * 20], rate)
    return Contest(
        rate(_ours), [Peer("SurPyval", surpyval, must=10, aim=None), Peer("survreg", survreg, must=None, aim=1)]
    )


def command(share: float) -> Contest:
    folder = tempfile.TemporaryDirectory()
    path = Path(folder.name, "test.csv")
    np.savetxt(path, np.transpose(_rows(60)), fmt="%.10g", delimiter=",", header="time,event", comments="")

    def output(*arguments: str) -> str:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
        environment["JAXCENSOR_CACHE"] = str(Path(folder.name, "cache"))
        return subprocess.run(
            [sys.executable, *arguments], env=environment, check=True, capture_output=True, text=True
        ).stdout

    def ours() -> np.ndarray:
        printed = output("-m", "jaxcensor", "fit", str(path), "--family", "weibull", "--json")
        return np.array(list(json.loads(printed)["params"].values()))

    def theirs() -> np.ndarray:
        return np.array(output("-c", _LIFELINES, str(path)).split(), dtype=float)

    def entry() -> Entry:
        if not find_spec("lifelines"):
            raise Missing("lifelines is not installed")
        return Entry(timed(1, theirs), peers.gap(theirs(), ours()), tolerance=1e-3)

    return Contest(timed(1, ours), [Peer("lifelines script", entry, must=1 / 1.5, aim=1)])
