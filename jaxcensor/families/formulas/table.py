"""The inverse of a cumulative hazard as a table of polynomials, for drawing many samples from one distribution.

log t is interpolated in log H at the Chebyshev points of each short cell. The table is used only if the highest
coefficients of every cell are lost in rounding, so it gives what the root search would, with no search.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.polynomial import chebyshev

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.families.formulas.formulas import Formulas
from jaxcensor.families.model import Model, support_of
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import computed_once, exp, log
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.compiling.levels import Strength

_LEAST_LOG, _WIDTH, _CELLS, _DEGREE = -56.0, 0.125, 492, 8
LEAST, MOST = np.exp([_LEAST_LOG, _LEAST_LOG + _WIDTH * _CELLS])
"""The cumulative hazards that a table covers."""
_POINTS = chebyshev.chebpts2(_DEGREE + 1)
_LOG_NODES = _LEAST_LOG + _WIDTH * (np.arange(_CELLS) + (_POINTS[:, None] + 1) / 2)
_ROUNDING = 2e-14


class InverseTable(NamedTuple):
    """In each cell, log t is a polynomial in a variable that runs from -1 to 1."""

    coefficients: Float[AnyArray, "powers cells"]

    def times(self, h: Float[AnyArray, " rows"]) -> TimeWithLog:
        """The times at which the cumulative hazard reaches these values."""
        place = (log(h) - _LEAST_LOG) / _WIDTH
        cell = jnp.clip(jnp.floor(place), 0, _CELLS - 1)
        x, index = computed_once(2 * (place - cell) - 1), cell.astype(jnp.int32)
        log_time = jnp.zeros(())
        for row in jnp.asarray(self.coefficients)[::-1]:
            log_time = log_time * x + row.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)
        log_time = computed_once(log_time)
        return TimeWithLog(exp(log_time), log_time)


@partial(compiled, strength=Strength.IF_IT_PAYS)
def _log_times(dist: Model, h: AnyArray) -> AnyArray:
    return Formulas(dist, dist._closed_forms).inverse(h).log  # type: ignore[attr-defined]


def inverse_table(formulas: Formulas) -> InverseTable | None:
    """None if the family's own inverse is cheap, or if no table is as accurate, as at a kink or a threshold."""
    written, support = formulas.written, support_of(formulas.dist)
    is_cheap = written.inverse_cumhazard is not None and written.log_density is None
    if is_cheap or not support.always_starts_at(0) or support.last_time < np.inf:
        return None
    log_times = np.asarray(_log_times(formulas.dist, np.exp(_LOG_NODES).ravel())).reshape(_LOG_NODES.shape)
    if not (abs(log_times) < 700).all():
        return None
    middle = log_times[_DEGREE // 2]
    series = np.linalg.solve(chebyshev.chebvander(_POINTS, _DEGREE), log_times - middle)
    is_lost = abs(series) < _ROUNDING * (1 + abs(middle))
    if not is_lost[-2:].all():
        return None
    if is_lost[2:].all():  # H is a power of t, and each coefficient that is looked up costs more than its use
        return InverseTable(np.vstack([middle, series[1]]))
    powers = np.linalg.solve(np.vander(_POINTS, increasing=True), log_times - middle)
    return InverseTable(np.vstack([middle, powers[1:]]))
