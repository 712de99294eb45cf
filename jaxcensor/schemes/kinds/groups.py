"""``Groups``: independent tests, each with its own scheme and conditions. Also the constructors of their samples."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError
from jaxcensor.families.family import Family, distribution_of
from jaxcensor.families.model import Model, is_conditional
from jaxcensor.models.conditions import Conditions, conditions_of
from jaxcensor.models.rows import coded, distribution_of_row, model_for
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import traced
from jaxcensor.runtime.records import initialise, replace, unchecked
from jaxcensor.schemes.base import Censoring, Sample, Scheme, Simulator, constructor, simulated_lives
from jaxcensor.schemes.kinds.field import FieldSample
from jaxcensor.schemes.kinds.grouped import GroupedSample
from jaxcensor.schemes.kinds.ordered import OrderedSample
from jaxcensor.schemes.kinds.pooling import Observations, pooled_points, summed, under
from jaxcensor.schemes.replay import Replay


class ConditionedScheme(Scheme):
    """A scheme that sets the conditions of its groups, and so draws from a model."""

    conditions: Conditions
    _censoring = Censoring.OTHER

    @property
    def covariates(self) -> dict[str, Any]:
        """Each covariate's value in each group."""
        return self.conditions.as_given()

    def _distributions(self, model: Model) -> list[Family]:
        return distributions_of_groups(model, self.conditions)

    def _check_support(self, model: type[Model]) -> None:
        self._model_for(model)

    def _model_for(self, model: type[Model]) -> type[Model]:
        try:
            return model_for(model, self.conditions)
        except DataError as error:
            raise (error if error.row is None else DataError(f"group {error.row}: {error.cause}")) from None

    def _tidied(self, sample: Any) -> Any:
        """A sample with a row for each unit, as the host should see it."""
        return sample

    def _censor(self, replay: Replay) -> Sample:
        raise DataError("these lives do not say which group each is in. Censor each group, and use Sample.groups.")

    def _shown_covariates(self) -> str:
        if traced(self.conditions):
            return "..."
        return repr({name: x if isinstance(x, list) else x.tolist() for name, x in self.covariates.items()})


def distributions_of_groups(model: Model, conditions: Conditions) -> list[Family]:
    """The distribution of life in each group."""
    if not is_conditional(model):
        return [distribution_of(model)] * conditions.size
    rows = coded(type(model), conditions)
    return [distribution_of_row(model, rows, g) for g in range(conditions.size)]


def conditions_of_groups(covariates: object, count: int) -> Conditions:
    """An entry for each of so many groups. With no covariates, each group's number is its one."""
    conditions = conditions_of({"group": np.arange(count)} if covariates is None else covariates, count, "group")
    return conditions if conditions.size == count else conditions.repeated(count)


class _GroupsSimulator(NamedTuple):
    simulators: tuple[Simulator, ...]
    conditions: Conditions

    @property
    def size(self) -> int:
        return sum(each.size for each in self.simulators)

    def simulate(self, key: Array, model: Model) -> Observations:
        likelihoods, empiricals, failures = [], [], []
        for g, dist in enumerate(distributions_of_groups(model, self.conditions)):
            likelihood, empirical = simulated_lives(self.simulators[g], jax.random.fold_in(key, g), dist)
            own = take(self.conditions, slice(g, g + 1))
            likelihoods.append(under(own, likelihood))
            empiricals.append(empirical._replace(conditions=own.repeated(len(empirical.weight))))
            failures.append(likelihood.terms[0].failed.sum())  # type: ignore[attr-defined]
        return summed(likelihoods), pooled_points(empiricals, failures)


class Groups(ConditionedScheme):
    """Independent tests under different conditions, such as the levels of an accelerated test.

    Args:
        schemes: The scheme of each group. One scheme alone makes one group, as for a step-stress test.
        covariates: For each covariate, its value in each group, or one for them all. A value may be ``jc.Steps``.

    >>> import jaxcensor as jc
    >>> Groups([jc.TypeI(40, 1000), jc.TypeII(20, 15)], covariates={"volts": [28, 38]}).units
    60
    """

    schemes: tuple[Scheme, ...]

    def __init__(self, schemes: Sequence[Scheme] | Scheme, covariates: Mapping[str, Any]) -> None:
        listed = tuple(schemes) if isinstance(schemes, list | tuple) else (schemes,)
        for each in listed or [schemes]:
            if not isinstance(each, Scheme) or isinstance(each, ConditionedScheme):
                raise DataError(f"Groups takes a list of plain schemes, such as jc.TypeII(20, 15), not {each!r}.")
        initialise(self, schemes=listed, conditions=conditions_of_groups(covariates, len(listed)))

    def __repr__(self) -> str:
        return f"Groups({list(self.schemes)}, covariates={self._shown_covariates()})"

    @property
    def units(self) -> AnyArray | int:
        return sum(each.units for each in self.schemes)

    @property
    def _drawn_lives(self) -> int:
        return sum(each._drawn_lives for each in self.schemes)

    def _check_support(self, model: type[Model]) -> None:
        model = self._model_for(model)
        for each in self.schemes:
            each._check_times(model)

    def _draw_from(self, key: Array, model: Model) -> GroupedSample:
        each = enumerate(zip(self.schemes, self._distributions(model), strict=True))
        parts = tuple(scheme._draw_from(jax.random.fold_in(key, g), dist) for g, (scheme, dist) in each)
        return GroupedSample(parts, self.conditions, (False,) * len(parts), self)

    def _simulator(self) -> _GroupsSimulator:
        return _GroupsSimulator(tuple(each._group_simulator() for each in self.schemes), self.conditions)


def grouped_sample(parts: Sequence[Sample], conditions: Conditions, by_row: Sequence[bool]) -> GroupedSample:
    """These parts as one sample, unchecked. Its scheme is ``Groups`` if each has a scheme and shares its conditions."""
    schemes, scheme = tuple(part.scheme for part in parts), None
    if not any(by_row) and all(each is not None for each in schemes):
        scheme = unchecked(Groups, schemes=schemes, conditions=conditions)
    return GroupedSample(tuple(parts), conditions, tuple(by_row), scheme)


@constructor
def with_covariates(sample: Sample, covariates: object, times: Any = None) -> Sample:
    """``times`` are those of a sample that may have sorted them."""
    is_field = isinstance(sample, FieldSample)
    conditions = conditions_of(covariates, len(sample.count if is_field else sample.times))
    if conditions.size > 1 and not is_field:
        if isinstance(sample, OrderedSample) and times is not None and sample._is_complete:
            given_order = slice(None) if sample._source is None else np.argsort(sample._source.rows)
            sample = replace(
                Sample.right_censored(times, np.ones(conditions.size)), _shares=take(sample._shares, given_order)
            )
        elif not traced(conditions) and all((leaf == leaf[0]).all() for leaf in jax.tree.leaves(conditions)):
            conditions = take(conditions, slice(1))
        else:
            raise DataError(
                "the units of this kind of sample share their conditions, so give each covariate one value or "
                "jc.Steps. Join several tests with Sample.groups, or list every unit in Sample.right_censored."
            )
    if conditions.size == 1 and is_field:
        conditions = conditions.repeated(len(sample.count))
    return grouped_sample([sample], conditions, [isinstance(sample, FieldSample)])


def _flattened(samples: Sequence[Sample], shared: Conditions | None) -> GroupedSample:
    """Groups that have covariates of their own, with any that are given for each group as a whole."""
    parts, by_rows, tables = [], [], list[dict[str, Any]]()
    for g, sample in enumerate(samples):
        each: list[Any] = sample._each() if isinstance(sample, GroupedSample) else [(sample, None, False)]
        for part, own, by_row in each:
            table = {} if own is None else own.as_given()
            given = {} if shared is None else take(shared, slice(g, g + 1)).repeated(own.size if own else 1).as_given()
            for name in table.keys() & given.keys():
                raise DataError(f"group {g + 1} has the covariate {name!r} already.")
            tables.append(table | given)
            for name in tables[0].keys() ^ tables[-1].keys():
                raise DataError(f"only one of the groups 1 and {g + 1} has the covariate {name!r}.")
            parts.append(part)
            by_rows.append(by_row)
    columns = {name: [entry for table in tables for entry in table[name]] for name in tables[0]}
    return grouped_sample(parts, conditions_of(columns, len(next(iter(columns.values()))), "entry"), by_rows)


@constructor
def groups(samples: Sequence[Sample], covariates: object) -> Sample:
    for each in samples if isinstance(samples, list | tuple) and samples else [None]:
        if not isinstance(each, Sample):
            raise DataError(f"Sample.groups takes a list of samples, and got {samples if each is None else each!r}.")
    samples = [each._single("Sample.groups") for each in samples]
    if not any(isinstance(each, GroupedSample) for each in samples):
        return grouped_sample(samples, conditions_of_groups(covariates, len(samples)), [False] * len(samples))
    return _flattened(samples, None if covariates is None else conditions_of_groups(covariates, len(samples)))
