"""The formulas of families that are made of several others: competing risks, and mixtures.

    competing risks     H is the sum of the H_k        every unit is exposed to every cause
    a mixture           S is the sum of the w_k S_k    each unit belongs to one population

``populations`` makes their classes.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from itertools import combinations
from operator import add, or_
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError
from jaxcensor.families.causes import WithCauses, log_shares_at, with_causes
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family, formulas_of
from jaxcensor.families.formulas.formulas import UNREACHED, Formulas
from jaxcensor.families.model import Model, remembering, support_of, values_of
from jaxcensor.families.specification import Parameters
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.quadrature.adaptive import NOTHING
from jaxcensor.numerics.special.elementary import LOG_2, complement, log, log1p, log_add, log_complement
from jaxcensor.runtime.compiling.fingerprints import Digest
from jaxcensor.runtime.compiling.keys import class_fingerprint
from jaxcensor.runtime.precision import namespace, to_host, tracing

VANISHED = 1e-7
"""A weight below this is none."""
_CLUMPED = 0.05  # a component's interquartile range, beside the range of the sample
_COLLAPSED = 1e-3  # a component's interquartile range, beside its median life and the range of the sample


class Part(NamedTuple):
    """One of the families in a composite, with the names that its parameters have there."""

    family: type[Family]
    names: dict[str, str]

    def of(self, whole: Model) -> Family:
        """Its distribution."""
        return remembering(self.family, self.own(values_of(whole)), self.own(whole._logs))

    def renamed(self, values: Mapping[str, AnyArray]) -> Parameters:
        """Some of its own parameters, under the composite's names."""
        return {self.names[own]: value for own, value in values.items()}

    def own(self, values: Mapping[str, AnyArray]) -> Parameters:
        """Those of a composite's parameters that are its own, under its own names."""
        return {own: values[name] for own, name in self.names.items() if name in values}


class Composite(Family):
    """A family that is made of several parts. A part's threshold is an ordinary parameter here."""

    _parts: ClassVar[tuple[Part, ...]]

    @property
    def _dists(self) -> list[Family]:
        return [part.of(self) for part in self._parts]

    def _of_each(
        self, function: Callable[[Formulas, TimeWithLog], AnyArray], at: TimeWithLog, before: float
    ) -> Iterator[AnyArray]:
        """A function of each part, which has this value ``before`` the part's own support starts."""
        for dist in self._dists:
            formulas, support = formulas_of(dist), support_of(dist)
            if support.always_starts_at(self._least_time):
                yield function(formulas, at)
                continue
            begun = (at.time >= formulas.origin) if support.failure_at_zero else (at.time > formulas.origin)
            safe = lax.stop_gradient(formulas.line.time(jnp.zeros(())))
            yield jnp.where(begun, function(formulas, at.where(begun, safe)), before)

    def _breaks(self) -> list[AnyArray]:
        breaks: list[Any] = []
        for dist in self._dists:
            formulas, support = formulas_of(dist), support_of(dist)
            is_later = support.threshold is not None or support.least_time > self._least_time
            breaks += [*formulas.breaks, *[formulas.origin] * is_later]
            breaks += [formulas.end] * (formulas.end < self._last_time)
        return [jnp.asarray(time) for time in breaks]

    def _simple_lives(self) -> list[Family]:
        return [life for dist in self._dists for life in dist._simple_lives()]

    def _relabelling(self) -> Parameters:
        return {name: x for part in self._parts for name, x in part.renamed(part.of(self)._relabelling()).items()}

    @classmethod
    def _fingerprint(cls) -> tuple[Digest, ...] | None:
        if "_parts" not in vars(cls):  # a user's subclass
            return super()._fingerprint()
        each = [class_fingerprint(part.family) for part in cls._parts]
        return None if None in each else tuple(digest for digests in each for digest in digests or ())


def parts_of(model: Model | type[Model]) -> tuple[Part, ...]:
    """The families that a composite is made of. Any other model has none."""
    cls = model if isinstance(model, type) else type(model)
    return cls._parts if issubclass(cls, Composite) else ()


def have_one_origin(model: type[Composite]) -> bool:
    """Whether the supports of all its parts start at one time, whatever their parameters."""
    return all(support_of(part.family).always_starts_at(model._least_time) for part in model._parts)


def _at(t: AnyArray) -> TimeWithLog:
    return TimeWithLog(t, jnp.log(t))


class CompetingRisks(Composite, WithCauses):
    """The life is the least of independent latent lives, one for each cause."""

    _has_latent_lives = True
    _with_causes: ClassVar[Callable[[dict[str, Family]], Family]]

    def cumhazard(self, t: AnyArray) -> AnyArray:
        return reduce(add, self._of_each(Formulas.cumhazard, _at(t), 0.0))

    def _log_cumhazard(self, t: AnyArray) -> AnyArray:
        return reduce(log_add, self._of_each(Formulas.log_cumhazard, _at(t), -math.inf))

    def hazard(self, t: AnyArray) -> AnyArray:
        return jnp.exp(reduce(log_add, self._log_cause_rates(_at(t))))

    def _log_cause_rates(self, at: TimeWithLog) -> list[AnyArray]:
        # Each is made to depend on the time. With constant hazards, XLA would move a broadcast down the long chain of
        # steps that follows, one at a time, and print that its simplifier is stuck.
        rates = self._of_each(Formulas.log_hazard, at, -math.inf)
        return [jnp.where(jnp.isnan(at.time), math.nan, rate) for rate in rates]

    def _log_cause_densities(self, at: TimeWithLog) -> list[AnyArray]:
        h = reduce(add, self._of_each(Formulas.cumhazard, at, 0.0))
        return [rate - h for rate in self._log_cause_rates(at)]

    def _restricted(self, causes: tuple[str, ...]) -> Family:
        dists = {cause: dist for cause, dist in zip(self._causes, self._dists, strict=True) if cause in causes}
        return type(self)._with_causes(dists) if len(dists) > 1 else dists[causes[0]]


class Mixture(Composite):
    """Each unit's life comes from one of the components, which are numbered from 1."""

    _weight_names: ClassVar[tuple[str, ...]]
    """Each is its component's share of the units that the components before it leave."""

    @property
    def weights(self) -> AnyArray:
        """The share of the units in each component, along the first axis.

        >>> import jaxcensor as jc
        >>> jc.mixture(jc.Exponential, jc.Exponential)(scale_1=1.0, scale_2=9.0, weight_1=0.25).weights
        array([0.25, 0.75])
        """
        xp = namespace(self) if tracing() else np
        return xp.stack(xp.broadcast_arrays(*(self if tracing() else to_host(self))._weights))

    def component(self, number: Any) -> Family:
        """The distribution of one component.

        Args:
            number: Its number, from 1.

        >>> import jaxcensor as jc
        >>> jc.mixture(jc.Exponential, jc.Exponential)(scale_1=1.0, scale_2=9.0, weight_1=0.25).component(2)
        Exponential(scale=9.0)
        """
        if isinstance(number, str) and isinstance(self, WithCauses):
            return WithCauses.component(self, number)
        if isinstance(number, bool) or number not in range(1, len(self._parts) + 1):
            raise DataError(f"the components are numbered from 1 to {len(self._parts)}, and {number!r} is none.")
        return self._parts[int(number) - 1].of(self)

    @property
    def _weights(self) -> list[AnyArray]:
        weights: list[AnyArray] = []
        rest: Any = 1.0
        for name in self._weight_names:
            weights.append(rest * values_of(self)[name])
            rest = rest * (1 - values_of(self)[name])
        return [*weights, rest]

    def _log_survivors(self, at: TimeWithLog) -> list[AnyArray]:
        """log w_k S_k."""
        return [
            log(w) - h for w, h in zip(self._weights, self._of_each(Formulas.bounded_cumhazard, at, 0.0), strict=True)
        ]

    def _log_failures(self, at: TimeWithLog) -> list[AnyArray]:
        """log w_k f_k."""
        hazards = self._of_each(Formulas.log_hazard, at, -math.inf)
        return [jnp.where(s > NOTHING, s + h, -math.inf) for s, h in zip(self._log_survivors(at), hazards, strict=True)]

    def cumhazard(self, t: AnyArray) -> AnyArray:
        each = zip(self._weights, self._of_each(Formulas.bounded_cumhazard, _at(t), 0.0), strict=True)
        failed = reduce(add, (-w * jnp.expm1(-h) for w, h in each))
        late = -reduce(log_add, self._log_survivors(_at(t)))
        return jnp.where(failed < 0.5, -log1p(-jnp.where(failed < 0.5, failed, 0.0)), _unbounded(late))

    def _log_cumhazard(self, t: AnyArray) -> AnyArray:
        each = zip(self._weights, self._of_each(Formulas.log_cumhazard, _at(t), -math.inf), strict=True)
        log_failed = reduce(log_add, (log(w) - complement(log_h) for w, log_h in each))
        early, late = log_failed < -LOG_2, _unbounded(-reduce(log_add, self._log_survivors(_at(t))))
        return jnp.where(early, log_complement(jnp.where(early, -log_failed, 1.0)), log(jnp.where(early, 1.0, late)))

    def hazard(self, t: AnyArray) -> AnyArray:
        """The mean of the components' hazards over the survivors."""
        survivors, hazards = self._log_survivors(_at(t)), self._of_each(Formulas.log_hazard, _at(t), -math.inf)
        total = reduce(log_add, survivors)
        shares = [each - total for each in survivors]
        terms = (jnp.where(s > NOTHING, s + h, -math.inf) for s, h in zip(shares, hazards, strict=True))
        return jnp.exp(reduce(log_add, terms))

    def _quartiles(self) -> list[AnyArray]:
        """Of each component of one distribution."""
        levels = -jnp.log(jnp.array([0.75, 0.5, 0.25]))
        return [formulas_of(dist).inverse(levels).time for dist in lax.stop_gradient(self._dists)]

    def _collapsed(self, spread: AnyArray) -> list[AnyArray]:
        """Whether each component has closed in on one time."""
        found = []
        for dist, (early, median, late) in zip(self._dists, self._quartiles(), strict=True):
            age = median - formulas_of(dist).origin if support_of(dist).threshold is None else spread
            found.append(late - early <= _COLLAPSED * jnp.minimum(age, spread))
        return found

    def _clumped(self, spread: AnyArray, units: AnyArray) -> list[AnyArray]:
        """Whether each is narrow and holds no more units than it has parameters, so that it follows them alone."""
        each = zip(self._parts, self._weights, self._quartiles(), strict=True)
        return [(w * units < len(part.names) + 0.5) & (q[2] - q[0] < _CLUMPED * spread) for part, w, q in each]

    def _coinciding(self) -> dict[tuple[int, int], AnyArray]:
        """Whether each pair of components has become the same."""
        pairs = combinations(enumerate(self._quartiles()), 2)
        return {(j, k): (jnp.abs(one - other) < _COLLAPSED * (one[2] - one[0])).all() for (j, one), (k, other) in pairs}

    def _spiked(self, empirical: EmpiricalHazard) -> AnyArray | bool:
        """Whether a component has collapsed, vanished or become another. None of these is an estimate."""
        lost = [*(weight < VANISHED for weight in self._weights), *self._coinciding().values()]
        return reduce(or_, [*self._collapsed(empirical.spread), *lost])

    def _exchanged(self, values: Mapping[str, AnyArray], places: list[dict[int, AnyArray]]) -> Parameters | None:
        """The values that belong to like components, moved to these places. None if one of them has no partner.

        A name is that of a component's parameter, perhaps followed by a dot and more.
        """
        moved = {}
        for part, sources in zip(self._parts, places, strict=True):
            for own, name in part.names.items() if len(sources) > 1 else ():
                for full in (each for each in values if each.partition(".")[0] == name):
                    partners = [self._parts[j].names[own] + full.removeprefix(name) for j in sources]
                    if not values.keys() >= {*partners}:
                        return None
                    moved[full] = _chosen(sources, [values[each] for each in partners])
        return moved

    def _sources(self) -> list[dict[int, AnyArray]]:
        """For each place, whether each like component belongs there."""
        medians = [jnp.nan_to_num(each[1], nan=math.inf) for each in self._quartiles()]
        sources: list[dict[int, AnyArray]] = []
        for k, part in enumerate(self._parts):
            alike = [j for j, other in enumerate(self._parts) if other.family is part.family]
            ranks = {
                j: sum(medians[i] <= medians[j] if i < j else medians[i] < medians[j] for i in alike) for j in alike
            }
            sources.append({j: jnp.asarray(rank == alike.index(k)) for j, rank in ranks.items()})
        return sources

    def _relabelling(self) -> Parameters:
        within = super()._relabelling()
        if len({part.family for part in self._parts}) == len(self._parts):
            return within
        places = self._sources()
        return within | (self._exchanged(values_of(self) | within, places) or {}) | self._moved_weights(places)

    def _moved_weights(self, places: list[dict[int, AnyArray]]) -> Parameters:
        weights = self._weights
        moved = weights_as_parameters(type(self), [_chosen(each, [weights[j] for j in each]) for each in places])
        stays = reduce(jnp.logical_and, (each[k] for k, each in enumerate(places)))
        return {name: jnp.where(stays, values_of(self)[name], weight) for name, weight in moved.items()}


def has_a_clump(dist: Mixture, spread: AnyArray, units: AnyArray) -> AnyArray:
    """Whether some component follows a few close failures alone, in a sample of this range and size."""
    return reduce(or_, dist._clumped(spread, units))


def weights_as_parameters(family: type[Mixture], weights: list[AnyArray]) -> Parameters:
    """The parameters that give its components these shares."""
    return {name: weights[k] / reduce(add, weights[k:]) for k, name in enumerate(family._weight_names)}


def exchanged_coefficients(central: Mixture, coefficients: Mapping[str, AnyArray]) -> Parameters:
    """A regression's, with its like components in order. It has none to move unless the formulas treat them alike."""
    places = central._sources()
    moved = central._exchanged(coefficients, places)
    logits = {name: x for name, x in coefficients.items() if name.startswith("weight_") and "." in name}
    if moved is None or (logits and len(places) > 2):
        return {}
    if logits:
        return moved | {name: jnp.where(places[0][0], x, -x) for name, x in logits.items()}
    return moved | central._moved_weights(places)


def _unbounded(h: AnyArray) -> AnyArray:
    return jnp.where(h > UNREACHED / 2, math.inf, h)


def _chosen(sources: Mapping[int, AnyArray], values: list[AnyArray]) -> AnyArray:
    chosen = values[0]
    for is_it, value in zip(list(sources.values())[1:], values[1:], strict=True):
        chosen = jnp.where(is_it, value, chosen)
    return chosen


class MixtureWithCauses(Mixture, WithCauses):
    """A mixture of populations that all fail from the same causes."""

    _with_components: ClassVar[Callable[[list[Family], list[AnyArray]], Family]]

    def _log_cause_rates(self, at: TimeWithLog) -> list[AnyArray]:
        rates: list[list[AnyArray]] = [[] for _ in self._causes]
        for dist, log_failures in zip(self._dists, self._log_failures(at), strict=True):
            for cause, share in zip(with_causes(dist)._causes, log_shares_at(dist, at), strict=True):
                rates[self._causes.index(cause)].append(
                    jnp.where(log_failures > NOTHING, log_failures + share, NOTHING)
                )
        return [reduce(log_add, each) for each in rates]

    def _restricted(self, causes: tuple[str, ...]) -> Family:
        dists = [with_causes(dist)._restricted(causes) for dist in self._dists]
        return type(self)._with_components(dists, [values_of(self)[name] for name in self._weight_names])
