"""``compare_plans``: what each of some schemes is expected to cost, and the precision that it promises."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcensor import checks
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.expectations import REPS, Course, Mean, observed_informations, simulated_course
from jaxcensor.estimation.information import expected_information, has_formula
from jaxcensor.families.model import Model, family_of, require_single
from jaxcensor.families.populations import has_a_cure
from jaxcensor.numerics.threefry import seed_key
from jaxcensor.planning.criteria import Criterion, DesignCriterion, design_criterion
from jaxcensor.planning.information import with_fixed
from jaxcensor.planning.progress import failures_and_duration
from jaxcensor.planning.values import PlanningValues
from jaxcensor.runtime.batching import stack, take
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.precision import float64, tracing
from jaxcensor.schemes.base import Censoring, Scheme
from jaxcensor.schemes.catalogue import described
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval
from jaxcensor.schemes.kinds.ordered import OrderedScheme
from jaxcensor.schemes.papers import notation_of
from jaxcensor.schemes.queries import censoring_of, check_scheme_support
from jaxcensor.typesetting.frames import with_usual_columns
from jaxcensor.typesetting.labels import marked

if TYPE_CHECKING:
    import pandas as pd

_BATCHES = 20  # of the replications, for the jackknife
_MOST_UNITS_BY_FORMULA = 10_000  # whose cost grows with the units, and that of a simulation only with the failures
_objective = compiled(DesignCriterion.objective)


def _course(values: PlanningValues, scheme: Scheme, reps: int, seed: int) -> Course:
    is_progressive = isinstance(scheme, OrderedScheme) and censoring_of(scheme) is Censoring.PROGRESSIVE
    by_ranks = is_progressive and scheme.units <= _MOST_UNITS_BY_FORMULA and not has_a_cure(family_of(values.dists))
    if by_ranks or isinstance(scheme, ProgressiveInterval):
        failures, duration = failures_and_duration(values, scheme)
        return Course(Mean(failures, 0.0), Mean(duration, 0.0))
    return simulated_course(take(values.dists, 0), scheme, seed_key(seed), reps)


def _criteria(
    values: PlanningValues, scheme: Scheme, criteria: list[DesignCriterion], reps: int, seed: int
) -> list[Mean]:
    def value(criterion: DesignCriterion, information: np.ndarray) -> float:
        return criterion.value(float(_objective(criterion, information[None], values.weights)))

    dist = take(values.dists, 0)
    if has_formula(scheme):
        information = np.asarray(expected_information(dist, scheme, values.names))
        return [Mean(value(each, information), 0.0) for each in criteria]
    each = observed_informations(dist, scheme, values.names, seed_key(seed), reps)
    total, batches = each.sum(axis=0), np.array_split(each, _BATCHES)
    without_one = [(total - batch.sum(axis=0)) / (reps - len(batch)) for batch in batches]
    errors = [(_BATCHES - 1) * Mean.of(np.array([value(one, x) for x in without_one])).se for one in criteria]
    return [Mean(value(one, total / reps), se) for one, se in zip(criteria, errors, strict=True)]


def _by_label(given: object, label_of: Callable[[object], str]) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return dict(given)
    listed = given if isinstance(given, list | tuple) else [given]
    labelled = {label_of(each): each for each in listed}
    if len(labelled) < len(listed):
        raise DataError("two of these would have the same label. Give a dict that labels them.")
    return labelled


def _label(scheme: object) -> str:
    if not isinstance(scheme, Scheme):
        raise DataError(f"compare_plans takes schemes, such as jc.TypeII(20, 8), not {scheme!r}.")
    return str(notation_of(described(scheme), int(scheme.units)))


def compare_plans(
    dist: Model,
    schemes: Scheme | Sequence[Scheme] | Mapping[str, Scheme],
    criteria: Criterion | Sequence[Criterion] | Mapping[str, Criterion] = ("A", "D"),
    *,
    fixed: Collection[str] | None = None,
    reps: int = REPS,
    seed: int = 0,
) -> "pd.DataFrame":
    """A table of schemes, with the expected failures and duration of each, and design criteria of its information.

    Each figure comes from a formula where there is one, and otherwise from simulation.

    Args:
        dist: The distribution of the lives, or a model with values.
        schemes: One, a list, or a dict that labels them.
        criteria: "A", "D", a ``QuantileVariance`` or a function of the information: one, a list, or a dict.
        fixed: The names of the parameters that are known, or a dict of their values.
        reps: The replications of each simulation.
        seed: Their seed.

    Returns:
        A row for each scheme: units, failures, duration, and each criterion, for which less is better. Each figure has
        its Monte Carlo error in a column ending ``_se``, which is 0 for a formula.

    >>> import jaxcensor as jc
    >>> plans = compare_plans(jc.Exponential(2.0), jc.TypeII(2, 2), "A")
    >>> plans[["failures", "duration", "A"]].round(6).iloc[0].tolist()
    [2.0, 3.0, 2.0]
    """
    import pandas as pd

    if not isinstance(dist, Model):
        raise DataError(f"compare_plans takes a distribution, such as jc.Weibull(shape=1.5, scale=20.0), not {dist!r}.")
    if tracing():
        raise DataError("compare_plans makes a table, so call it outside jit, vmap and grad.")
    reps, seed = checks.whole("reps", reps, least=100, most=10**7), checks.seed(seed)
    wanted = _by_label(criteria, lambda each: each if isinstance(each, str) else getattr(each, "__name__", repr(each)))
    rows, caveats = dict[str, dict[str, float]](), []
    with float64():
        dist, names = with_fixed(dist, fixed)
        require_single(dist, "compare_plans")
        values = PlanningValues(stack([dist]), np.ones(1), names)
        ready = [design_criterion(each, values) for each in wanted.values()]
        for label, scheme in _by_label(schemes, _label).items():
            _label(scheme)  # for its check
            check_scheme_support(scheme, type(dist))
            figures = zip(wanted, _criteria(values, scheme, ready, reps, seed) if ready else (), strict=True)
            failures, duration, caveat = _course(values, scheme, reps, seed)
            rows[label] = {"units": int(scheme.units)}
            for name, (value, se) in [("failures", failures), ("duration", duration), *figures]:
                rows[label] |= {name: value, f"{name}_se": se}
            caveats.append(caveat)
    announce(caveats)
    table = marked(pd.DataFrame.from_dict(rows, orient="index").rename_axis("scheme"), [*rows, *wanted])
    return with_usual_columns(table, [name for name in table.columns if not name.endswith("_se")])
