"""W8: the simulation table of a typical paper, from a new process with no cache."""

from benchmarks.contest import Contest, timed
from benchmarks.fresh import answers, other_checkout


def contest(share: float) -> Contest:
    reps = str(max(round(share * 1000), 2))
    return Contest(
        timed(1, lambda: answers("table.py", reps)), [other_checkout("table.py", reps, tolerance=1e-5)], warm=False
    )
