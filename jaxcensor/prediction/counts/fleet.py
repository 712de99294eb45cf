"""``Fleet``: the units that can still fail, and the chance that each does so in a period ahead."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.errors import DataError
from jaxcensor.families.family import distribution_of
from jaxcensor.families.model import Model, covariates_of, is_conditional, support_of
from jaxcensor.models.conditions import Conditions, conditions_of
from jaxcensor.models.levels import distinct, taken_by
from jaxcensor.models.rows import coded, distribution_of_rows
from jaxcensor.prediction.count import Count
from jaxcensor.prediction.setting import checked_at, matching
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.padding import bucket
from jaxcensor.schemes.base import IntervalData, Sample
from jaxcensor.schemes.queries import model_for, retired_rows, rows_of


class Cohorts(NamedTuple):
    """Rows of units that are alike."""

    age: Float[AnyArray, " rows"]
    delay: Float[AnyArray, " rows"]  # the time ahead at which they go into service, which is 0 if they have
    units: Float[AnyArray, " rows"]
    conditions: Conditions | None  # coded for the model

    def padded(self) -> "Cohorts":
        """With rows of no units, to a size that shares compiled code."""
        places = np.arange(bucket(len(self.age), least=32))
        rows = take(self, np.minimum(places, len(self.age) - 1))
        return rows._replace(units=rows.units * (places < len(self.age)))

    def merged(self, most_ages: int) -> "Cohorts":
        """With equal rows as one. If there are more distinct ages than these, neighbours are merged at their mean."""
        ages, group = np.unique(self.age, return_inverse=True)
        if len(ages) > most_ages:  # no group is then wide, or holds many of the ages
            by_rank, by_age = np.linspace(0, most_ages / 2, len(ages)), (ages - ages[0]) / np.ptp(ages) * most_ages / 2
            group = (by_rank.astype(int) + by_age.astype(int))[group]
        if self.conditions is not None:
            group = group + (group.max() + 1) * distinct(self.conditions)[1]
        _, first, group = np.unique(group, return_index=True, return_inverse=True)
        rows, units = take(self, first), np.bincount(group, self.units)
        offsets = np.bincount(group, self.units * (self.age - rows.age[group]))
        return rows._replace(age=rows.age + offsets / np.where(units > 0, units, 1), units=units)


class Fleet(NamedTuple):
    """The units that are running, those that are yet to ship, and the age at which any of them stops counting."""

    running: Cohorts | None
    shipped: Cohorts | None
    last_age: Float[AnyArray, ""]

    @property
    def cohorts(self) -> list[Cohorts]:
        return [each for each in (self.running, self.shipped) if each is not None]

    @property
    def units(self) -> Float[np.ndarray, " rows"]:
        return np.concatenate([each.units for each in self.cohorts])

    def exposed(self, within: float) -> int:
        """How many units spend some of this time ahead in service, below the last age."""
        return int(sum(rows.units @ ((rows.age < self.last_age) & (rows.delay < within)) for rows in self.cohorts))

    def coarse(self, most_ages: int) -> "Fleet":
        """With like units merged, and padded. The error is of the second order in the gaps between the ages."""
        return self if self.running is None else self._replace(running=self.running.merged(most_ages).padded())


def chances(model: Model, fleet: Fleet, start: AnyArray, end: AnyArray) -> Float[Array, " rows"]:
    """Each unit's probability of failing between two times ahead: (S(a + start) - S(a + end)) / S(a)."""
    found = []
    for rows in fleet.cohorts:
        dist = distribution_of(model) if rows.conditions is None else distribution_of_rows(model, rows.conditions)
        ahead = jnp.maximum(jnp.stack([0.0 * start, start, end])[:, None] - rows.delay, 0.0)
        now, first, last = dist.cumhazard(jnp.minimum(rows.age + ahead, jnp.maximum(rows.age, fleet.last_age)))
        is_over = first == jnp.inf
        to_start, in_period = (jnp.where(is_over, 0.0, rise) for rise in (first - now, last - first))
        chance = jnp.exp(-to_start) * -jnp.expm1(-jnp.maximum(in_period, 0.0))
        found.append(jnp.where(now == jnp.inf, jnp.nan, chance))
    return jnp.concatenate(found)


def moments(model: Model, fleet: Fleet, start: AnyArray, end: AnyArray) -> Float[Array, " 2"]:
    """The mean and the variance of the count."""
    p, units = chances(model, fleet, start, end), jnp.concatenate([each.units for each in fleet.cohorts])
    return jnp.stack([units @ p, units @ (p * (1 - p))])


def _handover_caveat(data: IntervalData, running: np.ndarray, origin: float) -> str:
    """Rows of the form (start, stop, event) show one unit as running at each of its stops."""
    if data.entry is None:
        return ""
    later = (data.entry > origin) & (data.units > 0) & (data.entry < np.where(running, data.lower, data.upper))
    units = data.units[running & np.isin(data.lower, data.entry[later])].sum()
    if not units:
        return ""
    return (
        f"{units:,.0f} of the running units were last seen at an age at which others entered. If those are the same "
        "units, they are counted twice. Give each unit one row, from its entry to its latest age."
    )


def _running(model: Model, sample: Sample, at: Mapping[str, Any]) -> tuple[Cohorts | None, Conditions | None, str]:
    """Those that have the conditions ``at``. Also their conditions as the sample has them, and any caveat."""
    model_for(type(model), sample)
    data, conditions = rows_of(sample)
    running = (data.upper == np.inf) & (data.units > 0)
    if (retired := retired_rows(sample)) is not None:
        running &= ~retired
    caveat = _handover_caveat(data, running, support_of(model).least_time)
    if at and conditions is None:
        raise DataError("this sample has no covariates, so at cannot pick among its units.")
    if at and conditions is not None:
        running &= matching(conditions, at)
    if not running.any():
        return None, None, caveat
    own = taken_by(model, take(conditions, running)) if conditions and is_conditional(model) else None
    rows = Cohorts(data.lower[running], np.zeros(running.sum()), data.units[running], own and coded(type(model), own))
    return rows, own, caveat


def _shipped(model: Model, count: Count, at: Mapping[str, Any], of_running: Conditions | None) -> Cohorts | None:
    """They have the conditions ``at``, and for any other covariate the value that all the running units share."""
    if not count.shipments:
        return None
    delay, units = np.array(list(count.shipments.items()), float).T
    conditions = None
    if is_conditional(model):
        shared: dict[str, Any] = {}
        for name in of_running.columns if of_running else ():
            assert of_running is not None
            values = distinct(of_running.only([name]))[0]
            shared |= values.entry(0) if values.size == 1 else {}
        given = {**shared, **at}
        covariates_of(model).among(given, type(model).__name__, "For the shipments, give it in at={...}.")
        model.at(**{name: given[name] for name in covariates_of(model).names if name in given})  # refuses a bad value
        conditions = coded(type(model), conditions_of(given, 1)).repeated(len(delay))
    return Cohorts(np.zeros(len(delay)), delay, units, conditions).padded()


def fleet_of(model: Model, sample: Sample | None, count: Count, at: object) -> tuple[Fleet, str]:
    """The units that a count is among, under this single model, and any caveat."""
    given = checked_at(at)
    running, conditions, caveat = (None, None, "") if sample is None else _running(model, sample, given)
    shipped = _shipped(model, count, given, conditions)
    if running is None and shipped is None:
        if sample is None:
            raise DataError(f"{count!r} is among the units that are running, so give them with sample=.")
        where = f" at {given}" if given else ""
        raise DataError(f"no unit of this sample is still running{where}. To count among new units, give shipments=.")
    return Fleet(running, shipped, np.array(count.up_to_age or np.inf)), caveat
