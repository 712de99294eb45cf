"""W2: all of Table 5 of Aly et al. (2023), from a new process with no compilation cache.

The time is that of the whole process, imports included. ``python -m benchmarks.paper REPS`` is that process.
"""

import os
import subprocess
import sys

import numpy as np

import jaxcensor as jc
from benchmarks.contest import Contest, Entry, Peer, timed

CELLS = [(n, r) for n in (50, 100, 200) for r in range(30, n + 1, 10)]
METHODS = ["wls", "wls-hazard", "mle"]
_PEER_REPS = 10


def study(reps: int) -> jc.Study:
    return jc.simulate(jc.ModifiedKiesExponential(0.5, 10.0), [jc.TypeII(*cell) for cell in CELLS], METHODS, reps=reps)


def _by_scipy(times: np.ndarray, n: int) -> np.ndarray:
    """BFGS on the log parameters, from the truth."""
    from scipy.optimize import minimize

    i = np.arange(1, len(times) + 1)
    counts = np.append(np.ones(len(times) - 1), n - len(times) + 1)
    mean_u, variance_u = i / (n + 1), i * (n - i + 1) / ((n + 1) ** 2 * (n + 2))
    mean_h, variance_h = np.cumsum(1 / (n - i + 1)), np.cumsum(1 / (n - i + 1) ** 2)

    def cumhazard(u: np.ndarray) -> np.ndarray:
        return np.expm1(times / np.exp(u[1])) ** np.exp(u[0])

    def minus_loglik(u: np.ndarray) -> float:
        x = times / np.exp(u[1])
        return counts @ cumhazard(u) - np.sum(u[0] - u[1] + x + np.expm1(u[0]) * np.log(np.expm1(x)))

    losses = (
        lambda u: counts / variance_u @ (-np.expm1(-cumhazard(u)) - mean_u) ** 2,
        lambda u: counts / variance_h @ (cumhazard(u) - mean_h) ** 2,
        minus_loglik,
    )
    with np.errstate(all="ignore"):
        return np.exp([minimize(loss, np.log([0.5, 10.0]), method="BFGS").x for loss in losses])


def _entry() -> Entry:
    ours = study(_PEER_REPS)
    samples = [(ours.sample(c, i).times, n) for c, (n, _) in enumerate(CELLS) for i in range(_PEER_REPS)]

    def loop() -> np.ndarray:
        return np.array([_by_scipy(*sample) for sample in samples]).ravel()

    difference = float(np.max(abs(loop() / ours.replications()["estimate"] - 1)))
    return Entry(timed(len(samples), loop), difference, tolerance=1e-3)


def contest(share: float) -> Contest:
    reps = max(round(share * 10_000), 1)
    cold = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, "-m", "benchmarks.paper", str(reps)]
    rate = timed(reps * len(CELLS), lambda: subprocess.run(command, env=cold, check=True))
    return Contest(rate, [Peer("SciPy loop", _entry, must=80, aim=300)], warm=False)


if __name__ == "__main__":
    study(int(sys.argv[1])).summary()
