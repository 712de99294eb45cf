"""W7 and W7c: a newcomer's first session, from a new process, with no cache and with ``jc.enable_cache``.

W7s is the part of it that SurPyval has too: the imports, a fit with its intervals, and a ranking.
"""

import tempfile
from importlib.util import find_spec

from benchmarks import peers
from benchmarks.contest import Contest, Entry, Missing, Peer, timed
from benchmarks.fresh import answers, other_checkout


def _against_surpyval(*arguments: str) -> Peer:
    def entry() -> Entry:
        if not find_spec("surpyval"):
            raise Missing("SurPyval is not installed")
        difference = peers.gap(answers("surpyval_session.py"), answers("session.py", *arguments))
        return Entry(timed(1, lambda: answers("surpyval_session.py")), difference, tolerance=1e-3)

    return Peer("SurPyval", entry, must=None, aim=1)


def cold(share: float) -> Contest:
    peer = other_checkout("session.py", "all", tolerance=1e-6)
    return Contest(timed(1, lambda: answers("session.py", "all")), [peer], warm=False)


def cached(share: float) -> Contest:
    folder = tempfile.TemporaryDirectory()

    def entry() -> Entry:
        difference = peers.gap(answers("session.py", "all", folder.name), answers("session.py", "all"))
        return Entry(cold(share).rate, difference, tolerance=1e-12)

    return Contest(timed(1, lambda: answers("session.py", "all", folder.name)), [Peer("W7", entry, None, None)])


def shared_steps(share: float) -> Contest:
    return Contest(timed(1, lambda: answers("session.py", "shared")), [_against_surpyval("shared")], warm=False)
