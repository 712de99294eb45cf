"""A study's definition as plain data, which tells whether a folder holds the same study.

A user's function cannot be stored, and its compiled form changes with JAX. So it is known by its values at some probes.
"""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxcensor.bayes.method import Bayes
from jaxcensor.estimation.intervals.delta import Parameter
from jaxcensor.families.catalogue.names import CATALOGUE, kebab_name
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.family import Family
from jaxcensor.prediction.targets import Target, arguments_of
from jaxcensor.runtime.compiling import compiled
from jaxcensor.schemes import catalogue
from jaxcensor.schemes.base import Scheme
from jaxcensor.studies.methods.custom import Custom
from jaxcensor.studies.predictor import Predictor
from jaxcensor.studies.running.work import Work

_TIMES = 1.7 ** np.arange(-40, 41, 2)


def layout(work: Work) -> dict[str, Any]:
    """What a ``Study`` needs to know of a cell, to show its results and to draw its samples again."""
    truth, scheme = work.setting.truth, work.setting.scheme
    return {
        "truth": repr(truth),
        "scheme": repr(scheme),
        "units": int(scheme.units),
        "rows": [list(row) for row in work.rows],
        "targets": list(work.setting.targets),
        "block_size": work.block_size,
        "family": kebab_name(type(truth)) if type(truth) in CATALOGUE.values() else None,
        "params": {name: float(value) for name, value in truth.params.items()},
        "design": catalogue.described(scheme),
    }


def _probes(tree: Any) -> dict[str, list[float]]:
    values = np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(tree)]).astype(float)
    return {"probes": np.nan_to_num(values, nan=-1e300, posinf=1e308, neginf=-1e308).tolist()}


def _nudged(dist: Family) -> Family:
    return dist._of(**{name: value * (0.93 - 0.01 * i) for i, (name, value) in enumerate(dist.params.items())})


def _family(family: type[Family], truth: Family) -> Any:
    if family in CATALOGUE.values():
        return kebab_name(family)
    usual = {name: np.float64(0.7 if kind is Constraint.UNIT_INTERVAL else 1.3) for name, kind in family._kinds.items()}
    dist = truth if type(truth) is family else family._of(**usual)
    kinds = {name: kind.name.lower() for name, kind in family._kinds.items()}
    return {"name": family.__name__, "kinds": kinds, **_probes([d.cumhazard(_TIMES) for d in (dist, _nudged(dist))])}


def _quantity(quantity: Any, truth: Family) -> Any:
    if isinstance(quantity, Parameter):
        return quantity.name
    return _probes([compiled(quantity, (), dist) for dist in (truth, _nudged(truth))])


def _target(target: Target) -> dict[str, Any]:
    fields = {k: catalogue.described(x) if isinstance(x, Scheme) else x for k, x in arguments_of(target).items()}
    return {"kind": type(target).__name__.lower(), **fields}


def _prior(prior: Any) -> Any:
    if prior is None or not hasattr(prior, "place"):
        return "weak" if prior is None else {"conjugate": prior.conjugate, "grid": list(prior.grid), **_probes(prior)}
    places = np.array([-3.0, -0.4, 0.9, 4.0])[:, None] + 0.1 * np.arange(len(prior.names))
    return {"names": prior.names, **_probes(jax.vmap(lambda x: prior.place(x, np.inf)[:2])(places))}


def _method(method: Any, label: str, work: Work) -> Any:
    if isinstance(method, str | Predictor):
        return method if isinstance(method, str) else vars(method)
    arm: Any = next((arm for arm in work.arms if any(row[0] == label for row in arm.rows)), None)
    if isinstance(method, Bayes) and arm is not None:
        own = {"loss": method.losses[0]._name(), "interval": method.interval, "prior": _prior(arm.prior)}
        return {**own, **method._settings._asdict()}
    return _probes(arm.results(np.arange(4))) if isinstance(arm, Custom) else None


def definition(cells: list[Work], methods: dict[str, Any]) -> dict[str, Any]:
    def cell(work: Work) -> dict[str, Any]:
        setting, own = work.setting, layout(work)
        return {
            "truth": {"family": _family(type(setting.truth), setting.truth), "params": own["params"]},
            "scheme": own["design"],
            "family": _family(setting.family, setting.truth),
            "fixed": {name: float(value) for name, value in setting.fixed.items()},
            "quantities": {name: _quantity(each, setting.truth) for name, each in setting.quantities.items()},
            "targets": {name: _target(each) for name, each in setting.targets.items()},
            "methods": {label: _method(method, label, work) for label, method in methods.items()},
            "rows": own["rows"],
        }

    options = {name: getattr(cells[0].setting, name) for name in ("seed", "level", "interval", "precision")}
    resamples = cells[0].setting.resamples if options["interval"] == "bootstrap" else None
    return {**options, "resamples": resamples, "cells": [cell(work) for work in cells]}


def differences(stored: Any, wanted: Any, place: str = "") -> Iterator[str]:
    """Where two definitions differ, in words."""
    if isinstance(stored, dict) and isinstance(wanted, dict) and stored.keys() == wanted.keys():
        for key in stored:
            if key != "probes":
                yield from differences(stored[key], wanted[key], f"{place} {key}".strip())
            elif len(stored[key]) != len(wanted[key]) or not np.allclose(stored[key], wanted[key], rtol=1e-9, atol=0):
                yield f"{place} computes something else"
    elif place == "cells" and isinstance(stored, list) and len(stored) == len(wanted):
        for index, pair in enumerate(zip(stored, wanted, strict=True)):
            yield from differences(*pair, f"cell {index}")
    elif place == "cells" and isinstance(stored, list):
        yield f"it has {len(stored)} cells, not {len(wanted)}"
    elif stored != wanted:
        there, here = (repr(list(each) if isinstance(each, dict) else each)[:120] for each in (stored, wanted))
        yield f"{place} is {there} there, and {here} here"
