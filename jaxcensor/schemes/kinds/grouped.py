"""``GroupedSample``: any sample with covariates. It is one or more independent groups, whose log-likelihoods add."""

from functools import reduce
from operator import add
from typing import Any, Self

import numpy as np

from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.model import Model
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.observations import with_conditions_for
from jaxcensor.models.conditions import Conditions
from jaxcensor.models.rows import model_for
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import traced
from jaxcensor.runtime.records import replace, static
from jaxcensor.schemes.base import Censoring, IntervalData, Sample
from jaxcensor.schemes.causes import alike
from jaxcensor.schemes.kinds.field import FieldSample, field_sample_of
from jaxcensor.schemes.kinds.pooling import Observations, field_observations, joined, pooled_points, summed, under
from jaxcensor.schemes.nelson_aalen import thinned
from jaxcensor.schemes.support import RowTimes


class GroupedSample(Sample):
    """Independent samples, and their conditions: for each of them one entry, or one for each of its rows."""

    parts: tuple[Sample, ...]
    conditions: Conditions
    by_row: tuple[bool, ...] = static()
    scheme: Any  # ``Groups``, ``Joint``, or None if some part is field data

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
                found.append((under(conditions, part._likelihood()), points))
        likelihoods, empiricals = zip(*found, strict=True)
        points = pooled_points(empiricals, [part._failures() for part in self.parts])
        return summed(likelihoods), thinned(points) if len(points.weight) > 256 else points

    def _likelihood(self) -> Likelihood:
        return with_conditions_for(Family, self._observations()[0])

    def _failures_by_cause(self) -> dict[str, AnyArray]:
        each = [part._failures_by_cause() for part in self.parts]
        return {
            cause: reduce(add, (own[cause] for own in each if cause in own)) for cause in sorted(set().union(*each))
        }

    @property
    def cause(self) -> Any:
        """Those of a single group."""
        return self.__getattr__("cause")

    def _empirical_hazard(self) -> EmpiricalHazard:
        if len(self.parts) == 1:
            return self.parts[0]._empirical_hazard()
        if traced(self) or any(part._censoring is Censoring.GENERALIZED_ORDER for part in self.parts):
            return self._observations()[1]._replace(conditions=None)
        return field_sample_of(self._interval_data())._empirical_hazard()

    def _rows(self) -> tuple[IntervalData, Conditions]:
        """Every row of every group, and its conditions."""
        each = [(part._interval_data(), conditions, by_row) for part, conditions, by_row in self._each()]
        tables = [data for data, _, _ in each]
        sizes = [len(data.units) for data in tables]
        for name, never in ("entry", -np.inf), ("until", np.inf):
            if any(getattr(data, name) is not None for data in tables):
                for i, data in enumerate(tables):
                    if getattr(data, name) is None:
                        tables[i] = data._replace(**{name: np.full(sizes[i], never)})  # type: ignore[arg-type]
        shares = alike([data.shares for data in tables], sizes)
        tables = [data._replace(shares=own) for data, own in zip(tables, shares, strict=True)]
        return joined(tables), joined([own if by_row else own.repeated(len(data.units)) for data, own, by_row in each])

    def _as_field_data(self) -> tuple[FieldSample, Conditions]:
        data, conditions = self._rows()
        return field_sample_of(data), conditions

    def _interval_data(self) -> IntervalData:
        return self._rows()[0]

    def _simplest(self, origin: float) -> Sample:
        return (self.parts[0] if len(self.parts) == 1 else field_sample_of(self._interval_data()))._simplest(origin)

    def _row_times(self) -> RowTimes:
        return joined([RowTimes(*np.broadcast_arrays(*part._row_times())) for part in self.parts])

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
        if self.scheme is not None and any(self.by_row):
            return self.scheme._tidied(self)
        return replace(self, parts=tuple(part._tidied() for part in self.parts))
