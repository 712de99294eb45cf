"""The formulas of the families that ``generators`` makes, each in terms of those of its base.

They take log H from the base wherever its H may underflow although theirs does not.
"""

from functools import partial
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcensor.arrays import AnyArray, Scalar
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family, formulas_of
from jaxcensor.families.formulas import expectations
from jaxcensor.families.formulas.formulas import Formulas
from jaxcensor.families.formulas.typed import is_jolted
from jaxcensor.families.model import Centring, Model, Support, build, rebuilt
from jaxcensor.families.specification import Parameters
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.quadrature.rules import gauss_legendre
from jaxcensor.numerics.special.elementary import (
    complement,
    log,
    log1mexp,
    log_complement,
    log_complement_exp,
    log_expm1,
    log_expm1_exp,
    log_exprel,
    log_softplus,
    softplus,
)
from jaxcensor.runtime.compiling.kernels import compiled

_NODES, _WEIGHTS = gauss_legendre(3)
_CLOSE = 3e-3  # two values of log H that differ by less have lost digits in their difference


class Generated(Family):
    """A family that is made from another. ``generators`` makes a subclass for each base, with its parameters."""

    _base: ClassVar[type[Family]]
    _added: ClassVar[str]
    _constraint: ClassVar[Constraint | None] = Constraint.POSITIVE  # of the parameter that it adds, if it adds one
    _keeps_causes: ClassVar[bool] = False  # whether each of its base's causes still has a meaning

    @classmethod
    def _support_from(cls, base: Support) -> Support:
        return base

    @property
    def _baseline(self) -> Formulas:
        return formulas_of(rebuilt(self._base, self, {}))

    def _elapsed(self, t: AnyArray) -> TimeWithLog:
        """The time as the base family sees it."""
        return TimeWithLog(t, jnp.log(t))

    def _relabelling(self) -> Parameters:
        return self._baseline.dist._relabelling()

    @classmethod
    def _from_base(cls, baseline: Model, **logs: AnyArray) -> Self:
        plain = {name: value for name, value in baseline.params.items() if name not in baseline._logs}
        return build(cls, plain, logs={**baseline._logs, **logs})


class Transformed(Generated):
    """The new cumulative hazard is a function of the old one and a positive parameter."""

    @property
    def _log_value(self) -> AnyArray:
        return jnp.log(getattr(self, self._added))

    def _forward(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        """The new cumulative hazard."""
        raise NotImplementedError

    def _log_forward(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        raise NotImplementedError

    def _log_slope(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        """The logarithm of the new hazard over the old."""
        raise NotImplementedError

    @staticmethod
    def _backward(h: AnyArray, log_value: AnyArray) -> AnyArray:
        """The old cumulative hazard given the new, well enough for start values."""
        raise NotImplementedError

    def cumhazard(self, t: AnyArray) -> AnyArray:
        return self._forward(self._baseline, self._elapsed(t))

    def _log_cumhazard(self, t: AnyArray) -> AnyArray:
        return self._log_forward(self._baseline, self._elapsed(t))

    def hazard(self, t: AnyArray) -> AnyArray:
        base, at = self._baseline, self._elapsed(t)
        return jnp.exp(base.log_hazard(at) + self._log_slope(base, at))

    def _breaks(self) -> list[AnyArray]:
        return self._baseline.breaks

    def _centring(self, typical: TimeWithLog) -> Centring | None:
        return self._baseline.dist._centring(typical)

    def _spiked(self, empirical: EmpiricalHazard) -> AnyArray | bool:
        return self._baseline.dist._spiked(empirical)

    @classmethod
    def _start(cls, empirical: EmpiricalHazard, tilt: Scalar) -> Self:
        baseline = cls._base._start(
            empirical._replace(cumhazard=cls._backward(empirical.cumhazard, tilt / 2)), tilt / 2
        )
        return cls._from_base(baseline, **({} if cls._constraint is None else {cls._added: tilt / 2}))


class _Invertible(Transformed):
    """Its ``_backward`` is exact, and underflows only where the new cumulative hazard nearly does."""

    def inverse_cumhazard(self, h: AnyArray) -> AnyArray:
        return self._baseline.inverse(self._backward(h, self._log_value)).time


class ProportionalHazards(_Invertible):
    _keeps_causes = True

    def _forward(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        return jnp.exp(self._log_value) * base.cumhazard(at)

    def _log_forward(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        return self._log_value + base.log_cumhazard(at)

    def _log_slope(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        return self._log_value

    @staticmethod
    def _backward(h: AnyArray, log_value: AnyArray) -> AnyArray:
        return jnp.exp(-log_value) * h


def marshall_olkin_cumhazard(h: AnyArray, log_alpha: AnyArray) -> Array:
    """Marshall and Olkin's extension of the cumulative hazard h, from 1/S = 1 + expm1(h)/alpha."""
    near = h < 1  # the first form is smooth at h = 0, and the second cannot overflow
    first = jnp.log1p(jnp.expm1(jnp.where(near, h, 0.0)) * jnp.exp(-log_alpha))
    return jnp.where(near, first, softplus(log_expm1(jnp.where(near, 1.0, h)) - log_alpha))


def marshall_olkin_baseline(h: ArrayLike, log_alpha: AnyArray) -> Array:
    """The inverse of ``marshall_olkin_cumhazard``."""
    return softplus(log_alpha + log_expm1(h))


class MarshallOlkin(_Invertible):
    def _forward(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        return marshall_olkin_cumhazard(base.cumhazard(at), self._log_value)

    def _log_forward(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        return log_softplus(log_expm1_exp(base.log_cumhazard(at)) - self._log_value)

    def _log_slope(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        h, log_alpha = base.cumhazard(at), self._log_value
        return jnp.where(h > 40, -softplus(log_alpha - h), h - marshall_olkin_cumhazard(h, log_alpha) - log_alpha)

    @staticmethod
    def _backward(h: AnyArray, log_value: AnyArray) -> AnyArray:
        return marshall_olkin_baseline(h, log_value)


def _log_tail_ratio(log_g: AnyArray) -> Array:
    """log(g/S), for g = -log F. It is exactly 0 far in the upper tail, where each of the two logarithms is huge."""
    return jnp.where(log_g < -40, 0.0, log_g + complement(jnp.maximum(log_g, -40.0)))


class Exponentiated(Transformed):
    @classmethod
    def _support_from(cls, base: Support) -> Support:
        return base._replace(failure_at_zero=False)

    def _forward(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        return complement(self._log_value + log_complement_exp(base.log_cumhazard(at)))

    def _log_forward(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        return log_complement_exp(self._log_value + log_complement_exp(base.log_cumhazard(at)))

    def _log_slope(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        log_h = base.log_cumhazard(at)
        log_g, log_power = log_complement_exp(log_h), self._log_value
        return _log_tail_ratio(log_g + log_power) - _log_tail_ratio(log_g) - jnp.expm1(log_power) * complement(log_h)

    def _centring(self, typical: TimeWithLog) -> Centring | None:
        """Under a small power, it takes a large change in the base's log H to move this one's."""
        base = self._baseline.dist._centring(typical)
        return base and base._replace(slope=base.slope * (1 + 1 / getattr(self, self._added)) / 2)

    @staticmethod
    def _backward(h: AnyArray, log_value: AnyArray) -> AnyArray:
        return complement(log_complement(h) - log_value)


class AlphaPower(Transformed):
    """With L = log alpha and exprel(x) = expm1(x)/x, F becomes F exprel(L F)/exprel(L), and S likewise with -L."""

    def _pieces(self, base: Formulas, at: TimeWithLog) -> tuple[Array, Array, Array]:
        """Whether the new F is below a half, that F over the old as a logarithm, and the new H where it is not."""
        h, log_alpha = base.cumhazard(at), self._log_value
        log_ratio = log_exprel(-log_alpha * jnp.expm1(-h)) - log_exprel(log_alpha)
        early = -jnp.expm1(-h) * jnp.exp(log_ratio) < 0.5
        late_h = h + log_exprel(-log_alpha) - log_exprel(-log_alpha * jnp.exp(-h))
        return early, log_ratio, jnp.where(early, 1.0, late_h)

    def _forward(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        early, log_ratio, late_h = self._pieces(base, at)
        return jnp.where(early, -jnp.log1p(early * jnp.expm1(-base.cumhazard(at)) * jnp.exp(log_ratio)), late_h)

    def _log_forward(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        early, log_ratio, late_h = self._pieces(base, at)
        minus_log_cdf = jnp.where(early, complement(base.log_cumhazard(at)) - log_ratio, 1.0)
        return jnp.where(early, log_complement(minus_log_cdf), log(late_h))

    def _log_slope(self, base: Formulas, at: TimeWithLog) -> AnyArray:
        return -log_exprel(self._log_value * jnp.exp(-base.cumhazard(at)))

    @staticmethod
    def _backward(h: AnyArray, log_value: AnyArray) -> AnyArray:
        return marshall_olkin_baseline(h, log_value / 2)


class KavyaManoharan(AlphaPower):
    """This is the alpha power with alpha = 1/e."""

    _constraint = None

    @property
    def _log_value(self) -> AnyArray:
        return jnp.asarray(-1.0)

    @staticmethod
    def _backward(h: AnyArray, log_value: AnyArray) -> AnyArray:
        return AlphaPower._backward(h, jnp.asarray(-1.0))


class Shifted(Generated):
    _constraint, _keeps_causes = Constraint.THRESHOLD, True

    @classmethod
    def _support_from(cls, base: Support) -> Support:
        return base._replace(last_time=np.inf)

    def _elapsed(self, t: AnyArray) -> TimeWithLog:
        return TimeWithLog.of(t - getattr(self, self._added))

    def cumhazard(self, t: AnyArray) -> AnyArray:
        return self._baseline.cumhazard(self._elapsed(t))

    def hazard(self, t: AnyArray) -> AnyArray:
        return jnp.exp(self._baseline.log_hazard(self._elapsed(t)))

    def inverse_cumhazard(self, h: AnyArray) -> AnyArray:
        return getattr(self, self._added) + self._baseline.inverse(h).time

    def _log_cumhazard(self, t: AnyArray) -> AnyArray:
        return self._baseline.log_cumhazard(self._elapsed(t))

    def _mean(self) -> AnyArray:
        return getattr(self, self._added) + expectations.mean(self._baseline).trusted

    def _breaks(self) -> list[AnyArray]:
        return [getattr(self, self._added) + time for time in self._baseline.breaks]

    def _centring(self, typical: TimeWithLog) -> Centring | None:
        return self._baseline.dist._centring(self._elapsed(typical.time))

    @classmethod
    def _start(cls, empirical: EmpiricalHazard, tilt: Scalar) -> Self:
        loc = empirical.earliest - 0.1 * jnp.exp(tilt) * empirical.spread
        elapsed = empirical._replace(
            at=TimeWithLog.of(empirical.at.time - loc), first_failure=empirical.first_failure - loc
        )
        return rebuilt(cls, cls._base._start(elapsed, tilt / 2), {cls._added: loc})


class Accelerated(Generated):
    """Every life is multiplied by a factor."""

    _keeps_causes = True

    @classmethod
    def _support_from(cls, base: Support) -> Support:
        return base._replace(last_time=np.inf)

    def _elapsed(self, t: AnyArray) -> TimeWithLog:
        return TimeWithLog.of_log(jnp.log(t) - jnp.log(getattr(self, self._added)))

    def cumhazard(self, t: AnyArray) -> AnyArray:
        return self._baseline.cumhazard(self._elapsed(t))

    def hazard(self, t: AnyArray) -> AnyArray:
        return jnp.exp(self._baseline.log_hazard(self._elapsed(t)) - jnp.log(getattr(self, self._added)))

    def inverse_cumhazard(self, h: AnyArray) -> AnyArray:
        return getattr(self, self._added) * self._baseline.inverse(h).time

    def _log_cumhazard(self, t: AnyArray) -> AnyArray:
        return self._baseline.log_cumhazard(self._elapsed(t))

    def _breaks(self) -> list[AnyArray]:
        return [getattr(self, self._added) * time for time in self._baseline.breaks]


class Inverted(Generated):
    """F(t) is the base's S(1/t)."""

    _constraint = None

    @classmethod
    def _support_from(cls, base: Support) -> Support:
        return Support(1 / base.last_time, None, False, 1 / base.least_time if base.least_time else np.inf)

    def _elapsed(self, t: AnyArray) -> TimeWithLog:
        return TimeWithLog(1 / t, -jnp.log(t))

    def cumhazard(self, t: AnyArray) -> AnyArray:
        return complement(self._baseline.log_cumhazard(self._elapsed(t)))

    def _log_cumhazard(self, t: AnyArray) -> AnyArray:
        return log_complement_exp(self._baseline.log_cumhazard(self._elapsed(t)))

    def hazard(self, t: AnyArray) -> AnyArray:
        base, at = self._baseline, self._elapsed(t)
        log_h = base.log_cumhazard(at)
        return jnp.exp(base.log_hazard(at) + 2 * at.log + complement(log_h) - jnp.exp(log_h))

    def _breaks(self) -> list[AnyArray]:
        return [1 / time for time in self._baseline.breaks]

    def _centring(self, typical: TimeWithLog) -> Centring | None:
        return self._baseline.dist._centring(TimeWithLog.of_log(-typical.log))

    @classmethod
    def _start(cls, empirical: EmpiricalHazard, tilt: Scalar) -> Self:
        times = jnp.where(empirical.at.time > 0, empirical.at.time, 1e-3 * empirical.spread)[::-1]
        cumhazard = complement(empirical.log_cumhazard)[::-1]
        mirrored = EmpiricalHazard(TimeWithLog.of(1 / times), cumhazard, empirical.weight[::-1], 1 / times[0])
        return cls._from_base(cls._base._start(mirrored, tilt))


@partial(compiled, static=1)  # so that it is traced only once
def _log_rise(jolted: bool, dist: Model, early: Array, late: Array) -> Array:
    """log(H(late) - H(early)). Over a short stretch, where that would cancel, it is the integral of the hazard."""
    base, (early, late, *_) = formulas_of(dist), jnp.broadcast_arrays(early, late, *jax.tree.leaves(dist))
    log_early, log_late = base.log_cumhazard(TimeWithLog.of(jnp.stack([early, late])))
    gap, room = late - early, jnp.minimum(early - base.origin, base.end - late)
    close = (log_late - log_early < _CLOSE) & (gap < 0.02 * room)
    hazards = base.log_hazard(TimeWithLog.of(early + jnp.stack([jnp.where(close, gap, 0.0) * x for x in _NODES])))
    mean = sum(weight * jnp.exp(each - hazards[1]) for weight, each in zip(_WEIGHTS, hazards, strict=True))
    by_hazard = log(jnp.where(close, gap, 1.0)) + hazards[1] + log(mean)
    return jnp.where(close, by_hazard, log_late + log1mexp(jnp.where(close, 1.0, log_late - log_early)))


class Truncated(Generated):
    """With D(a, b) the rise of the base's H from a to b, F(t) = (1 - exp(-D(lower, t)))/(1 - exp(-D(lower, upper)))."""

    _constraint = None

    def _log_rise(self, early: AnyArray | float, late: AnyArray | float) -> AnyArray:
        """log D."""
        if type(early) is float and early == self._base._least_time:
            return self._baseline.log_cumhazard(TimeWithLog.of(jnp.asarray(late)))
        return _log_rise(is_jolted(), self._baseline.dist, jnp.asarray(early, float), jnp.asarray(late, float))

    def _inside(self, t: AnyArray) -> Array:
        """A failure may lie on the lower bound, where log D has no derivative."""
        lower = self._least_time
        if lower == self._base._least_time:
            return jnp.asarray(t)
        return jnp.where(t > lower, t, lower + max(1e-300, abs(lower) * 2.0**-52))

    def _log_cumhazard(self, t: AnyArray) -> AnyArray:
        t, lower, upper = self._inside(t), float(self._least_time), self._last_time
        log_rise = self._log_rise(lower, t)
        if upper == self._base._last_time:
            return log_rise
        whole = complement(self._log_rise(lower, upper))  # -log of the chance of lying between the bounds
        minus_log_cdf = complement(log_rise) - whole
        early = minus_log_cdf > 0.7
        late_h = jnp.exp(log_rise) + complement(self._log_rise(t, upper)) - whole
        return jnp.where(
            early, log_complement(jnp.where(early, minus_log_cdf, 1.0)), log(jnp.where(early, 1.0, late_h))
        )

    def cumhazard(self, t: AnyArray) -> AnyArray:
        return jnp.exp(self._log_cumhazard(t))

    def hazard(self, t: AnyArray) -> AnyArray:
        log_hazard = self._baseline.log_hazard(self._elapsed(t))
        if self._last_time == self._base._last_time:
            return jnp.exp(log_hazard)
        return jnp.exp(log_hazard + complement(self._log_rise(self._inside(t), self._last_time)))

    def _breaks(self) -> list[AnyArray]:
        return self._baseline.breaks

    def _centring(self, typical: TimeWithLog) -> Centring | None:
        return self._baseline.dist._centring(typical)

    @classmethod
    def _start(cls, empirical: EmpiricalHazard, tilt: Scalar) -> Self:
        return cls._from_base(cls._base._start(empirical, tilt))
