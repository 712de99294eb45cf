"""Check that what a user wrote is a cumulative hazard: 0 at the start of the support, and never falling."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError
from jaxcensor.families.formulas.formulas import Formulas
from jaxcensor.families.model import Model
from jaxcensor.runtime.compiling.kernels import entry_point
from jaxcensor.runtime.precision import tracing

_GRID = np.concatenate([[-700.0, -600.0], np.arange(-100.0, 100.0, 0.1)])
_ALL_FAILED = 30.0


@entry_point
def _on_grid(dist: Model) -> tuple[AnyArray, AnyArray]:
    formulas = Formulas(dist, dist._closed_forms)  # type: ignore[attr-defined]
    at = formulas.from_real_line(jnp.asarray(_GRID))
    return at.time, jnp.broadcast_to(formulas.cumhazard(at), at.time.shape)


def check_cumhazard(formulas: Formulas, until: AnyArray | float = np.inf, noise: float = 1e-9) -> None:
    """Look up to a time, or until every unit has failed. A formula may do as it likes after that."""
    values = jax.tree.leaves(formulas)
    if formulas.written.tested or tracing() or any(map(np.ndim, values)) or not np.isfinite(values).all():
        return
    times, h = map(np.asarray, _on_grid(formulas.dist))
    known = ~np.isnan(h) & (times <= until) & (times > formulas.origin)
    times, h = times[known], h[known]
    crossings = np.flatnonzero((h[1:] > _ALL_FAILED) & (h[:-1] <= _ALL_FAILED))
    if len(crossings):
        times, h = times[: crossings[0] + 1], h[: crossings[0] + 1]
    finite = np.isfinite(h)
    times, h = times[finite], h[finite]

    negative, falling = h < -noise, np.diff(h) < -noise * (1 + h[1:])
    if not len(h):
        fault = "it is nowhere finite"
    elif negative.any():
        i = np.argmin(np.where(negative, abs(h + 1), np.inf))
        fault = f"it is negative, {h[i]:.3g} at t = {times[i]:.3g}"
    elif falling.any():
        i = np.argmin(np.where(falling, abs(h[1:] - 1), np.inf))
        fault = f"it falls, from {h[i]:.3g} at t = {times[i]:.3g} to {h[i + 1]:.3g} at t = {times[i + 1]:.3g}"
    elif times[0] < 1e-300 and formulas.origin == 0 and h[0] > 1e-3 and h[1] - h[0] < 1e-9 and h[-1] > h[0] + 1e-3:
        fault = f"it starts from {h[0]:.3g}"
    else:
        return
    raise DataError(
        f"{formulas.dist!r} has no valid cumhazard: {fault}. It must be -log S(t), which starts at 0 and rises."
    )
