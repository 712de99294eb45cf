"""Turnbull's estimate for a sample with right truncation.

With masses p_j on the innermost intervals, a row's likelihood is P(its failure's span)/P(its window). If no unit
entered late, reversing time turns the windows into late entries, and ``npmle`` finds the maximum. With truncation on
both sides the likelihood is not concave, and the iteration of Efron and Petrosian (1999) climbs it.
"""

import numpy as np

from jaxcensor.arrays import Float
from jaxcensor.estimation.checking.npmle import Spans, hazard_steps

_MOST_ITERATIONS, _MOST_WORK = 20_000, 5e7
_TOLERANCE, _NEGLIGIBLE = 1e-8, 1e-12


def _reversed(spans: Spans) -> Spans:
    return Spans(spans.size - spans.last, spans.size - spans.first, spans.size)


def _in_reverse(failed: Spans, windows: Spans, units: np.ndarray) -> tuple[np.ndarray, bool]:
    failed, windows = _reversed(failed), _reversed(windows)
    steps, converged = hazard_steps(Spans(windows.first, failed.first, failed.size), failed, units)
    return -np.diff(np.cumprod(np.exp(-steps)), prepend=1.0)[::-1], converged


def _by_iteration(failed: Spans, windows: Spans, units: np.ndarray) -> tuple[np.ndarray, bool]:
    masses = np.full(failed.size, 1 / failed.size)
    with np.errstate(all="ignore"):
        for _ in range(int(min(_MOST_ITERATIONS, max(1000, _MOST_WORK / len(units))))):
            gains, losses = (each.step_sums(units / each.row_sums(masses)) for each in (failed, windows))
            ratios = gains / losses
            if not np.isfinite(ratios).all():
                break
            if ratios.max() < 1 + _TOLERANCE:  # the Kuhn-Tucker conditions, since their weighted mean is 1
                return np.where((ratios > 1 - 1e-4) | (masses > 1e-5), masses, 0.0), True
            masses = np.maximum(masses * ratios / (masses @ ratios), _NEGLIGIBLE)
    return masses, False


def masses_under_truncation(
    failed: Spans, windows: Spans, units: Float[np.ndarray, " rows"]
) -> tuple[Float[np.ndarray, " size"], bool]:
    """The mass of each innermost interval, and whether the search converged."""
    return (_by_iteration if windows.first.any() else _in_reverse)(failed, windows, units)
