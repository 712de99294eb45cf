"""Minimise within bounds, by jaxopt's L-BFGS-B. jaxopt warns on import, so only this module imports it, on demand."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

Sloped = Callable[[np.ndarray], tuple[Any, np.ndarray]]
_WALL = 1e3


@cache
def _solver() -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "JAXopt is no longer maintained")
        import jaxopt

    return jaxopt.ScipyBoundedMinimize


def minimise(function: Sloped, start: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """``function`` gives a value and its gradient. Where they are not finite, the line search meets a wall.

    The steps are taken on the host, since compiling them would cost more than a search of a few variables does.
    """
    start = np.clip(start, low, high)
    wall = function(start)[0] + _WALL
    if not np.isfinite(wall):
        return start

    def walled(x: Any) -> tuple[Any, np.ndarray]:
        value, slope = function(np.asarray(x))
        return (value, slope) if value < wall and np.isfinite(slope).all() else (wall, np.zeros(len(start)))

    options = {"ftol": 1e-13, "gtol": 1e-8}
    solver = _solver()(fun=walled, value_and_grad=True, jit=False, method="L-BFGS-B", maxiter=400, options=options)
    return np.array(solver.run(start, bounds=(low, high)).params)
