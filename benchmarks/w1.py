"""Workload W1: a million Weibull fits under progressive censoring, beside its peers in one run.

Run ``python -m benchmarks.w1`` from the top of the checkout. The contestants take turns, round after round, so that a
slow spell of the machine falls on all of them. The exit status is 1 if a ratio misses its target or answers disagree.
"""

import argparse
import statistics
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

import jaxcensor as jc
from benchmarks import peers
from jaxcensor.numerics.blocks import cores

SHAPE, SCALE, REMOVED = 1.5, 20.0, np.array([2, 0, 0] * 20)


class Peer(NamedTuple):
    name: str
    prepare: Callable[[float, float, np.ndarray, int], Callable[[], peers.Run]]
    share: float  # of jaxcensor's replications
    target: float
    tolerance: float  # jaxopt stops at a gradient of 1e-3, and survreg at a relative change of 1e-9


PEERS = (
    Peer("vmap of jaxopt.LBFGS", peers.jaxopt_lbfgs, share=0.01, target=12, tolerance=1e-3),
    Peer("survreg loop", peers.survreg, share=0.002, target=500, tolerance=1e-5),
)


def study(reps: int) -> jc.Study:
    return jc.simulate(jc.Weibull(SHAPE, SCALE), jc.Progressive(REMOVED), reps=reps, seed=0, interval="wald")


def our_rate(reps: int) -> float:
    began = time.perf_counter()
    study(reps).summary()
    return reps / (time.perf_counter() - began)


def disagreement(theirs: np.ndarray) -> float:
    """The largest relative difference in any estimate or interval end."""
    ours = study(len(theirs)).replications()[["estimate", "lower", "upper"]].to_numpy().reshape(theirs.shape)
    return float(np.max(abs(theirs / ours - 1)))


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args(argv)

    runners, differences, skipped = {}, {}, {}
    for peer in PEERS:
        try:
            runners[peer] = peer.prepare(SHAPE, SCALE, REMOVED, max(20, round(peer.share * arguments.reps)))
        except peers.Missing as reason:
            skipped[peer] = reason
        else:
            differences[peer] = disagreement(runners[peer]().answers)  # this also warms both up
    our_rate(arguments.reps)

    ours: list[float] = []
    rates: dict[Peer, list[float]] = {peer: [] for peer in runners}
    for _ in range(arguments.rounds):
        ours.append(our_rate(arguments.reps))
        for peer, runner in runners.items():
            run = runner()
            rates[peer].append(len(run.answers) / run.seconds)

    print(
        f"W1 on {cores()} cores, {jax.default_backend()}, JAX {jax.__version__}: medians of {arguments.rounds} rounds"
    )
    print(f"{'jaxcensor':22}{statistics.median(ours):>10,.0f} replications/s")
    met = True
    for peer, theirs in rates.items():
        ratios = [mine / other for mine, other in zip(ours, theirs, strict=True)]
        fast, same = statistics.median(ratios) >= peer.target, differences[peer] < peer.tolerance
        met &= fast and same
        print(
            f"{peer.name:22}{statistics.median(theirs):>10,.0f} replications/s   "
            f"ratio {statistics.median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f}), "
            f"target {peer.target} {'met' if fast else 'MISSED'};   "
            f"answers {'agree' if same else 'DISAGREE'} to {differences[peer]:.0e}"
        )
    for peer, why in skipped.items():
        print(f"{peer.name:22}skipped: {why}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
