"""Reliability demonstration tests, which a product passes if at most c of n units fail within the duration d.

To show S(t) >= R at the level 1 - alpha, take the distribution that only just meets the claim, with S(t) = R. The test
is the least n, or the least d, at which that distribution passes with a binomial probability of at most alpha.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import betainc
from scipy import optimize, special

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Numbers
from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.families.catalogue.names import checked_family
from jaxcensor.families.family import Family
from jaxcensor.families.members import STEPS_BEYOND, Crossing, member_where
from jaxcensor.families.model import Model, spec_of
from jaxcensor.runtime.precision import float64, traced, tracing
from jaxcensor.schemes.kinds.timed import TypeI

_MOST_UNITS = 10**12
_ROUNDING = 1e-12  # a chance that equals alpha, as 0.5^2 equals 0.25, meets it


def _chance_to_pass(n: float, failures: int, cumhazard: AnyArray | float) -> AnyArray:
    """The binomial distribution function, for units that each survive with the probability exp(-cumhazard)."""
    if traced(cumhazard):
        return betainc(float(n - failures), failures + 1.0, jnp.exp(-cumhazard))
    return special.betaincc(failures + 1, n - failures, -np.expm1(-cumhazard))


@dataclass(frozen=True)
class Demonstration:
    """A demonstration test, as ``jc.demonstration`` returns it.

    Attributes:
        n: The number of units.
        duration: How long each is run.
        failures: The most failures with which the test is passed.
        level: The confidence that a pass gives. A whole number of units makes it a little more than was asked for.
        marginal: The distribution that only just meets the claim.
    """

    n: int
    duration: float
    failures: int
    level: float
    marginal: Family

    @property
    def scheme(self) -> TypeI:
        """The test as a censoring scheme."""
        return TypeI(self.n, self.duration)

    def chance_to_pass(self, dist: Family) -> AnyArray:
        """The probability that a product passes. One minus this is the producer's risk.

        Args:
            dist: The distribution of the product's life, of any family. With arrays of parameters, the result is the
                operating characteristic curve.

        >>> import jaxcensor as jc
        >>> test = jc.demonstration(jc.Exponential, reliability=0.9, at=100, level=0.9, duration=100)
        >>> test.chance_to_pass(jc.Exponential([2200, 22000])).round(4)
        array([0.3679, 0.9048])
        """
        if not isinstance(dist, Family):
            raise DataError(f"chance_to_pass takes a distribution, such as jc.Weibull(2.0, 8000.0), not {dist!r}.")
        with float64():
            return _chance_to_pass(self.n, self.failures, dist.cumhazard(self.duration))


def _fraction(name: str, given: Numbers) -> float:
    value = float(checks.number(name, given))
    if not 0 < value < 1:
        raise DataError(f"{name} must lie between 0 and 1, such as 0.9, not {given!r}.")
    return value


def _marginal(family: type[Model], fixed: object, reliability: float, at: float) -> Crossing:
    """The member of the family whose reliability is exactly that claimed. Those beyond it fall short of the claim."""
    if not issubclass(family, Family):
        raise DataError(f"demonstration takes a family such as jc.Weibull, and {family.__name__} has covariates.")
    spec = spec_of(family)
    held = spec.checked_scalars("fixed", fixed)
    free = spec.free(held)
    if len(free) != 1:
        left = f"{' and '.join(free)} are left" if free else "none is left"
        cause = f"the claim settles one parameter of {spec.name}, and {left}."
        raise DataError(f"{cause} Hold all but one, usually the scale, at known values with fixed=.")
    found = member_where(family, held, lambda dist: dist.cumhazard(at) + np.log(reliability))
    if found is None:
        raise DataError(f"no single value of {free[0]} gives the reliability {show(reliability)} at {show(at)}.")
    return found


def _require_hardest_to_reject(claim: Crossing, duration: float) -> None:
    """The level holds only if every product that falls short of the claim fails sooner in the test too."""
    least = claim.member().cumhazard(duration) * (1 - 1e-9)
    if any(claim.member(step).cumhazard(duration) < least for step in STEPS_BEYOND):
        [free] = spec_of(claim.model).free(claim.fixed)
        raise DataError(
            f"a test of {show(duration)} cannot show this claim, since with {free} unknown a product that falls short "
            "of it may pass more often than one that meets it. Leave the scale unknown, and hold the rest with fixed=."
        )


def _least_units(failures: int, cumhazard: float, alpha: float) -> int | None:
    def excess(n: float) -> float:
        return float(_chance_to_pass(n, failures, cumhazard)) - alpha * (1 + _ROUNDING)

    if excess(failures + 1) <= 0:
        return failures + 1
    if not excess(failures + _MOST_UNITS) < 0:
        return None
    near = int(optimize.brentq(excess, failures + 1, failures + _MOST_UNITS, xtol=0.1))
    return next(n for n in range(max(near - 1, failures + 1), near + 3) if excess(n) <= 0)


def demonstration(
    family: type[Family] | str,
    *,
    reliability: float,
    at: float,
    fixed: Mapping[str, Numbers] | None = None,
    level: float = 0.95,
    failures: int = 0,
    n: int | None = None,
    duration: float | None = None,
) -> Demonstration:
    """The least number of units, or the shortest test, that shows a reliability. Give ``n`` or ``duration``.

    Args:
        family: A class such as ``jc.Weibull``, or the name of a built-in one.
        reliability: The share of the units that are claimed to survive.
        at: The age that they are claimed to survive to.
        fixed: Known values of all the parameters but one. A test of another length than ``at`` rests on them.
        level: The confidence that passing the test is to give.
        failures: The most failures with which it is passed.
        n: The number of units, to find the shortest test.
        duration: The length of the test, to find the least number of units.

    Returns:
        The test, with ``n``, ``duration``, ``failures``, ``level``, ``scheme`` and ``chance_to_pass(dist)``.

    >>> import jaxcensor as jc
    >>> demonstration(jc.Weibull, fixed={"shape": 2.0}, reliability=0.9, at=1000, level=0.9, duration=1500).n
    10
    """
    if tracing():
        raise DataError("a demonstration is found by a search outside JAX, so it cannot run under jit, vmap or grad.")
    if (n is None) == (duration is None):
        raise DataError("give either the number of units or the length of the test: with n= or duration= alone.")
    alpha, failures = 1 - _fraction("level", level), checks.whole("failures", failures, least=0, most=_MOST_UNITS)
    with float64():
        reliability, at = _fraction("reliability", reliability), float(checks.number("at", at))
        claim = _marginal(checked_family(family), fixed, reliability, at)
        marginal = claim.member()
        if duration is None:
            n = checks.whole("n", n, most=_MOST_UNITS)
            if n <= failures:
                raise DataError(f"{n} units pass whatever happens if {failures} may fail. Test more units.")
            duration = float(marginal.ppf(special.betainccinv(failures + 1, n - failures, alpha)))
            if not np.isfinite(duration):
                raise DataError(f"no test of {n} units is long enough, since too few of them can fail. Test more.")
        duration = float(checks.number("duration", duration))
        cumhazard = float(marginal.cumhazard(duration))
        _require_hardest_to_reject(claim, duration)
    n = n or _least_units(failures, cumhazard, alpha)
    if n is None:
        raise DataError(f"a test of {show(duration)} shows nothing: hardly any unit could fail in it. Test for longer.")
    return Demonstration(n, duration, failures, 1 - float(_chance_to_pass(n, failures, cumhazard)), marginal)
