"""Check that what a user wrote is a cumulative hazard: 0 at the start of the support, and never falling."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.errors import DataError
from jaxcensor.runtime.precision import entry_point, tracing

if TYPE_CHECKING:
    from jaxcensor.families.family import Family

_PLACES = np.concatenate([[-700.0, -600.0], np.arange(-100.0, 100.0, 0.1)])
_ALL_FAILED = 30.0


@entry_point
def _survey(dist: "Family") -> tuple[Array, Array]:
    at = dist._place(jnp.asarray(_PLACES))
    return at.time, jnp.broadcast_to(dist._cumhazard(at), at.time.shape)


def check(dist: "Family", until: Any = np.inf, noise: float = 1e-9) -> None:
    """Look up to a time, or until every unit has failed. A formula may do as it likes after that."""
    if dist._trusted or tracing() or not all(np.ndim(x) == 0 and np.isfinite(x) for x in jax.tree.leaves(dist)):
        return
    times, h = _survey(dist)
    known = ~np.isnan(h) & (times <= until) & (times > dist._origin)
    times, h = times[known], h[known]
    rising = np.flatnonzero((h[1:] > _ALL_FAILED) & (h[:-1] <= _ALL_FAILED))
    if len(rising):
        times, h = times[: rising[0] + 1], h[: rising[0] + 1]
    finite = np.isfinite(h)
    times, h = times[finite], h[finite]

    if not len(h):
        fault = "it is nowhere finite"
    elif (negative := h < -noise).any():
        i = np.argmin(np.where(negative, abs(h + 1), np.inf))
        fault = f"it is negative, {h[i]:.3g} at t = {times[i]:.3g}"
    elif (falling := np.diff(h) < -noise * (1 + h[1:])).any():
        i = np.argmin(np.where(falling, abs(h[1:] - 1), np.inf))
        fault = f"it falls, from {h[i]:.3g} at t = {times[i]:.3g} to {h[i + 1]:.3g} at t = {times[i + 1]:.3g}"
    elif times[0] < 1e-300 and dist._origin == 0 and h[0] > 1e-3 and h[1] - h[0] < 1e-9 and h[-1] > h[0] + 1e-3:
        fault = f"it starts from {h[0]:.3g}"
    else:
        return
    raise DataError(f"{dist!r} has no valid cumhazard: {fault}. It must be -log S(t), which starts at 0 and rises.")
