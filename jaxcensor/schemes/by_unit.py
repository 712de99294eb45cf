"""Each unit's part of the log-likelihood, as cross-validation needs it. A unit is taken as a sample of its own."""

import jax
import numpy as np

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.errors import DataError
from jaxcensor.families.model import Model, for_each, is_conditional
from jaxcensor.likelihood.conditioned import ConditionedTerm
from jaxcensor.likelihood.observations import likelihood_for
from jaxcensor.models.conditions import Conditions
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.compiling.kernels import entry_point
from jaxcensor.runtime.memory import require_room
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.precision import traced
from jaxcensor.schemes.base import IntervalData, Sample, constructor
from jaxcensor.schemes.kinds.field import FieldSample, field_sample_of
from jaxcensor.schemes.queries import rows_of


def _split_by_cause(data: IntervalData) -> tuple[IntervalData, np.ndarray]:
    """With a row for each cause within a row, and one for its masked units. Also which row each came from."""
    names = list(data.shares or ())
    known = [np.round(share * data.units) for share in (data.shares or {}).values()]
    counts = np.column_stack([*known, data.units - sum(known)])
    rows, kinds = np.nonzero(counts)
    shares = {name: 1.0 * (kinds == k) for k, name in enumerate(names)} or None
    return take(data, rows)._replace(units=counts[rows, kinds], shares=shares), rows


def _of_rows(models: Model, rows: FieldSample, conditions: Conditions | None) -> Float[AnyArray, "... rows"]:
    def of_row(model: Model, row: FieldSample, own: Conditions | None) -> AnyArray:
        likelihood = row._likelihood() if own is None else row._likelihood(lambda term: ConditionedTerm(term, own))
        return likelihood_for(type(model), likelihood).loglik(model)

    alone = take((rows, conditions), np.s_[:, None])
    return jax.numpy.moveaxis(jax.vmap(lambda each: for_each(lambda model: of_row(model, *each), models))(alone), 0, -1)


_compiled_of_rows = entry_point(_of_rows)


@constructor
def loglik_by_unit(sample: Sample, models: Model) -> Float[AnyArray, "... units"]:
    if traced(sample):
        raise DataError("the log-likelihood of each unit needs a sample of plain numbers, not a traced one.")
    sample._check_support(type(models))
    data, conditions = rows_of(sample)
    if is_conditional(models):
        sample._model_for(type(models))
    data, sources = _split_by_cause(data)
    padded = np.minimum(np.arange(bucket(len(sources), least=16)), len(sources) - 1)
    rows = field_sample_of(take(data, padded)._replace(units=np.ones(len(padded))))
    each = _compiled_of_rows(models, rows, take(conditions, sources[padded]) if is_conditional(models) else None)
    units = int(data.units.sum())
    require_room(8 * units * (1 + each[..., 0].size), f"a term for each of {units:,} units", "Leave out by_unit.")
    return each[..., np.arange(len(sources)).repeat(data.units.astype(int))]
