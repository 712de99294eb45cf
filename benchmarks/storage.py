"""Does a stored study of ten times the replications take ten times as long, in the same memory?

Run ``python -m benchmarks.storage``. Each size of W1 runs in its own process, once compiled, with ``summary()``.
"""

import resource
import subprocess
import sys
import tempfile
import time

import jaxcensor as jc
from benchmarks.weibull import REMOVED, SCALE, SHAPE


def _seconds(reps: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        jc.simulate(jc.Weibull(SHAPE, SCALE), jc.Progressive(REMOVED), reps=reps, store=folder).summary()
        return time.perf_counter() - began


def main() -> int:
    found = []
    for reps in (10**6, 10**7):
        printed = subprocess.check_output([sys.executable, "-m", "benchmarks.storage", str(reps)], text=True)
        found.append(list(map(float, printed.split())))
        print(f"{reps:>10,} replications: {found[-1][0]:.1f} s, peak {found[-1][1]:.0f} MB")
    slower, larger = (more / fewer for fewer, more in zip(*found, strict=True))
    print(f"{slower:.1f} times the time (at most 11), {larger:.2f} times the memory (at most 1.2)")
    return int(slower > 11 or larger > 1.2)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        sys.exit(main())
    _seconds(100)
    print(_seconds(int(sys.argv[1])), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
