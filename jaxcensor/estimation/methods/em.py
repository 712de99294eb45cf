"""The EM (expectation-maximisation) algorithm, for any family, with SQUAREM acceleration.

Given that a unit was running at c, H(T) - H(c) is Exp(1), truncated if it failed in an interval. So one quadrature rule
is the E-step of every family: it replaces each censored unit by weighted failures. The M-step fits those.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Flag, Float, Index, Scalar
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.objective import Objective
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.family import formulas_of
from jaxcensor.families.model import Model, spec_of
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import ExactTerm, IntervalTerm, LeftTruncationTerm, Term
from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.optimisation.derivatives import Vector
from jaxcensor.numerics.quadrature.rules import tanh_sinh
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.records import replace

_NODES, _COMPLEMENTS, _WEIGHTS = tanh_sinh(32)
_MOST_CYCLES, _LEAST_GAIN = 100, 1e-9
Point = Float[Array, " parameters"]


class Squarem(NamedTuple):
    """The state between two cycles."""

    point: Point
    gain: Scalar  # in the log-likelihood, by the last cycle
    longest: Scalar  # the longest extrapolation to try
    cycles: Index

    @classmethod
    def at(cls, start: Vector) -> "Squarem":
        return cls(jnp.stack(start), jnp.array(np.inf), jnp.array(4.0, float), jnp.array(0))


class ExpectationMaximisation(Estimator):
    """Maximum likelihood by the EM algorithm.

    EM's steps shrink long before it arrives, so they cannot tell that it has. Newton's method gives the verdict.
    """

    takes = (ExactTerm, IntervalTerm, LeftTruncationTerm)
    most_lanes = 16  # each censored row becomes 32

    def uses_withdrawal_rows(self, model: type[Model]) -> bool:
        return True

    def e_step(self, model: Model, likelihood: Likelihood, earliest: AnyArray | float) -> Objective:
        """The expected complete-data log-likelihood. Units censored before ``earliest`` are left as they were seen."""
        terms, formulas = self.terms_of(likelihood), formulas_of(model)
        exact, intervals, entries = terms.get(ExactTerm), terms.get(IntervalTerm), terms.get(LeftTruncationTerm)
        observed: list[Term] = [] if entries is None else [entries]
        # Counts of units whose H(T) lies between a start and that start plus a width.
        missing: list[tuple[AnyArray, AnyArray, AnyArray]] = []
        if exact is not None:
            censored = jnp.maximum(exact.leaving - exact.failed, 0.0) * (exact.at.time >= earliest)
            observed.append(replace(exact, leaving=exact.leaving - censored))
            running = ExactTerm(exact.at, 0 * censored, censored).within(formulas.origin, likelihood.latest)
            if likelihood.withdrawal_rows is not None:
                running = take(running, likelihood.withdrawal_rows)
            missing.append((running.leaving, formulas.cumhazard(running.at), jnp.full(len(running.leaving), jnp.inf)))
        if intervals is not None:
            failed = intervals.failed * (intervals.lower.time >= earliest)
            removed = intervals.removed * (intervals.upper.time >= earliest)
            observed.append(replace(intervals, failed=intervals.failed - failed, removed=intervals.removed - removed))
            later = replace(intervals, failed=failed, removed=removed).within(formulas.origin, likelihood.latest)
            before = jnp.where(later.begun, formulas.cumhazard(later.lower), 0.0)
            after = formulas.cumhazard(later.upper)
            missing += [(failed, before, after - before), (later.removed, after, jnp.full(len(after), jnp.inf))]

        count, start, width = (jnp.concatenate(column)[:, None] for column in zip(*missing, strict=True))
        start, width = jnp.where(count > 0, start, 0.5), jnp.where(count > 0, width, 0.5)
        # The quantiles of the truncated exponential at the nodes, each from the end that keeps its digits.
        early = -jnp.log1p(_NODES * jnp.expm1(-width))
        excess = jnp.where(_NODES < 0.5, early, -jnp.log(_COMPLEMENTS + _NODES * jnp.exp(-width)))
        weight = (count * _WEIGHTS).ravel()
        imputed = ExactTerm(formulas.inverse((start + excess).ravel()), failed=weight, leaving=weight)
        return Objective((*observed, imputed), likelihood.latest)

    def step(self, transform: Reparameterization, likelihood: Likelihood, u: Point, newton_steps: int = 11) -> Point:
        """One E-step, and an M-step of at most so many Newton steps."""
        # Failures imputed just above a threshold would hold it there for ever, so the earliest units are not imputed.
        earliest = -np.inf if spec_of(transform.model).threshold is None else transform.first_failure
        expected = self.e_step(transform.model_at(tuple(u)), likelihood, earliest)
        return jnp.stack(newton.maximise(expected.expansion(transform), tuple(u), most_steps=newton_steps + 1).point)

    def cycle(self, transform: Reparameterization, likelihood: Likelihood, state: Squarem) -> Squarem:
        """Two steps, an extrapolation along them, and a third step (Varadhan and Roland). The best point is kept."""

        def step(i: Index, points: Float[Array, "4 parameters"]) -> Float[Array, "4 parameters"]:
            first, second_difference = points[1] - points[0], points[2] - 2 * points[1] + points[0]
            length = jnp.sqrt(first @ first / (second_difference @ second_difference))
            length = jnp.clip(jnp.nan_to_num(length), 1.0, state.longest)
            extrapolated = points[0] + 2 * length * first + length**2 * second_difference
            # With one Newton step for its M-step, EM converges at the same rate (Lange, 1995).
            start = jnp.where(i == 2, extrapolated, points[i])
            return points.at[i + 1].set(self.step(transform, likelihood, start, newton_steps=1))

        points = lax.fori_loop(0, 3, step, jnp.tile(state.point, (4, 1)))
        logliks = lax.map(lambda u: Objective.of(likelihood).value(transform.model_at(tuple(u))), points)
        best = jnp.argmax(jnp.where(jnp.isfinite(logliks), logliks, -jnp.inf))
        longest = jnp.where(best == 3, 4 * state.longest, jnp.maximum(state.longest / 4, 1.0))
        return Squarem(points[best], logliks[best] - logliks[0], jnp.minimum(longest, 1e6), state.cycles + 1)

    def approach(self, transform: Reparameterization, likelihood: Likelihood, start: Vector, first: Flag) -> Vector:
        def running(state: Squarem) -> Flag:
            return first & (state.gain > _LEAST_GAIN) & (state.cycles < _MOST_CYCLES)

        end = lax.while_loop(running, lambda state: self.cycle(transform, likelihood, state), Squarem.at(start))
        return tuple(end.point)
