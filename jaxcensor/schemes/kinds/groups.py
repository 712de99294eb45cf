"""Samples with covariates, and the tests that give them: independent groups, each with its own scheme and conditions.

The log-likelihoods of the groups add. A sample that is given covariates is one group.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family, distribution_of
from jaxcensor.families.model import Model, is_conditional
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.conditioned import ConditionedTerm, merged
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.observations import likelihood_for
from jaxcensor.models.conditions import Conditions, conditions_of
from jaxcensor.models.rows import coded, distribution_of_row, model_for
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.runtime.records import initialise, replace, static, unchecked
from jaxcensor.schemes.base import Censoring, IntervalData, Sample, Scheme, Simulator, constructor
from jaxcensor.schemes.kinds.field import FieldSample, IntervalSample, RightCensoredSample
from jaxcensor.schemes.kinds.ordered import OrderedSample
from jaxcensor.schemes.nelson_aalen import thinned
from jaxcensor.schemes.replay import Replay
from jaxcensor.schemes.support import RowTimes

Observations = tuple[Likelihood, EmpiricalHazard]
_MOST_SEARCHED = 2**12


def _joined(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: namespace(leaves).concatenate(leaves), *trees)


def _under(conditions: Conditions, likelihood: Likelihood) -> Likelihood:
    """With every row under the one entry of these conditions."""
    terms = tuple(ConditionedTerm(term, conditions.repeated(len(term.units))) for term in likelihood.terms)
    return Likelihood(terms, likelihood.latest, likelihood.constant)


def _summed(likelihoods: Sequence[Likelihood]) -> Likelihood:
    latest = likelihoods[0].latest
    for each in likelihoods[1:]:
        xp, is_later = namespace(latest, each.latest), each.latest.time > latest.time
        latest = TimeWithLog(*(xp.where(is_later, new, old) for new, old in zip(each.latest, latest, strict=True)))
    terms: list[Any] = [term for each in likelihoods for term in each.terms]
    return Likelihood(merged(terms), latest, sum(each.constant for each in likelihoods))


def _pooled_points(empiricals: Sequence[EmpiricalHazard], failures: Sequence[Any]) -> EmpiricalHazard:
    """All the groups' points, with the earliest repeated first and the latest last."""
    if len(empiricals) == 1:
        return empiricals[0]
    xp = namespace(empiricals, failures)
    counts = xp.stack([xp.asarray(each, np.float64) for each in failures])
    counts = xp.where(counts.any(), counts, 1.0)
    weight = xp.concatenate([each.weight for each in empiricals]) / len(empiricals)
    first_failure = xp.where(counts > 0, xp.stack([each.first_failure for each in empiricals]), np.inf).min()
    points = [(each.at, each.cumhazard, each.conditions) for each in empiricals]
    firsts, lasts = (_joined([take(each, end) for each in points]) for end in (slice(1), slice(-1, None)))
    firsts, lasts = jax.tree.map(xp.asarray, (firsts, lasts))
    first, last = take(firsts, xp.argmin(firsts[0].time)[None]), take(lasts, xp.argmax(lasts[0].time)[None])
    at, cumhazard, conditions = _joined([first, *points, last])
    return EmpiricalHazard(at, cumhazard, xp.pad(weight, 1), first_failure, conditions)


def field_observations(rows: FieldSample, conditions: Conditions) -> Observations:
    """For rows that each have their own conditions. A start point takes those of the row nearest to it in time."""
    likelihood = rows._likelihood(lambda term: ConditionedTerm(term, conditions))
    empirical, xp = thinned(rows._empirical_hazard()), namespace(rows, conditions)
    some = slice(None, None, len(rows.count) // _MOST_SEARCHED + 1)
    distances = xp.where(rows.count[some] > 0, abs(rows._exit_times()[some] - empirical.at.time[:, None]), np.inf)
    nearest = xp.argmin(distances, axis=1)
    return likelihood, empirical._replace(conditions=take(jax.tree.map(xp.asarray, take(conditions, some)), nearest))


def _field_sample(data: IntervalData) -> FieldSample:
    if data.has_intervals:
        return IntervalSample(data.lower, data.upper, data.units, data.entry)
    return RightCensoredSample(data.lower, data.lower == data.upper, data.units, data.entry)


class GroupedSample(Sample):
    """Independent samples, and their conditions: for each of them one entry, or one for each of its rows."""

    parts: tuple[Sample, ...]
    conditions: Conditions
    by_row: tuple[bool, ...] = static()
    scheme: Scheme | None

    def __getattr__(self, name: str) -> Any:
        """A single group's columns are this sample's."""
        parts = vars(self).get("parts", ())
        if name.startswith("_") or len(parts) != 1:
            raise AttributeError(f"this sample has no {name!r}. The sample of each group is in its parts.")
        return getattr(parts[0], name)

    def _each(self) -> list[tuple[Sample, Conditions, bool]]:
        """Each part with its own conditions."""
        each, first = [], 0
        for part, by_row in zip(self.parts, self.by_row, strict=True):
            size = len(part.count) if by_row else 1
            each.append((part, take(self.conditions, slice(first, first + size)), by_row))
            first += size
        return each

    @property
    def _conditions(self) -> Conditions:
        return self.conditions

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        return self.parts[0]._batch_shape

    @property
    def _censoring(self) -> Censoring:
        return Censoring.OTHER

    def _units(self) -> AnyArray:
        return sum((part._units() for part in self.parts[1:]), self.parts[0]._units())

    def _failures(self) -> AnyArray:
        return sum((part._failures() for part in self.parts[1:]), self.parts[0]._failures())

    def _observations(self) -> Observations:
        found = []
        for part, conditions, by_row in self._each():
            if by_row:
                assert isinstance(part, FieldSample)
                found.append(field_observations(part, conditions))
            else:
                empirical = thinned(part._empirical_hazard())
                points = empirical._replace(conditions=conditions.repeated(len(empirical.weight)))
                found.append((_under(conditions, part._likelihood()), points))
        likelihoods, empiricals = zip(*found, strict=True)
        points = _pooled_points(empiricals, [part._failures() for part in self.parts])
        return _summed(likelihoods), thinned(points) if len(points.weight) > 256 else points

    def _likelihood(self) -> Likelihood:
        return likelihood_for(Family, self._observations()[0])

    def _empirical_hazard(self) -> EmpiricalHazard:
        if len(self.parts) == 1:
            return self.parts[0]._empirical_hazard()
        if traced(self) or any(part._censoring is Censoring.GENERALIZED_ORDER for part in self.parts):
            return self._observations()[1]._replace(conditions=None)
        return _field_sample(self._interval_data())._empirical_hazard()

    def _rows(self) -> tuple[IntervalData, Conditions]:
        """Every row of every group, and its conditions."""
        each = [(part._interval_data(), conditions, by_row) for part, conditions, by_row in self._each()]
        tables = [data for data, _, _ in each]
        if any(data.entry is not None for data in tables):
            never = [np.full(len(data.units), -np.inf) if data.entry is None else data.entry for data in tables]
            tables = [data._replace(entry=entry) for data, entry in zip(tables, never, strict=True)]
        return _joined(tables), _joined(
            [own if by_row else own.repeated(len(data.units)) for data, own, by_row in each]
        )

    def _as_field_data(self) -> tuple[FieldSample, Conditions]:
        data, conditions = self._rows()
        return _field_sample(data), conditions

    def _interval_data(self) -> IntervalData:
        return self._rows()[0]

    def _simplest(self, origin: float) -> Sample:
        return (self.parts[0] if len(self.parts) == 1 else _field_sample(self._interval_data()))._simplest(origin)

    def _row_times(self) -> RowTimes:
        return _joined([RowTimes(*np.broadcast_arrays(*part._row_times())) for part in self.parts])

    def _located(self, rows: np.ndarray, file: str | None = None, reading: str | None = None) -> Self:
        """``rows`` are those of each part in turn."""
        starts = np.cumsum([len(part._row_times().earliest) for part in self.parts[:-1]], dtype=int)
        each = zip(self.parts, np.split(rows, starts), strict=True)
        return replace(self, parts=tuple(part._located(own, file, reading) for part, own in each), _reading=reading)

    def _check_support(self, model: type[Model], threshold: AnyArray | None = None) -> None:
        for number, part in enumerate(self.parts, 1):
            try:
                part._check_support(model, threshold)
            except DataError as error:
                is_placed = len(self.parts) == 1 or self._reading is not None
                raise (error if is_placed else DataError(f"group {number}, {error}")) from None

    def _model_for(self, model: type[Model]) -> type[Model]:
        try:
            return model_for(model, self.conditions)
        except DataError as error:
            if error.row is None:
                raise
            raise self._placed(error.cause, error.row - 1) from None

    def _placed(self, cause: str, entry: int) -> DataError:
        """An error in one entry of the conditions, with the group and the row that the user knows it by."""
        sizes = [conditions.size for _, conditions, _ in self._each()]
        group = int(np.searchsorted(np.cumsum(sizes), entry, side="right"))
        row, source, error = entry - sum(sizes[:group]), self.parts[group]._source, DataError(cause)
        if source is not None and self._reading is not None:  # a group that shares its conditions has its first row
            return DataError(cause, int(source.rows[row]), source.file)
        if self.by_row[group]:
            error = (
                DataError(cause, row + 1) if source is None else DataError(cause, int(source.rows[row]), source.file)
            )
        return error if len(sizes) == 1 else DataError(f"group {group + 1}{', ' if error.row else ': '}{error}")

    def _tidied(self) -> Self:
        if isinstance(self.scheme, ConditionedScheme) and any(self.by_row):
            return self.scheme._tidied(self)
        return replace(self, parts=tuple(part._tidied() for part in self.parts))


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
            likelihood, empirical = self.simulators[g].simulate(jax.random.fold_in(key, g), dist)
            own = take(self.conditions, slice(g, g + 1))
            likelihoods.append(_under(own, likelihood))
            empiricals.append(empirical._replace(conditions=own.repeated(len(empirical.weight))))
            failures.append(sum(term.failed.sum() for term in likelihood.terms))  # type: ignore[attr-defined]
        return _summed(likelihoods), _pooled_points(empiricals, failures)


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

    def _check_support(self, model: type[Model]) -> None:
        model = self._model_for(model)
        for each in self.schemes:
            each._check_times(model)

    def _draw_from(self, key: Array, model: Model) -> GroupedSample:
        each = enumerate(zip(self.schemes, self._distributions(model), strict=True))
        parts = tuple(scheme._draw(jax.random.fold_in(key, g), dist) for g, (scheme, dist) in each)
        return GroupedSample(parts, self.conditions, (False,) * len(parts), self)

    def _simulator(self) -> _GroupsSimulator:
        return _GroupsSimulator(tuple(each._group_simulator() for each in self.schemes), self.conditions)


def _grouped(parts: Sequence[Sample], conditions: Conditions, by_row: Sequence[bool]) -> GroupedSample:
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
            sample = Sample.right_censored(times, np.ones(conditions.size))
        elif not traced(conditions) and all((leaf == leaf[0]).all() for leaf in jax.tree.leaves(conditions)):
            conditions = take(conditions, slice(1))
        else:
            raise DataError(
                "the units of this kind of sample share their conditions, so give each covariate one value or "
                "jc.Steps. Join several tests with Sample.groups, or list every unit in Sample.right_censored."
            )
    if conditions.size == 1 and is_field:
        conditions = conditions.repeated(len(sample.count))
    return _grouped([sample], conditions, [isinstance(sample, FieldSample)])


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
    return _grouped(parts, conditions_of(columns, len(next(iter(columns.values()))), "entry"), by_rows)


@constructor
def groups(samples: Sequence[Sample], covariates: object) -> Sample:
    for each in samples if isinstance(samples, list | tuple) and samples else [None]:
        if not isinstance(each, Sample):
            raise DataError(f"Sample.groups takes a list of samples, and got {samples if each is None else each!r}.")
    samples = [each._single("Sample.groups") for each in samples]
    if not any(isinstance(each, GroupedSample) for each in samples):
        return _grouped(samples, conditions_of_groups(covariates, len(samples)), [False] * len(samples))
    return _flattened(samples, None if covariates is None else conditions_of_groups(covariates, len(samples)))
