"""Weibull fits by jaxopt and by R's survreg. In a study, each fits the samples that jaxcensor draws."""

import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from benchmarks.contest import Missing

Z = 1.959963984540054


class Run(NamedTuple):
    seconds: float
    answers: np.ndarray  # by replication, then parameter, then estimate, lower and upper


def gap(theirs: np.ndarray, ours: np.ndarray) -> float:
    """The largest relative difference."""
    return float(np.max(abs(theirs / ours - 1)))


def draw(index: Array, shape: float, scale: float, removed: np.ndarray) -> Array:
    """The failure times that jaxcensor draws for this replication of a study's first cell, with seed 0."""
    key = jax.random.fold_in(jax.random.fold_in(jax.random.key(0), 0), index)
    gamma = np.cumsum(removed[::-1] + 1)[::-1]
    z = -jnp.log(jax.random.uniform(key, (len(removed),)) + 2.0**-53)
    return scale * jnp.cumsum(z / gamma) ** (1 / shape)


def jaxopt_lbfgs(shape: float, scale: float, removed: np.ndarray, reps: int) -> Callable[[], Run]:
    """One jitted vmap of: draw, L-BFGS with its defaults on the log parameters, and a Hessian."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            import jaxopt
    except ImportError:
        raise Missing("jaxopt is not installed") from None

    def minus_loglik(u: Array, log_t: Array) -> Array:
        z = jnp.exp(u[0]) * (log_t - u[1])
        return -jnp.sum(u[0] + z - (removed + 1) * jnp.exp(z))

    def replicate(index: Array) -> Array:
        times = draw(index, shape, scale, removed)
        start = jnp.array([0.0, jnp.log(times @ (removed + 1) / len(removed))])  # the exponential fit
        u = jaxopt.LBFGS(minus_loglik).run(start, jnp.log(times)).params
        relative_se = jnp.sqrt(jnp.diag(jnp.linalg.inv(jax.hessian(minus_loglik)(u, jnp.log(times)))))
        return jnp.exp(u)[:, None] * (1 + relative_se[:, None] * jnp.array([0, -Z, Z]))

    study = jax.jit(jax.vmap(replicate))

    def run() -> Run:
        with jax.enable_x64(True):
            began = time.perf_counter()
            answers = np.asarray(study(np.arange(reps)))
            return Run(time.perf_counter() - began, answers)

    return run


def _in_r(script: str, write: Callable[[Path], object], shape: tuple[int, ...]) -> Callable[[], Run]:
    """R times the fits alone: its start-up and the reading of the data are not charged to it."""
    if not shutil.which("Rscript"):
        raise Missing("Rscript is not installed")
    if subprocess.run(["Rscript", "-e", "library(survival)"], capture_output=True).returncode:
        raise Missing("R's survival package is not installed")

    def run() -> Run:
        with tempfile.TemporaryDirectory() as folder:
            given, answered = Path(folder, "samples"), Path(folder, "answers")
            write(given)
            command = ["Rscript", str(Path(__file__).with_name(script)), str(given), str(answered)]
            seconds = float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)
            return Run(seconds, np.loadtxt(answered).reshape(shape))

    return run


def survreg(shape: float, scale: float, removed: np.ndarray, reps: int) -> Callable[[], Run]:
    with jax.enable_x64(True):
        samples = np.asarray(jax.vmap(lambda index: draw(index, shape, scale, removed))(np.arange(reps)))
    return _in_r("survreg.R", lambda path: np.savetxt(path, np.vstack([removed, samples])), (reps, 2, 3))


def survreg_once(samples: list[tuple[np.ndarray, np.ndarray]]) -> Callable[[], Run]:
    """The shape and the scale, from each sample's times and events."""
    packed = np.concatenate([np.r_[len(times), times, events] for times, events in samples])
    return _in_r("survreg_once.R", packed.tofile, (len(samples), 2))


def survreg_regression(x: np.ndarray, samples: list[tuple[np.ndarray, np.ndarray]]) -> Callable[[], Run]:
    """The shape and the slopes, and then their standard errors, for samples that share the covariates ``x``."""
    packed = np.concatenate([[len(samples), *x.shape], x.T.ravel(), *(np.concatenate(rows) for rows in samples)])
    return _in_r("survreg_regression.R", packed.tofile, (len(samples), 2, 1 + x.shape[1]))
