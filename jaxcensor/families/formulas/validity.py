"""Check that what a user wrote is a distribution.

Its cumulative hazard must be 0 at the start of the support and never fall, a density must integrate to 1, and where
several functions were written they must agree.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError
from jaxcensor.families.formulas.cumulative import UNKNOWN
from jaxcensor.families.formulas.formulas import ClosedForms, Formulas
from jaxcensor.families.formulas.methods import ADVICE, MOST_ERROR, relative_gap
from jaxcensor.families.formulas.typed import Typed, jolted
from jaxcensor.families.model import Model
from jaxcensor.runtime.compiling.kernels import entry_point
from jaxcensor.runtime.precision import tracing

_GRID = np.concatenate([[-700.0, -600.0], np.arange(-100.0, 100.0, 0.1)])
_ALL_FAILED = 30.0
_LEVELS = np.array(
    [1e-3, 0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 5.0]
)  # of H, where forms are compared
_MOST_DISAGREEMENT = 1e-5
_RULES = {
    "cumhazard": "It must be -log S(t), which starts at 0 and rises.",
    "sf": "It must start at 1 and fall.",
    "cdf": "It must start at 0 and rise, to 1 at most.",
    "hazard": "It must not be negative, and its integral from the start of the support must be finite.",
    "pdf": "It must not be negative.",
}


class _Findings(NamedTuple):
    times: AnyArray
    cumhazard: AnyArray
    rounding: AnyArray  # the relative error of H
    as_written: AnyArray  # the function that defines the family
    total: AnyArray  # of a density that defines it, and otherwise 1
    quadrature_error: AnyArray
    pairs: dict[
        str, tuple[AnyArray, AnyArray, AnyArray]
    ]  # of each other form: arguments, its values, and those implied


def _defining(written: ClosedForms) -> str:
    return next(name for name in _RULES if getattr(written, name) is not None)


def _pairs(formulas: Formulas, written: ClosedForms) -> dict[str, tuple[AnyArray, AnyArray, AnyArray]]:
    """``formulas`` has only the form that defines the family."""
    others = [name for name in (*_RULES, "inverse_cumhazard") if getattr(written, name) is not None][1:]
    if not others:
        return {}
    at = formulas.inverse(jnp.asarray(_LEVELS))
    h, hazard, pairs = formulas.cumhazard(at), jnp.exp(formulas.log_hazard(at)), {}
    implied = {"sf": jnp.exp(-h), "cdf": -jnp.expm1(-h), "hazard": hazard, "pdf": hazard * jnp.exp(-h)}
    for name in others:
        if name == "inverse_cumhazard":
            theirs = Formulas(formulas.dist, written).inverse(h)
            pairs[name] = (
                h,
                theirs.time,
                jnp.where(jnp.abs(formulas.cumhazard(theirs) / h - 1) < 1e-4, theirs.time, at.time),
            )
            continue
        try:
            pairs[name] = at.time, Typed(formulas.dist, at).value(getattr(written, name)).value + 0 * h, implied[name]
        except (TypeError, DataError):  # a method for the host alone may stand beside a cumhazard
            if written.cumhazard is None or name == "hazard":
                raise
    reached = jnp.abs(h / _LEVELS - 1) < 1e-3  # it may not be, if some units never fail
    return {name: (x, ours, jnp.where(reached, theirs, jnp.nan)) for name, (x, ours, theirs) in pairs.items()}


@entry_point
def _examine(dist: Model) -> _Findings:
    written: ClosedForms = dist._closed_forms  # type: ignore[attr-defined]
    name = _defining(written)
    alone = Formulas(dist, ClosedForms(**{name: getattr(written, name)}))
    formulas, at = alone.prepared(), alone.line.time(jnp.asarray(_GRID))
    h = jnp.broadcast_to(formulas.cumhazard(at), _GRID.shape)
    as_written = h if name == "cumhazard" else Typed(dist, at).value(getattr(written, name)).value + 0 * _GRID
    rounding, total, error = jnp.zeros(_GRID.shape), jnp.ones(()), jnp.zeros(())
    if formulas.cumulative is None:
        both = Formulas(dist, written)
        usual = both.cumhazard(at)
        with jolted():
            rounding += relative_gap(usual, both.cumhazard(at))
    else:
        total, error = formulas.cumulative.total if name == "pdf" else total, formulas.cumulative.error
    return _Findings(at.time, h, rounding, as_written, total, error, _pairs(formulas, written))


def _fault_of_cumhazard(name: str, found: _Findings, formulas: Formulas, until: AnyArray | float, noise: float) -> str:
    """Look up to a time, or until every unit has failed. A formula may do as it likes after that."""
    times, h, shown = map(np.asarray, (found.times, found.cumhazard, found.as_written))
    known = ~np.isnan(h) & (times > formulas.origin) & (times < formulas.end) & ~(found.rounding > 0.1)
    last = h[known & (_GRID > 25)]
    if name in ("cdf", "sf") and formulas.end == np.inf and noise < 1e-3:
        failed = shown[-50:] if name == "cdf" else 1 - shown[-50:]
        if 1 + 1e-6 < failed[0] == failed[-1] < np.inf:
            return f"it tends to {shown[-1]:.6g}"
    times, h, shown = (each[known & (times <= until)] for each in (times, h, shown))
    if formulas.end < np.inf and noise < 1e-3 and len(last) and last[-1] < 20 and np.ptp(last) < 1e-6 * last[-1]:
        return f"it leaves {np.exp(-last[-1]):.3g} of the units running at {formulas.end:g}, where its support ends"
    crossings = np.flatnonzero((h[1:] > _ALL_FAILED) & (h[:-1] <= _ALL_FAILED))
    kept = np.isfinite(h) & (np.arange(len(h)) <= (crossings[0] if len(crossings) else len(h)))
    times, h, shown = times[kept], h[kept], shown[kept]
    if not len(h):
        return "it is nowhere finite"
    if name in ("hazard", "pdf"):
        negative = shown * np.gradient(times) < -noise if len(h) > 1 else shown < 0
        i = np.argmin(np.where(negative, abs(h - 1), np.inf))
        if negative.any():
            return f"it is negative, {shown[i]:.3g} at t = {times[i]:.3g}"
        return f"its integral is {h[0]:.3g} by t = {times[0]:.3g}" if name == "hazard" and h[0] > 1e6 else ""

    negative, falling = h < -noise, np.diff(h) < -noise * (1 + h[1:])
    if negative.any():
        i = np.argmin(np.where(negative, abs(h + 1), np.inf))
        return f"it is {'above 1' if name == 'sf' else 'negative'}, {shown[i]:.3g} at t = {times[i]:.3g}"
    if falling.any():
        i = np.argmin(np.where(falling, abs(h[1:] - 1), np.inf))
        change = f"from {shown[i]:.3g} at t = {times[i]:.3g} to {shown[i + 1]:.3g} at t = {times[i + 1]:.3g}"
        return f"it {'rises' if name == 'sf' else 'falls'}, {change}"
    is_level = len(h) > 1 and h[1] - h[0] < 1e-9 * min(h[0], 1) and h[-1] > h[0] + 1e-3
    if times[0] < 1e-300 and formulas.origin == 0 and is_level and h[0] > (1e-3 if name == "cumhazard" else 1e-9):
        return f"it starts from {shown[0]:.3g}"
    return ""


def _require_agreement(dist: Model, name: str, found: _Findings) -> None:
    for other, (arguments, written, implied) in found.pairs.items():
        with np.errstate(all="ignore"):
            gaps = np.where(np.isnan(implied) | (written == implied), 0.0, np.abs(written / implied - 1))
            if name == "cumhazard" and other in ("sf", "cdf", "pdf"):  # nothing rests on it, so it may be rounded
                gaps = np.where((np.abs(written - implied) < 1e-4) & (gaps < 0.1), 0.0, gaps)
        # At one point a hazard may jump, and the two take different sides.
        if np.sum(~(gaps < _MOST_DISAGREEMENT)) > (other in ("hazard", "pdf")):
            i = np.argmax(np.nan_to_num(gaps, nan=np.inf))
            raise DataError(
                f"the {other} and the {name} of {dist!r} disagree: {other}({arguments[i]:.6g}) is {written[i]:.6g}, "
                f"but the {name} makes it {implied[i]:.6g}. Mend one of them, or write only one."
            )


def _fault_of_total(formulas: Formulas, found: _Findings) -> str:
    if np.abs(found.total - 1) < MOST_ERROR + 10 * found.quadrature_error:
        return ""
    total = "infinity" if found.total > 1e6 else f"{found.total:.7g}"
    return (
        f"the pdf of {formulas.dist!r} integrates to {total} from {float(formulas.origin):g} to {formulas.end:g}, and "
        "not to 1. Check its constant, and declare any other support, as in support = (0, 1)."
    )


def check_constant(members: list[Formulas]) -> None:
    """Refuse a density that integrates to 1 for none of these parameters, before a search wastes its time on it."""
    faults = (_fault_of_total(each, _examine(each.dist)) for each in members)
    if (first := next(faults)) and all(faults):
        raise DataError(first)


def check_formulas(
    formulas: Formulas, until: AnyArray | float = np.inf, ran_away: bool = False, seen: AnyArray | None = None
) -> str:
    """Refuse formulas that are not a distribution's up to a time. Return a caveat if they are not accurate.

    They must be accurate in the body of the distribution, and between the two times that were ``seen``. Where the
    parameters ``ran_away`` a valid formula may be noisy, so only a gross fault counts.
    """
    values, dist = jax.tree.leaves(formulas), formulas.dist
    if formulas.written.needs_no_check or tracing() or any(map(np.ndim, values)) or not np.isfinite(values).all():
        return ""
    name, found = _defining(formulas.written), _examine(dist)
    if found.quadrature_error > UNKNOWN and not ran_away:
        raise DataError(
            f"{dist!r} has no valid {name}, or one too irregular to integrate. Check that its integral is finite from "
            f"{float(formulas.origin):g} on. If so, write its cdf or its cumhazard too."
        )
    if found.quadrature_error > UNKNOWN:
        return ""
    if fault := _fault_of_cumhazard(name, found, formulas, until, noise=0.1 if ran_away else 1e-9):
        advice = _RULES[name]
        if name != "cumhazard":
            advice += f" If its support is not from {float(formulas.origin):g} on, declare that."
        raise DataError(f"{dist!r} has no valid {name}: {fault}. {advice}")
    if not ran_away:
        if fault := _fault_of_total(formulas, found):
            raise DataError(fault)
        _require_agreement(dist, name, found)
    if found.quadrature_error > 10 * MOST_ERROR:
        return (
            f"The integral of the {name} of {dist!r} may be wrong by {found.quadrature_error:.0e}. Write its cdf too."
        )
    matters = (found.cumhazard > 1e-4) & (found.cumhazard < 10) & (found.times <= until)
    if seen is not None:
        matters |= (found.times > max(seen[0], formulas.origin)) & (found.times < seen[1]) & (found.cumhazard > 1)
    errors = np.where(matters, found.rounding, 0.0)
    if errors.max() > MOST_ERROR:
        lost = f"it is wrong by a relative {errors.max():.0e} at t = {found.times[np.argmax(errors)]:.3g}"
        return f"The {name} of {dist!r} loses its digits: {lost}. {ADVICE}"
    return ""
