"""A contest times jaxcensor and a peer in turns, so that a slow spell of the machine falls on both."""

import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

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
    name: str
    prepare: Callable[[], Entry]
    must: float | None
    aim: float | None


class Contest(NamedTuple):
    rate: Rate
    peers: list[Peer]
    warm: bool = True


def timed(count: int, work: Callable[[], object]) -> Rate:
    def rate() -> float:
        began = time.perf_counter()
        work()
        return count / (time.perf_counter() - began)

    return rate


def hold(workload: str, contest: Contest, rounds: int) -> list[dict[str, Any]]:
    """A row for each peer."""
    entries, rows = {}, list[dict[str, Any]]()
    for peer in contest.peers:
        try:
            entries[peer] = peer.prepare()
        except Missing as reason:
            rows.append({"workload": workload, "peer": peer.name, "skipped": str(reason)})
    if contest.warm:
        contest.rate()
    turns = [(contest.rate(), {peer: entry.rate() for peer, entry in entries.items()}) for _ in range(rounds)]
    for peer, entry in entries.items():
        ratios = [ours / theirs[peer] for ours, theirs in turns]
        ratio = statistics.median(ratios)
        rows.append(
            {
                "workload": workload,
                "peer": peer.name,
                "rate": statistics.median(ours for ours, _ in turns),
                "peer_rate": statistics.median(theirs[peer] for _, theirs in turns),
                "ratio": ratio,
                "ratio_range": [min(ratios), max(ratios)],
                "must": peer.must,
                "aim": peer.aim,
                "fast_enough": ratio >= (peer.must or 0),
                "difference": entry.difference,
                "measure": entry.measure,
                "tolerance": entry.tolerance,
                "agree": bool(entry.difference <= entry.tolerance),
            }
        )
    return rows
