"""Check what was asked of ``simulate``, give everything its label, and lay it out as cells."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import filterfalse, pairwise, product
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor import checks
from jaxcensor.bayes.method import Bayes, settings_of, split_by_loss
from jaxcensor.errors import DataError
from jaxcensor.estimation.estimate import Function, Parameter, function_of
from jaxcensor.estimation.search.local import EXTREME_TIMES, too_extreme
from jaxcensor.estimation.search.replications import workload_of
from jaxcensor.families.family import distribution_of, origin_of
from jaxcensor.families.model import Model, build, is_conditional, require_single, spec_of
from jaxcensor.families.specification import Parameters
from jaxcensor.models.regression import structure_of
from jaxcensor.prediction.targets import Future, Target, arguments_of, checked_target, is_single
from jaxcensor.runtime.compiling.fingerprints import Fingerprinted, fingerprint
from jaxcensor.runtime.compiling.levels import Workload
from jaxcensor.runtime.padding import tile
from jaxcensor.runtime.precision import to_host
from jaxcensor.schemes.base import Scheme
from jaxcensor.schemes.kinds.ordered import OrderedScheme, padded_failures
from jaxcensor.schemes.queries import (
    check_scheme_support,
    ignored_draw,
    may_never_end,
    model_for,
    rates_of,
    require_room_to_simulate,
)
from jaxcensor.studies.cell import CellSpec, Options
from jaxcensor.studies.methods.custom import OwnEstimator, OwnEstimatorRunner
from jaxcensor.studies.methods.fitted import EstimatorRunner
from jaxcensor.studies.methods.predictors import PredictorRunner
from jaxcensor.studies.methods.runner import MethodRunner
from jaxcensor.studies.predictor import Predictor
from jaxcensor.studies.running.cell_runner import CellRunner
from jaxcensor.studies.targets import single_targets
from jaxcensor.typesetting.labels import math_among

Item = TypeVar("Item")
Method = str | Predictor | Bayes | OwnEstimator
Labelled = list[tuple[str | None, object]]
_ROWS_OF_A_COMPILATION, _PILOT_FITS, _FITS_IN_A_POSTERIOR = 1e8, 5000, 30


class Request(NamedTuple):
    """A call of ``simulate``. What has the type ``object`` is as the user gave it, and is checked for each cell."""

    truths: list[Model]
    schemes: list[Scheme]
    methods: dict[str, Method]
    model: type[Model] | None
    fixed: object
    quantities: object
    targets: object
    reps: int
    options: Options


def listed(given: object, kind: type[Item], example: str) -> list[Item]:
    """One of this kind or several, as a list."""
    items = list(given) if isinstance(given, list | tuple) else [given]
    checked = []
    for item in items or [given]:
        if not isinstance(item, kind):
            raise DataError(f"simulate needs {example}, or a list of them, but got {item!r}.")
        checked.append(to_host(item))
    return checked


def _labelled(given: object) -> Labelled:
    """One thing, a list of them, or a dict that labels them."""
    if isinstance(given, Mapping):
        return [(str(label), item) for label, item in given.items()]
    return [(None, item) for item in (given if isinstance(given, list | tuple) else [given])]


def math_labels(*arguments: object) -> list[str]:
    """Those of a user's labels that are marked as mathematics."""
    return math_among(label for given in arguments if isinstance(given, Mapping) for label in given)


def _unused_label(stem: str, taken: Iterable[str]) -> str:
    taken = set(taken)
    return next(label for label in (stem, *(f"{stem}-{k}" for k in range(2, len(taken) + 2))) if label not in taken)


def _name_of(function: object, otherwise: str) -> str:
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else otherwise


def _named_methods(label: str | None, method: object) -> Iterable[tuple[str, Method]]:
    if isinstance(method, Bayes):
        return split_by_loss(method, label)
    if isinstance(method, str):
        own = method
    elif isinstance(method, Predictor):
        own = f"{method.method}-{method.point}"
    elif callable(method) and not isinstance(method, type):
        own = _name_of(method, "estimator")
    else:
        raise DataError(
            'simulate needs a method such as "mle", jc.Bayes(prior), jc.Predictor("wls") or a function of a '
            f"sample, or a list of them, but got {method!r}."
        )
    return [(own if label is None else label, method)]


def methods_of(given: object) -> dict[str, Method]:
    """The methods by label. A ``Bayes`` with several losses becomes one for each."""
    methods: dict[str, Method] = {}
    for label, method in _labelled(given) or [(None, given)]:
        for stem, each in _named_methods(label, method):
            if stem in methods and (label is not None or isinstance(method, str | Predictor)):
                raise DataError(f"a method is listed twice: {stem}.")
            methods[_unused_label(stem, methods)] = each
    return methods


def _quantity(label: str, given: object, examples: list[Model]) -> Function:
    function = function_of(examples[0], given)
    if isinstance(function, Parameter):
        return function
    for model in examples:
        try:
            with checks.written_in_jax(f"a study vmaps the quantity {label!r}"):
                shape = jax.eval_shape(lambda model: jnp.asarray(function(model), dtype=jnp.float64), model).shape
        except (AttributeError, KeyError) as error:
            raise DataError(f"the quantity {label!r} does not apply to a {type(model).__name__}: {error}") from error
        if shape:
            raise DataError(f"the quantity {label!r} must be one number, not an array of shape {shape}.")
    return Fingerprinted(function, tuple(fingerprint(function, model) for model in examples))


def _quantities(given: object, truth: Model, model: type[Model], fixed: Parameters) -> dict[str, Function]:
    if given is None:
        return {name: Parameter(name) for name in spec_of(model).free(fixed)}
    examples = [truth]
    if model is not type(truth):
        examples.insert(0, build(model, dict.fromkeys(spec_of(model).names, np.float64(1))))
    quantities: dict[str, Function] = {}
    for label, each in _labelled(given):
        if label is None:
            label = _unused_label(each if isinstance(each, str) else _name_of(each, "quantity"), quantities)
        if isinstance(each, str) and each in fixed:
            raise DataError(f"{each} is fixed, so there is nothing to study about it.")
        quantities[label] = _quantity(label, each, examples)
    return quantities


def _target_label(label: str | None, given: Target, single: Target) -> str:
    """Such as "next-12". A user's label stands alone, unless it is for several targets."""
    if label is not None and is_single(given):
        return label
    numbers = [str(value) for value in arguments_of(single).values() if not isinstance(value, Scheme)]
    return "-".join([type(single).__name__.lower() if label is None else label, *numbers])


def _targets(cell: CellSpec, given: Labelled, refusals: dict[int, list[str]]) -> dict[str, Target]:
    """Those that this cell has. Why it lacks the others goes into ``refusals``."""
    targets: dict[str, Target] = {}
    for k, (label, unchecked) in enumerate(given):
        try:
            target = checked_target(unchecked)
            found = single_targets(cell, target)
        except DataError as error:
            refusals.setdefault(k, []).append(str(error))
            continue
        for each in found:
            stem = _target_label(label, target, each)
            if label is not None and stem in cell.quantities:
                raise DataError(f"the label {stem!r} is given to both a quantity and a target.")
            if isinstance(each, Future) or each not in targets.values() or label is not None:
                targets[_unused_label(stem, [*cell.quantities, *targets])] = each
    return targets


def _runners(cell: CellSpec, methods: dict[str, Method], checked_priors: dict) -> list[MethodRunner]:
    runners: list[MethodRunner] = []
    for label, method in methods.items():
        if isinstance(method, str):
            runners.append(EstimatorRunner(cell, label, method))
        elif isinstance(method, Predictor):
            runners.append(PredictorRunner(cell, label, method))
        elif not isinstance(method, Bayes):
            runners.append(OwnEstimatorRunner(cell, label, method))
    if bayes := {label: method for label, method in methods.items() if isinstance(method, Bayes)}:
        from jaxcensor.studies.methods.sharing import bayes_runners  # which loads NumPyro

        runners += bayes_runners(cell, bayes, checked_priors)
    return [runner for runner in runners if runner.rows]


def _has_chains(request: Request) -> bool:
    """A sampler turns other rounding into other draws, so its code must not depend on the rest of the study."""
    return any(isinstance(method, Bayes) and settings_of(method).draws for method in request.methods.values())


def _workload(request: Request, cell: CellSpec, runner: MethodRunner) -> Workload:
    if _has_chains(request):
        return Workload()
    refits = request.options.resamples if request.options.has_bootstrap and isinstance(runner, EstimatorRunner) else 1
    return workload_of(request.reps * refits, len(request.truths) * len(request.schemes), cell.simulator)


def _shared_sizes(request: Request) -> list[int | None]:
    """Pad short samples to the size of longer ones in the study, wherever that costs less than compiling again."""
    if not request.options.is_wald or _has_chains(request):
        return [None] * len(request.schemes)
    lengths = [len(rates_of(scheme)) if isinstance(scheme, OrderedScheme) else 0 for scheme in request.schemes]
    own = [padded_failures(length) if length else 0 for length in lengths]
    sizes, fits = own, request.reps * len(request.truths) + _PILOT_FITS
    if any(isinstance(method, Bayes) for method in request.methods.values()):
        fits += _FITS_IN_A_POSTERIOR * request.reps * len(request.truths)
    for size, larger in pairwise(sorted(set(filter(None, own)))):
        if sizes.count(size) * fits * (larger - size) < _ROWS_OF_A_COMPILATION:
            sizes = [larger if each == size else each for each in sizes]
    shared = {}
    for size in {size for size, before in zip(sizes, own, strict=True) if size != before}:
        longest = max(length for length in lengths if length <= size)
        shared[size] = min(size, -(-longest // tile(longest)) * tile(longest))
    return [shared.get(size) for size in sizes]


def _checked_fixed(given: object, model: type[Model], truth: Model) -> Parameters:
    spec = spec_of(model)
    fixed = spec.checked_scalars("fixed", given)
    if not spec.free(fixed):
        raise DataError(f"every parameter of {spec.name} is fixed, so there is nothing to study.")
    if fixed.get(spec.threshold or "", -np.inf) > origin_of(truth):
        raise DataError(f"{spec.threshold} is fixed above its true value, so units could fail before it.")
    return fixed


def _fitted_model(asked: type[Model] | None, truth: Model, scheme: Scheme) -> type[Model]:
    """The truth's own class, unless another was asked for. A regression's template stands for its subclasses."""
    if asked is None or (structure_of(truth) is not None and isinstance(truth, asked) and structure_of(asked) is None):
        return type(truth)
    return model_for(asked, scheme)


def _extreme_truths(request: Request) -> list[str]:
    """A warning of each truth whose lives no search can take. If that is all of them, the study is refused."""
    if not any(isinstance(method, str | Predictor) for method in request.methods.values()):
        return []
    causes = []
    for truth in filterfalse(is_conditional, request.truths):
        dist = distribution_of(truth)
        huge_negative, negative, positive, huge, ever = dist.cdf(np.append(EXTREME_TIMES, np.inf))
        if huge_negative + (positive - negative) + (ever - huge) > ever / 3:
            causes.append(f"under {truth!r}, {too_extreme(np.abs(dist.ppf(ever * np.array([0.4, 0.6]))).max())}")
    if len(causes) == len(request.truths):
        raise DataError(causes[0])
    return [f"Many fits will fail: {cause}" for cause in causes]


def cells_of(request: Request) -> tuple[list[CellRunner], list[str]]:
    """The runner of each cell, and warnings of targets that only some cells have, and of extreme times."""
    for scheme in request.schemes:
        require_room_to_simulate(scheme)
    cells, wanted = [], [] if request.targets is None else _labelled(request.targets)
    quantities: dict[tuple[type[Model], type[Model]], dict[str, Function]] = {}
    refusals: dict[int, list[str]] = {}
    priors: dict = {}
    padded_schemes = list(zip(request.schemes, _shared_sizes(request), strict=True))
    for index, (truth, (scheme, size)) in enumerate(product(request.truths, padded_schemes)):
        require_single(truth, "each cell of a study")
        check_scheme_support(scheme, type(truth))
        model = _fitted_model(request.model, truth, scheme)
        check_scheme_support(scheme, model)
        fixed = _checked_fixed(request.fixed, model, truth)
        if (type(truth), model) not in quantities:
            quantities[type(truth), model] = _quantities(request.quantities, truth, model, fixed)
        cell = CellSpec(index, truth, scheme, model, fixed, quantities[type(truth), model], {}, request.options, size)
        cell = replace(cell, targets=_targets(cell, wanted, refusals))
        runners = _runners(cell, request.methods, priors)
        workloads = [_workload(request, cell, runner) for runner in runners]
        cells.append(CellRunner(cell, list(request.methods), runners, request.reps, workloads))

    for causes in refusals.values():
        if len(causes) == len(cells):
            raise DataError(causes[0])
    for label in request.methods.keys() - {row[0] for cell in cells for row in cell.rows}:
        cause = f"the method {label} has no quantity or target to report on."
        if isinstance(request.methods[label], Predictor):
            cause += " A predictor needs targets=, and a joint or two-stage one jc.Next."
        raise DataError(cause)
    lacking = "{!r} is left out of {} of the {} cells. In the first of them, {}"
    caveats = [lacking.format(wanted[k][1], len(causes), len(cells), causes[0]) for k, causes in refusals.items()]
    caveats += [may_never_end(cell.spec.scheme, cell.spec.truth) for cell in cells]
    return cells, caveats + list(map(ignored_draw, request.schemes)) + _extreme_truths(request)
