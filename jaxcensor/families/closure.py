"""Whether a family is closed under a change of the time scale, or of the hazard's, and how its parameters then move.

A Weibull whose lives are e^c times as long has log scale + c. One whose hazard is e^c times as high has
log scale - c/shape. Such a rule is read from the slopes of log H at a few parameter values, and is kept only if it then
holds for large changes over sixteen decades of time.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.model import AnyModel, Model, log_parameter, spec_of, support_of, with_logs
from jaxcensor.families.structure import cached_for_model, log_cumhazard_of, ordinary_values

Effect = Literal["aft", "ph"]
"""T becomes e^c T (accelerated failure time), or H becomes e^c H (proportional hazards)."""
_STEP, _TURNS = 1e-5, 3


class Move(NamedTuple):
    """For a change c, a parameter's logarithm rises by c * size * other^power. A real one itself rises by as much.

    But a real one with itself as the ``other`` is a time, and is multiplied by exp(c * size).
    """

    name: str
    size: float
    other: str | None = None
    power: int = 1


Rule = tuple[Move, ...]


def moved(dist: AnyModel, rule: Rule, change: AnyArray) -> AnyModel:
    """The member of the same family after this change."""
    values, logs = {}, {}
    for name, size, other, power in rule:
        amount, value = change if size == 1 else size * change, dist.params[name]
        if other == name:
            values[name] = value * jnp.exp(amount)
            continue
        amount = amount if other is None else amount * dist.params[other] ** power
        if spec_of(dist).constraints[name].is_positive:
            logs[name] = log_parameter(dist, name) + amount
        else:
            values[name] = value + amount
    return with_logs(dist, values, logs)


def _slopes(family: type[Model], effect: Effect, values: dict[str, float]) -> dict[str, float] | None:
    """How fast each parameter, or its logarithm, must move to make a small change."""
    times, constraints = np.geomspace(0.3, 2.0, 64), spec_of(family).constraints
    steps = _STEP * np.concatenate([np.eye(len(values) + 1), -np.eye(len(values) + 1)]).T[..., None]
    varied = {
        name: x * np.exp(step) if constraints[name].is_positive else x + step
        for (name, x), step in zip(values.items(), steps, strict=False)
    }
    up, down = np.split(log_cumhazard_of(family, varied, times * np.exp(-steps[-1])), 2)
    with np.errstate(all="ignore"):
        slopes = (up - down) / (2 * _STEP)
    slopes = slopes[:, np.isfinite(slopes).all(axis=0)]
    if slopes.shape[1] <= len(values):
        return None
    wanted = slopes[-1] if effect == "aft" else np.ones(slopes.shape[1])
    return dict(zip(values, np.linalg.lstsq(slopes[:-1].T, wanted, rcond=1e-9)[0], strict=True))


def _move(name: str, slopes: np.ndarray, values: Mapping[str, np.ndarray], is_positive: bool) -> Move | None:
    for other, power in [(None, 1), *((other, power) for other in values for power in (1, -1))]:
        sizes = slopes if other is None else slopes / values[other] ** power
        size = float(Fraction(float(sizes[0])).limit_denominator(12))
        if np.allclose(sizes, size, rtol=0, atol=1e-3) and not (other == name and (is_positive or power < 0)):
            return Move(name, size, other, power)
    return None


def _holds(family: type[Model], effect: Effect, rule: Rule, values: Mapping[str, np.ndarray]) -> bool:
    times, change = np.geomspace(1e-8, 1e8, 64), np.array([[0.7], [-3.0], [6.0]])
    before = {name: x[:, None] for name, x in values.items()}
    after = dict(before)
    for name, size, other, power in rule:
        amount = size * change * (1.0 if other in (None, name) else before[str(other)] ** power)
        is_scaled = other == name or spec_of(family).constraints[name].is_positive
        after[name] = before[name] * np.exp(amount) if is_scaled else before[name] + amount
    wanted = log_cumhazard_of(family, before, times * np.exp(-change if effect == "aft" else 0 * change))
    found = log_cumhazard_of(family, after, times + 0 * change) - (change if effect == "ph" else 0.0)
    known = (abs(wanted) < 60) & (abs(found) < 60)
    return bool(known.sum() >= 12 and np.allclose(found[known], wanted[known], rtol=0, atol=1e-7))


@cached_for_model
def rule_for(family: type[Model], effect: Effect) -> Rule | None:
    """How the parameters move under this effect, or None if that leads out of the family."""
    support, constraints = support_of(family), spec_of(family).constraints
    if effect == "aft" and (support.last_time < np.inf or support.least_time > 0):
        return None
    members = [ordinary_values(family, turn) for turn in range(_TURNS)]
    slopes = [_slopes(family, effect, member) for member in members]
    if None in slopes:
        return None
    values, rule = {name: np.array([member[name] for member in members]) for name in constraints}, []
    for name, constraint in constraints.items():
        move = _move(name, np.array([each[name] for each in slopes if each]), values, constraint.is_positive)
        if move is None or (move.size and constraint is Constraint.UNIT_INTERVAL):
            return None
        rule += [move] if move.size else []
    return tuple(rule) if rule and _holds(family, effect, tuple(rule), values) else None
