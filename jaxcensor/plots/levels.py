"""Which curves a plot of a model shows: one for each level of the test, or one at conditions that the user names.

Where there are too many levels to draw, the data of them all are moved to the one curve's conditions.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcensor.families.model import Model, causes_of, has_latent_lives, is_conditional
from jaxcensor.models.levels import checked_conditions, distinct, entries, in_words, taken_by, value_in_words
from jaxcensor.plots.fitted import FittedCurves
from jaxcensor.plots.units import Units
from jaxcensor.runtime.batching import take
from jaxcensor.schemes.base import Censoring, Sample
from jaxcensor.schemes.kinds.field import sample_of
from jaxcensor.schemes.queries import censoring_of, conditions_with_units, groups_of, known_share, rows_of

MOST_LEVELS = 10  # the length of Matplotlib's cycle of colours
_MOST_BANDS = 3


class Level(NamedTuple):
    """Some conditions, and the units that were tested under them."""

    conditions: dict[str, Any]
    sample: Sample


def levels_of(model: Model, sample: Sample) -> list[Level]:
    """The distinct conditions among those that the model takes, in order. Empty if there are too many."""
    conditions, which = distinct(taken_by(model, conditions_with_units(sample)))
    if conditions.size > MOST_LEVELS:
        return []
    groups = groups_of(sample)
    if len(groups) == conditions.size and not any(by_row for _, _, by_row in groups):  # each keeps its scheme
        samples = [groups[g][0] for g in np.argsort(which)]
    else:
        lives, of_rows = rows_of(sample)
        assert of_rows is not None
        lives, of_rows = take((lives, of_rows), lives.units > 0)
        conditions, which = distinct(taken_by(model, of_rows))
        samples = [sample_of(take(lives, which == level)) for level in range(conditions.size)]
    return list(map(Level, entries(conditions), samples))


def _entry(label: str | None, text: str) -> str:
    return text if label is None else f"{label}, {text}"


class Curves(NamedTuple):
    """What to draw: the curves of the tested levels, or of a family, and then any at other conditions."""

    tested: list[FittedCurves]
    elsewhere: list[FittedCurves]
    title: str | None = None  # of the legend: the covariates' names, where its entries hold only their values

    @property
    def every(self) -> list[FittedCurves]:
        return self.tested + self.elsewhere


def modes_of(fitted: FittedCurves) -> list[FittedCurves]:
    """A curve for each cause of a family that has latent lives. Its data treat the other causes as censoring.

    That needs every cause known, and the times exact and not right-truncated.
    """
    if is_conditional(fitted.model) or not has_latent_lives(fitted.model):
        return []
    sample, lives = fitted.result.sample, None
    if censoring_of(sample) is not Censoring.GENERALIZED_ORDER and known_share(sample, type(fitted.model)) == 1:
        lives = rows_of(sample)[0]
    modes = []
    for cause in causes_of(fitted.model):
        own = None
        if lives and lives.shares and cause in lives.shares and not (lives.has_intervals or lives.is_right_truncated):
            upper = np.where(lives.shares[cause] > 0, lives.upper, np.inf)
            own = sample_of(lives._replace(upper=upper, shares=None))
        modes.append(fitted.of_cause(cause, own))
    return modes


def curves_of(fitted: FittedCurves, at: object, label: str | None, *, data: bool, beside: bool = False) -> Curves:
    """The curves of a result. The one ``at`` some conditions stands alone, unless it goes ``beside`` the levels'.

    Without ``data``, no times are moved.
    """
    if at is None and not is_conditional(fitted.model):
        return Curves([fitted], [])
    use = None if at is None else checked_conditions(fitted.model, at, "at")
    levels = levels_of(fitted.model, fitted.result.sample)
    if not levels:
        use = Units.of(fitted).typical() if use is None else use
        moved = sample_of(Units.of(fitted).moved(use)) if data else None
        return Curves([fitted.under(use, moved, _entry(label, in_words(use)), fitted.level, moved=True)], [])
    if use is not None and not beside:
        own = next((level.sample for level in levels if in_words(level.conditions) == in_words(use)), None)
        return Curves([fitted.under(use, own, _entry(label, in_words(use)), fitted.level)], [])

    names = list(levels[0].conditions)
    is_brief = len(levels) > 1 and label is None and (use is None or list(use) == names)

    def words(conditions: Mapping[str, Any]) -> str:
        return ", ".join(map(value_in_words, conditions.values())) if is_brief else in_words(conditions)

    band = fitted.level if use is None and len(levels) <= _MOST_BANDS else None
    tested = []
    for conditions, sample in levels:
        text = words(conditions) + ("" if sample.failures else " (no failures)")
        tested.append(fitted.under(conditions, sample, _entry(label, text), band))
    elsewhere = [] if use is None else [fitted.under(use, None, _entry(label, f"{words(use)} (use)"), fitted.level)]
    return Curves(tested, elsewhere, ", ".join(names) if is_brief else None)
