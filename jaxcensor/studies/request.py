"""Check what was asked of ``simulate``, and lay it out as cells."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.bayes.method import Bayes
from jaxcensor.errors import DataError
from jaxcensor.estimation.intervals.delta import Parameter, function_of
from jaxcensor.estimation.intervals.scales import WALD
from jaxcensor.estimation.problem import checked_values
from jaxcensor.families.family import Family
from jaxcensor.prediction.targets import Future, Target, arguments_of, checked_target, is_single
from jaxcensor.runtime.compiling import Fingerprinted
from jaxcensor.runtime.padding import bucket, tile
from jaxcensor.runtime.precision import to_host
from jaxcensor.schemes.kinds.ordered import OrderedScheme
from jaxcensor.schemes.base import Scheme
from jaxcensor.studies.cell import Arm, Setting
from jaxcensor.studies.methods.custom import Custom
from jaxcensor.studies.methods.fitted import Fitted, Predicting
from jaxcensor.studies.predictor import Predictor
from jaxcensor.studies.running.work import Work
from jaxcensor.studies.targets import singled_out

Labelled = list[tuple[str | None, Any]]
_ROWS_OF_A_COMPILATION, _PILOT_FITS = 1e8, 5000


def listed(given: Any, kind: type, example: str) -> list[Any]:
    items = list(given) if isinstance(given, list | tuple) else [given]
    for item in items or [given]:
        if not isinstance(item, kind):
            raise DataError(f"simulate needs {example}, or a list of them, but got {item!r}.")
    return to_host(items)


def _labelled(given: Any) -> Labelled:
    if isinstance(given, Mapping):
        return [(str(label), item) for label, item in given.items()]
    return [(None, item) for item in (given if isinstance(given, list | tuple) else [given])]


def _fresh(stem: str, taken: Iterable[str]) -> str:
    taken = set(taken)
    return next(label for k in range(1, len(taken) + 2) if (label := f"{stem}-{k}" if k > 1 else stem) not in taken)


def _name_of(function: Any, otherwise: str) -> str:
    return name if (name := getattr(function, "__name__", "")).isidentifier() else otherwise


def methods_of(given: Any) -> dict[str, Any]:
    """By label. A ``Bayes`` with several losses becomes one for each."""
    methods: dict[str, Any] = {}
    named: list[tuple[str, Any]]
    for label, method in _labelled(given) or [(None, given)]:
        if isinstance(method, Bayes):
            named = method._split(label)
        elif isinstance(method, str | Predictor):
            own = method if isinstance(method, str) else f"{method.method}-{method.point}"
            named = [(own if label is None else label, method)]
        elif callable(method) and not isinstance(method, type):
            named = [(_name_of(method, "estimator") if label is None else label, method)]
        else:
            raise DataError(
                'simulate needs a method such as "mle", jc.Bayes(prior), jc.Predictor("wls") or a function of a '
                f"sample, or a list of them, but got {method!r}."
            )
        for stem, each in named:
            if stem in methods and (label is not None or isinstance(method, str | Predictor)):
                raise DataError(f"a method is listed twice: {stem}.")
            methods[_fresh(stem, methods)] = each
    return methods


def _as_number(function: Callable[[Family], Any], dist: Family) -> jax.Array:
    return jnp.asarray(function(dist), dtype=jnp.float64)


def _quantity(label: str, given: Any, examples: list[Family]) -> Callable[[Family], Any]:
    if isinstance(function := function_of(examples[0], given), Parameter):
        return function
    digest = b""
    for dist in examples:
        try:
            shape = jax.eval_shape(lambda d: _as_number(function, d), dist).shape
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            cause = f"a study vmaps the quantity {label!r}, so write it with jax.numpy, not NumPy, math or if."
            raise DataError(cause) from error
        except (AttributeError, KeyError) as error:
            raise DataError(f"the quantity {label!r} does not apply to a {type(dist).__name__}: {error}") from error
        if shape:
            raise DataError(f"the quantity {label!r} must be one number, not an array of shape {shape}.")
        digest += Fingerprinted.of(function, dist).digest
    return Fingerprinted(function, digest)


def _quantities(given: Any, truth: Family, family: type[Family], fixed: Mapping[str, Any]) -> dict[str, Any]:
    if given is None:
        return {name: Parameter(name) for name in family._kinds if name not in fixed}
    examples = [truth] if family is type(truth) else [family._of(**dict.fromkeys(family._kinds, np.float64(1))), truth]
    quantities: dict[str, Any] = {}
    for label, each in _labelled(given):
        if label is None:
            label = _fresh(each if isinstance(each, str) else _name_of(each, "quantity"), quantities)
        if isinstance(each, str) and each in fixed:
            raise DataError(f"{each} is fixed, so there is nothing to study about it.")
        quantities[label] = _quantity(label, each, examples)
    return quantities


def _target_label(target: Target) -> str:
    fields = [str(value) for value in arguments_of(target).values() if not isinstance(value, Scheme)]
    return "-".join([type(target).__name__.lower(), *fields])


def _targets(setting: Setting, given: Labelled, refusals: dict[int, list[str]]) -> dict[str, Target]:
    """Those that this cell has. Why it lacks the others goes into ``refusals``."""
    targets: dict[str, Target] = {}
    for k, (label, target) in enumerate(given):
        try:
            found = singled_out(setting, checked_target(target))
        except DataError as error:
            refusals.setdefault(k, []).append(str(error))
            continue
        for each in found:
            stem = _target_label(each) if label is None else label
            stem = stem if label is None or is_single(target) else f"{label}-{_target_label(each).partition('-')[2]}"
            if label is not None and stem in setting.quantities:
                raise DataError(f"the label {stem!r} is given to both a quantity and a target.")
            if isinstance(each, Future) or each not in targets.values() or label is not None:
                targets[_fresh(stem, [*setting.quantities, *targets])] = each
    return targets


def _arms(setting: Setting, methods: dict[str, Any], priors: dict[Any, Any]) -> list[Arm]:
    arms: list[Arm] = []
    for label, method in methods.items():
        if isinstance(method, str):
            arms.append(Fitted(setting, label, method))
        elif isinstance(method, Predictor):
            arms.append(Predicting(setting, label, method))
        elif not isinstance(method, Bayes):
            arms.append(Custom(setting, label, method))
    if bayes := {label: method for label, method in methods.items() if isinstance(method, Bayes)}:
        from jaxcensor.studies.methods.bayesian import shared_out  # which loads NumPyro

        arms += shared_out(setting, bayes, priors)
    return [arm for arm in arms if arm.rows]


def _shared_sizes(schemes: list[Scheme], fits: int) -> list[int | None]:
    """Pad short samples to the size of longer ones in the study, wherever that costs less than compiling again."""
    lengths = [len(scheme._rates) if isinstance(scheme, OrderedScheme) else 0 for scheme in schemes]
    sizes = own = [length and bucket(length, 16) for length in lengths]
    for size, larger in pairwise(sorted(set(filter(None, sizes)))):
        if sizes.count(size) * (fits + _PILOT_FITS) * (larger - size) < _ROWS_OF_A_COMPILATION:
            sizes = [larger if each == size else each for each in sizes]
    shared = {}
    for size in {size for size, before in zip(sizes, own, strict=True) if size != before}:
        longest = max(length for length in lengths if length <= size)
        shared[size] = -(-longest // tile(longest)) * tile(longest)
    return [shared.get(size) for size in sizes]


def cells_of(
    truths: list[Family],
    schemes: list[Scheme],
    methods: dict[str, Any],
    family: type[Family] | None,
    fixed: Any,
    quantities: Any,
    targets: Any,
    reps: int,
    **options: Any,
) -> tuple[list[Work], list[str]]:
    """The work of each cell, and warnings of targets that only some cells have."""
    cells, wanted, known = [], [] if targets is None else _labelled(targets), {}
    refusals: dict[int, list[str]] = {}
    priors: dict[Any, Any] = {}
    plain = options["interval"] in WALD and not any(isinstance(method, Bayes) for method in methods.values())
    sizes = _shared_sizes(schemes, reps * len(truths)) if plain else [None] * len(schemes)
    for index, (truth, (scheme, size)) in enumerate(product(truths, zip(schemes, sizes, strict=True))):
        truth._require_single("each cell of a study")
        scheme._check_support(type(truth))
        scheme._check_support(fitted := family or type(truth))
        held = checked_values(fitted, "fixed", fixed)
        if len(held) == len(fitted._kinds):
            raise DataError(f"every parameter of {fitted.__name__} is fixed, so there is nothing to study.")
        if held.get(fitted._threshold or "", -np.inf) > truth._origin:
            raise DataError(f"{fitted._threshold} is fixed above its true value, so units could fail before it.")
        if type(truth) not in known:
            known[type(truth)] = _quantities(quantities, truth, fitted, held)
        setting = Setting(index, truth, scheme, fitted, held, known[type(truth)], {}, **options, padded_size=size)
        setting = replace(setting, targets=_targets(setting, wanted, refusals))
        cells.append(Work(setting, list(methods), _arms(setting, methods, priors)))

    for causes in refusals.values():
        if len(causes) == len(cells):
            raise DataError(causes[0])
    for label in methods.keys() - {row[0] for cell in cells for row in cell.rows}:
        needs = " A predictor needs targets=, and a joint or two-stage one jc.Next." * isinstance(
            methods[label], Predictor
        )
        raise DataError(f"the method {label} has no quantity or target to report on.{needs}")
    lacking = "{!r} is left out of {} of the {} cells. In the first of them, {}"
    return cells, [lacking.format(wanted[k][1], len(causes), len(cells), causes[0]) for k, causes in refusals.items()]
