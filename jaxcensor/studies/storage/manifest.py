"""A study's definition as plain data, which tells whether a folder holds the same study. This is format 1.

Users' stored studies are compared with what this module writes. So every key, every word and the order of every list is
written out here by hand, and the only ones read off a class are public names, which never change. A setting that is
added later must be left out at its default.

A user's function cannot be stored, and its compiled form changes with JAX. So it is known by its values at some probes.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NotRequired, TypedDict

import jax
import numpy as np

from jaxcensor.arrays import Numbers
from jaxcensor.bayes.losses import AbsoluteError, Balanced, Entropy, Linex, Loss, OwnLoss, SquaredError, loss_values
from jaxcensor.bayes.method import Bayes, settings_of
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.estimation.estimate import Function, Parameter
from jaxcensor.families.catalogue.names import CATALOGUE, kebab_name
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.family import distribution_of
from jaxcensor.families.model import Model, build, is_conditional, spec_of
from jaxcensor.numerics.threefry import seed_key
from jaxcensor.prediction.targets import Future, Next, Removed, Target
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.programs.eager import in_numpy
from jaxcensor.schemes.base import Scheme
from jaxcensor.schemes.catalogue import described
from jaxcensor.schemes.kinds.groups import ConditionedScheme, distributions_of_groups
from jaxcensor.schemes.queries import is_own
from jaxcensor.studies.cell import value_at
from jaxcensor.studies.methods.custom import OwnEstimatorRunner, Returned
from jaxcensor.studies.methods.runner import MethodRunner
from jaxcensor.studies.predictor import Predictor
from jaxcensor.studies.running.cell_runner import CellRunner

Definition = dict[str, object]
_TIMES = 1.7 ** np.arange(-40, 41, 2)
_LOSS_PROBES = np.array([-1.3, 0.02, 0.4, 0.9, 2.1, 17.0, 600.0])
_draw = compiled(Scheme.draw)
_NAN, _INFINITY = -1e300, 1e308  # as a probe is stored
_KINDS = {
    Constraint.POSITIVE: "positive",
    Constraint.REAL: "real",
    Constraint.UNIT_INTERVAL: "unit_interval",
    Constraint.THRESHOLD: "threshold",
    Constraint.POSITIVE_THRESHOLD: "positive_threshold",
}
_LOSSES = {
    SquaredError: "squared-error",
    AbsoluteError: "absolute-error",
    Linex: "linex({0.c:.12g})",
    Entropy: "entropy({0.q:.12g})",
    Balanced: "balanced({0.omega:.12g})",
}


class CellLayout(TypedDict):
    """What a ``Study`` needs to know of a cell, to show its results and to draw its samples again."""

    truth: str
    scheme: str
    units: int
    rows: list[list[str]]
    targets: list[str]
    block_size: int
    family: str | None  # None for a user's
    params: dict[str, float]
    design: dict[str, object]
    keeps_intervals: NotRequired[bool]  # a store that lacks this holds no credible interval without its estimate
    math: NotRequired[list[str]]  # the labels that are mathematics


def _built_in_name(model: type[Model]) -> str | None:
    return kebab_name(model) if model in CATALOGUE.values() else None


def _floats(values: Mapping[str, Numbers]) -> dict[str, float]:
    return {name: float(np.asarray(value)) for name, value in values.items()}


def layout(cell: CellRunner, math: Sequence[str] = ()) -> CellLayout:
    truth, scheme = cell.spec.truth, cell.spec.scheme
    found: CellLayout = {
        "truth": repr(truth),
        "scheme": repr(scheme),
        "units": int(scheme.units),
        "rows": cell.labels,
        "targets": list(cell.spec.targets),
        "block_size": cell.block_size,
        "family": _built_in_name(type(truth)),
        "params": _floats(truth.params),
        "design": described(scheme),
        "keeps_intervals": True,
    }
    if math:
        found["math"] = list(math)
    return found


def _probes(arrays: Iterable[Numbers]) -> Definition:
    values = np.concatenate([np.ravel(array) for array in arrays]).astype(float)
    return {"probes": np.nan_to_num(values, nan=_NAN, posinf=_INFINITY, neginf=-_INFINITY).tolist()}


def _by_name(values: Mapping[str, Numbers]) -> list[Numbers]:
    return [values[name] for name in sorted(values)]


def _nudged(model: Model) -> Model:
    return build(type(model), {name: x * (0.93 - 0.01 * i) for i, (name, x) in enumerate(model.params.items())})


def _cumhazards(model: Model, scheme: Scheme) -> list[Numbers]:
    if is_conditional(model) and isinstance(scheme, ConditionedScheme):
        return [dist.cumhazard(_TIMES) for dist in distributions_of_groups(model, scheme.conditions)]
    return [distribution_of(model).cumhazard(_TIMES)]


def _family(model: type[Model], truth: Model, scheme: Scheme) -> object:
    if name := _built_in_name(model):
        return name
    constraints = spec_of(model).constraints
    usual = {name: np.float64(0.7 if each is Constraint.UNIT_INTERVAL else 1.3) for name, each in constraints.items()}
    if is_conditional(model):  # a slope on a covariate of any size must not overflow
        usual |= {name: np.float64(1e-9) for name, each in constraints.items() if each is Constraint.REAL}
    member = truth if type(truth) is model else build(model, usual)
    probes = _probes(h for each in (member, _nudged(member)) for h in _cumhazards(each, scheme))
    return {"name": model.__name__, "kinds": {name: _KINDS[each] for name, each in constraints.items()}, **probes}


def _quantity(quantity: Function, truth: Model) -> object:
    if isinstance(quantity, Parameter):
        return quantity.name
    return _probes(value_at(quantity, model) for model in (truth, _nudged(truth)))


def _target(target: Target) -> Definition:
    if isinstance(target, Removed):
        return {"kind": "removed", "stage": target.stage, "order": target.order}
    if isinstance(target, Next):
        return {"kind": "next", "order": target.order}
    if isinstance(target, Future):
        return {"kind": "future", "scheme": described(target.scheme), "order": target.order}
    raise TypeError(f"format 1 has no description of {target!r}.")


def _scheme(scheme: Scheme, truth: Model) -> Definition:
    if not is_own(scheme):
        return described(scheme)
    draws = (_draw(scheme, seed_key(0, replication), truth) for replication in range(4))
    return {**described(scheme), **_probes(leaf for sample in draws for leaf in jax.tree.leaves(sample))}


def _loss(loss: Loss) -> object:
    if isinstance(loss, OwnLoss):
        return _probes([loss_values(loss, *np.meshgrid(_LOSS_PROBES, _LOSS_PROBES))])
    if isinstance(loss, Balanced) and loss.loss != SquaredError():
        return {"balanced": loss.omega, "loss": _loss(loss.loss)}
    return next(name for kind, name in _LOSSES.items() if isinstance(loss, kind)).format(loss)


def _prior(runner: MethodRunner) -> object:
    from jaxcensor.studies.methods.approximated import ApproximationRunner  # these load NumPyro
    from jaxcensor.studies.methods.bayesian import BayesRunner

    assert isinstance(runner, BayesRunner | ApproximationRunner)
    prior = runner.prior
    if prior is None:
        return "weak"
    if isinstance(prior, SolandPrior):
        probes = _probes([prior.a, prior.b, *_by_name(prior.grid), prior.weights])
        return {"conjugate": prior.conjugate, "grid": list(prior.grid), **probes}
    places = np.array([-3.0, -0.4, 0.9, 4.0])[:, None] + 0.1 * np.arange(len(prior.names))
    with in_numpy():
        points = jax.vmap(lambda x: prior.constrain(x, np.inf))(places)
    return {"names": prior.names, **_probes([*_by_name(points.values), points.log_density])}


def _own_estimator(returned: Returned) -> Definition:
    if isinstance(returned, dict):
        return _probes(_by_name(returned))
    factor = [entry for row in returned.factor for entry in row]
    return _probes([*returned.model.params.values(), returned.status, *factor, *returned.lengths, returned.on_bound])


def _method(method: object, label: str, cell: CellRunner) -> object:
    if isinstance(method, str):
        return method
    if isinstance(method, Predictor):
        return {"method": method.method, "point": method.point}
    runner = next((runner for runner in cell.runners if any(row[0] == label for row in runner.rows)), None)
    if isinstance(runner, OwnEstimatorRunner):
        return _own_estimator(runner.returned(np.arange(4)))
    if runner is None:  # it has nothing to report on in this cell
        return None
    if not isinstance(method, Bayes):
        raise TypeError(f"format 1 has no description of {method!r}.")
    settings = settings_of(method)
    return {
        "loss": _loss(method.losses[0]),
        "interval": method.interval,
        "prior": _prior(runner),
        "method": settings.method,
        "chains": settings.chains,
        "draws": settings.draws,
        "warmup": settings.warmup,
        **({} if settings.likelihood == "usual" else {"likelihood": settings.likelihood}),
        **({"plain_average": True} if method.plain_average else {}),
    }


def _cell(cell: CellRunner, methods: Mapping[str, object]) -> Definition:
    spec, truth = cell.spec, cell.spec.truth
    return {
        "truth": {"family": _family(type(truth), truth, spec.scheme), "params": _floats(truth.params)},
        "scheme": _scheme(spec.scheme, truth),
        "family": _family(spec.model, truth, spec.scheme),
        "fixed": _floats(spec.fixed),
        "quantities": {name: _quantity(quantity, truth) for name, quantity in spec.quantities.items()},
        "targets": {name: _target(target) for name, target in spec.targets.items()},
        "methods": {label: _method(method, label, cell) for label, method in methods.items()},
        "rows": cell.labels,
    }


def definition(cells: list[CellRunner], methods: Mapping[str, object]) -> Definition:
    """All that decides a study's results, apart from the number of replications."""
    options = cells[0].spec.options
    return {
        "seed": options.seed,
        "level": options.level,
        "interval": list(options.intervals) if options.side_by_side else options.intervals[0],
        "precision": options.precision,
        "resamples": options.resamples if options.has_bootstrap else None,
        "cells": [_cell(cell, methods) for cell in cells],
    }


def _agree(stored: list[float], wanted: list[float], are_cumhazards: bool) -> bool:
    """A store may hold a cumulative hazard as its formula gave it unrewritten, with the digits that were lost."""
    there, here = np.array(stored), np.array(wanted)
    close = np.isclose(there, here, rtol=1e-9, atol=0)
    if are_cumhazards:
        with np.errstate(all="ignore"):
            close |= (np.abs(np.exp(-there) - np.exp(-here)) < 1e-13) & (np.minimum(there, here) < 40)
        close |= (there == _NAN) | ((there == _INFINITY) & (here > 30)) | ((here == _INFINITY) & (there > 1e25))
    return bool(close.all())


def differences(stored: object, wanted: object, place: str = "") -> Iterator[str]:
    """Where two definitions differ, in words."""
    if isinstance(stored, dict) and isinstance(wanted, dict) and stored.keys() == wanted.keys():
        for key in stored:
            if key != "probes":
                yield from differences(stored[key], wanted[key], f"{place} {key}".strip())
            elif len(stored[key]) != len(wanted[key]) or not _agree(stored[key], wanted[key], "kinds" in stored):
                yield f"{place} computes something else"
    elif place == "cells" and isinstance(stored, list) and isinstance(wanted, list):
        if len(stored) != len(wanted):
            yield f"it has {len(stored)} cells, not {len(wanted)}"
            return
        for index, (there, here) in enumerate(zip(stored, wanted, strict=True)):
            yield from differences(there, here, f"cell {index}")
    elif stored != wanted:
        there, here = (repr(list(each) if isinstance(each, dict) else each)[:120] for each in (stored, wanted))
        yield f"{place} is {there} there, and {here} here"
