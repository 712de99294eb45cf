"""A contest times jaxcensor and a peer in turns, so that a slow spell of the machine falls on both."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple, TypedDict

Rate = Callable[[], float]
"""Does the work once, and gives the replications or fits a second."""


class Missing(Exception):
    """The peer is not installed."""


class Entry(NamedTuple):
    """A peer, ready to run. ``difference`` is how far its answers lie from jaxcensor's, in the given ``measure``."""

    rate: Rate
    difference: float
    tolerance: float
    measure: str = "relative"


class Peer(NamedTuple):
    """Another program for the same work. ``must`` and ``aim`` are the required and the hoped-for ratio of speeds."""

    name: str
    prepare: Callable[[], Entry]
    must: float | None
    aim: float | None
    most: float | None = None  # the ratio that must not be passed, where the peer is jaxcensor on harder work


class Contest(NamedTuple):
    """A workload as jaxcensor does it, and its peers. With ``warm``, it runs once untimed, to compile."""

    rate: Rate
    peers: list[Peer]
    warm: bool = True


class Skipped(TypedDict):
    """The row of a peer that could not run. jaxcensor is still timed."""

    workload: str
    peer: str
    rate: float
    skipped: str


class Comparison(TypedDict):
    """The row of a peer that ran. The rates and their ratio are medians over the rounds."""

    workload: str
    peer: str
    rate: float
    peer_rate: float
    ratio: float
    ratio_range: list[float]
    must: float | None
    aim: float | None
    most: float | None
    fast_enough: bool
    difference: float
    measure: str
    tolerance: float
    agree: bool


def timed(count: int, work: Callable[[], object]) -> Rate:
    """The rate of ``work``, which makes ``count`` replications or fits."""

    def rate() -> float:
        began = time.perf_counter()
        work()
        return count / (time.perf_counter() - began)

    return rate


def run_contest(workload: str, contest: Contest, rounds: int) -> tuple[list[Skipped], list[Comparison]]:
    """Time jaxcensor and each peer that is installed, ``rounds`` times."""
    entries: dict[Peer, Entry] = {}
    missing: dict[str, str] = {}
    compared: list[Comparison] = []
    for peer in contest.peers:
        try:
            entries[peer] = peer.prepare()
        except Missing as reason:
            missing[peer.name] = str(reason)
    if contest.warm:
        contest.rate()
    turns = [(contest.rate(), {peer: entry.rate() for peer, entry in entries.items()}) for _ in range(rounds)]
    rate = statistics.median(ours for ours, _ in turns)
    skipped = [Skipped(workload=workload, peer=name, rate=rate, skipped=reason) for name, reason in missing.items()]
    for peer, entry in entries.items():
        ratios = [ours / theirs[peer] for ours, theirs in turns]
        ratio = statistics.median(ratios)
        compared.append(
            {
                "workload": workload,
                "peer": peer.name,
                "rate": rate,
                "peer_rate": statistics.median(theirs[peer] for _, theirs in turns),
                "ratio": ratio,
                "ratio_range": [min(ratios), max(ratios)],
                "must": peer.must,
                "aim": peer.aim,
                "most": peer.most,
                "fast_enough": (peer.must or 0) <= ratio <= (peer.most or ratio),
                "difference": entry.difference,
                "measure": entry.measure,
                "tolerance": entry.tolerance,
                "agree": bool(entry.difference <= entry.tolerance),
            }
        )
    return skipped, compared
