"""A user's own scheme: call its ``draw``, check what that gives, and make the sample carry the scheme."""

import inspect
from typing import Self

import jax
import numpy as np
from jax import Array

from jaxcensor import checks
from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError
from jaxcensor.families.catalogue.exponential import Exponential
from jaxcensor.families.family import Family
from jaxcensor.families.model import causes_of
from jaxcensor.numerics.threefry import seed_key
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.compiling.kernels import entry_point
from jaxcensor.runtime.precision import float64, namespace, tracing
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.base import Sample, Scheme, constructor
from jaxcensor.schemes.kinds.adaptive import AdaptedSample
from jaxcensor.schemes.kinds.field import FieldSample, IntervalSample, RightCensoredSample
from jaxcensor.schemes.kinds.generalized import FirstFailure
from jaxcensor.schemes.kinds.inspection import InspectedSample
from jaxcensor.schemes.kinds.ordered import OrderedSample, Progressive, TypeII, require_finite_lives

_SURELY_FEW = 10**6
_SCALES = 1.0, 1e6, 1e-6


class _WithScheme(FieldSample):
    """Rows in any order. Those that only give a draw its fixed shape have a count of 0."""

    def _tidied(self) -> Self:
        """A constructor checks nothing while it is traced, so here it is called again."""
        scheme, rows = self.scheme, take(replace(self, scheme=None), self.count != 0)
        try:
            Sample.intervals(rows.lower, rows.upper, rows.count, rows.entry, until=rows.until)
        except DataError as error:
            require_finite_lives(rows.lower[rows.lower > -np.inf])
            raise DataError(f"{scheme!r} drew a sample that is not valid: {error}") from None
        return replace(rows, scheme=scheme)


class OwnRightCensoredSample(RightCensoredSample, _WithScheme):
    scheme: Scheme  # type: ignore[assignment, misc]


class OwnIntervalSample(IntervalSample, _WithScheme):
    scheme: Scheme  # type: ignore[assignment, misc]


def with_own_scheme(sample: Sample, scheme: Scheme) -> Sample:
    """The same data, in the kind of sample that can carry any scheme."""
    xp, shares = namespace(sample), sample._shares
    if isinstance(sample, RightCensoredSample):
        columns = sample.times, sample.event, sample.count, sample.entry, sample.until, shares
        return OwnRightCensoredSample(*columns, scheme=scheme)
    if isinstance(sample, IntervalSample):
        columns = sample.lower, sample.upper, sample.count, sample.entry, sample.until, shares
        return OwnIntervalSample(*columns, scheme=scheme)
    if isinstance(sample, InspectedSample):
        times, joined = sample.times, xp.concatenate
        lower, upper = joined([np.array([-np.inf]), times[:-1], times]), joined([times, np.full(len(times), np.inf)])
        shares = shares and {cause: joined([share, 0 * share]) for cause, share in shares.items()}
        return OwnIntervalSample(lower, upper, joined([sample.failed, sample.removed]), None, None, shares, scheme)
    if isinstance(sample, AdaptedSample) or isinstance(sample.scheme, TypeII | Progressive | FirstFailure):
        assert isinstance(sample, OrderedSample)
        return AdaptedSample(sample.times, scheme, shares, _made=sample.removed)
    raise DataError(
        f"the sample of {type(scheme).__name__} must be the lives of identical units, with no covariates. "
        "For those, put the scheme in jc.Groups. For other order statistics, use jc.GeneralizedOrder."
    )


@constructor
def drawn_by(scheme: Scheme, key: Array, dist: Family) -> Sample:
    """With no causes, which are drawn afterwards."""
    name = type(scheme).__name__
    with checks.written_in_jax(f"the draw of {name} is compiled, and its float fields are traced"):
        sample = inspect.unwrap(type(scheme).draw)(scheme, key, dist)
    if not isinstance(sample, Sample):
        raise DataError(f"{name}.draw must give a jc.Sample, not {type(sample).__name__}.")
    sample = replace(with_own_scheme(sample, scheme), _shares=None)
    if causes_of(dist) and isinstance(sample, IntervalSample):
        raise DataError(f"causes cannot be drawn for the intervals of {name}. Use jc.ProgressiveInterval.")
    return sample


_example = entry_point(lambda scheme, key, scale: drawn_by(scheme, key, Exponential(scale)))


@constructor
def example_of(scheme: Scheme, number: int = 0) -> Sample:
    """A sample of exponential lives, which shows the type of censoring. Each ``number`` has its own key and scale."""
    with jax.core.eval_context():
        key = seed_key(number)
    try:
        return _example(scheme, key, np.float64(_SCALES[number]))
    except AttributeError as error:
        cause = f"{type(scheme).__name__}.draw must take any distribution, and fails for an exponential"
        raise DataError(f"{cause}: {error}") from error


@constructor
def rows_drawn_by(scheme: Scheme) -> int:
    """The rows of its samples, found without drawing one. That takes a trace, so it is 0 unless some field is large."""
    if not any(isinstance(value, int) and value > _SURELY_FEW for value in vars(scheme).values()):
        return 0
    with float64():
        shapes = jax.eval_shape(lambda: drawn_by(scheme, seed_key(0), Exponential(1.0)))
    return max(leaf.size for leaf in jax.tree.leaves(shapes))


def constant_units(scheme: Scheme) -> int | None:
    """On the host, how many units its samples have, unless that depends on the lives, as under late entry."""
    first, *others = (example_of(scheme, number).units for number in range(len(_SCALES)))
    return int(first) if all(each == first for each in others) else None


@constructor
def units_of(scheme: Scheme) -> AnyArray | int:
    """Where samples differ in that, it is the field n, or else the number of their rows."""
    if tracing():
        return example_of(scheme).units
    return constant_units(scheme) or vars(scheme).get("n") or len(example_of(scheme)._interval_data().units)
