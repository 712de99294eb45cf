"""The formulas of a population in which only a fraction of the units can fail: S = 1 - fraction F."""

import math
from typing import Self

import jax.numpy as jnp

from jaxcensor.arrays import AnyArray, Scalar
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.formulas.formulas import Formulas
from jaxcensor.families.generated import Transformed
from jaxcensor.families.model import Support, rebuilt
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import complement, expm1, log, log1p, log_complement


def among_the_susceptible(empirical: EmpiricalHazard, tilt: Scalar) -> tuple[EmpiricalHazard, AnyArray]:
    """A rough fraction, and the points of the units that can fail. With no tilt, nearly all of those have failed."""
    failed = -expm1(-empirical.cumhazard)
    fraction = failed.max() + jnp.minimum(failed.max(), 1 - failed.max()) / (1 + 10 * jnp.exp(-tilt))
    return empirical._replace(cumhazard=-log1p(-failed / fraction)), fraction


class Cured(Transformed):
    """The mixture cure model. ``generators`` makes a subclass for each base family."""

    _constraint, _keeps_causes = Constraint.UNIT_INTERVAL, True

    @classmethod
    def _support_from(cls, base: Support) -> Support:
        return base._replace(last_time=math.inf)

    @property
    def _fraction(self) -> AnyArray:
        return getattr(self, self._added)

    def _forward(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        """S is never below 1 - fraction, so this loses only the digits that the fraction itself lacks."""
        return -log1p(self._fraction * expm1(-base.bounded_cumhazard(at)))

    def _log_forward(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        log_h = base.log_cumhazard(at)
        has_ended = (log_h > 7) | (jnp.isnan(log_h) & (at.time == math.inf))
        return log_complement(complement(jnp.where(has_ended, 7.0, log_h)) - log(self._fraction))

    def _log_slope(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        return log(self._fraction) - base.bounded_cumhazard(at) + self._forward(base, at)

    def inverse_cumhazard(self, h: AnyArray) -> AnyArray:
        failed = -expm1(-h) / self._fraction
        fails = failed < 1
        return jnp.where(fails, self._baseline.inverse(-log1p(-jnp.where(fails, failed, 0.5))).time, math.inf)

    def _mean(self) -> AnyArray:
        return jnp.where(self._fraction > 0, math.inf, math.nan)

    def _simple_lives(self) -> list[Family]:
        return self._baseline.dist._simple_lives()

    def _breaks(self) -> list[AnyArray]:
        base = self._baseline
        return [*base.breaks, *[jnp.asarray(base.end)] * (base.end < math.inf)]

    @classmethod
    def _start(cls, empirical: EmpiricalHazard, tilt: Scalar) -> Self:
        susceptible, fraction = among_the_susceptible(empirical, tilt)
        return rebuilt(cls, cls._base._start(susceptible, tilt / 4), {cls._added: fraction})
