"""The built-in schemes, by the names that study files and stored studies use."""

import inspect
from typing import Any

import numpy as np

from jaxcensor.models.steps import Steps, values_of_steps
from jaxcensor.schemes.base import Scheme
from jaxcensor.schemes.declared import shown_fields
from jaxcensor.schemes.kinds.adaptive import AdaptiveProgressive, BinomialRemovals
from jaxcensor.schemes.kinds.generalized import FirstFailure, GeneralizedOrder, PfeiferRecords, Records, SequentialOrder
from jaxcensor.schemes.kinds.groups import ConditionedScheme, Groups
from jaxcensor.schemes.kinds.hybrid import Hybrid, rule_of
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval
from jaxcensor.schemes.kinds.joint import Joint
from jaxcensor.schemes.kinds.ordered import Complete, Progressive, TypeII
from jaxcensor.schemes.kinds.timed import ProgressiveHybrid, ProgressiveTypeI, TypeI

# Stored studies hold these words, so they never change. A new argument is described only when it is not at its default.
_DESCRIPTIONS: dict[type[Scheme], tuple[str, list[str]]] = {
    Complete: ("complete", ["n"]),
    TypeII: ("type-ii", ["n", "m"]),
    Progressive: ("progressive", ["removed"]),
    ProgressiveInterval: ("progressive-interval", ["n", "times", "fractions"]),
    GeneralizedOrder: ("generalized-order", ["gamma", "m"]),
    SequentialOrder: ("sequential-order", ["n", "alpha"]),
    Records: ("records", ["m", "k"]),
    PfeiferRecords: ("pfeifer-records", ["alpha"]),
    FirstFailure: ("first-failure", ["removed", "k"]),
    TypeI: ("type-i", ["n", "time"]),
    ProgressiveTypeI: ("progressive-type-i", ["n", "times", "removed"]),
    ProgressiveHybrid: ("progressive-hybrid", ["removed", "time"]),
    AdaptiveProgressive: ("adaptive-progressive", ["removed", "time"]),
    BinomialRemovals: ("binomial-removals", ["n", "m", "p"]),
    Hybrid: ("hybrid", ["removed"]),
}
SCHEMES: dict[str, type[Scheme]] = {kind: cls for cls, (kind, _) in _DESCRIPTIONS.items()}


def _covariates(scheme: ConditionedScheme) -> dict[str, list[object]]:
    def plain(entry: Any) -> object:
        if not isinstance(entry, Steps):
            return np.asarray(entry).tolist()
        return {"values": values_of_steps(entry), "changes": np.asarray(entry.changes).tolist()}

    return {name: list(map(plain, column)) for name, column in sorted(scheme.covariates.items())}


def described(scheme: Scheme) -> dict[str, object]:
    """Its kind and its arguments, as plain data. A user's subclass goes by its own name and signature."""
    cls = type(scheme)
    if isinstance(scheme, Groups):
        return {"kind": "groups", "schemes": list(map(described, scheme.schemes)), "covariates": _covariates(scheme)}
    if isinstance(scheme, Joint):
        removed = np.asarray(scheme.removed).tolist()
        return {"kind": "joint", "sizes": list(scheme.sizes), "removed": removed, "covariates": _covariates(scheme)}
    if scheme._is_own:
        return {"kind": "own", "name": cls.__name__, "fields": shown_fields(scheme)}
    if isinstance(scheme, Hybrid):
        kind = "hybrid" if cls is Hybrid else cls.__name__
        return {"kind": kind, "removed": np.asarray(scheme.removed).tolist(), **rule_of(scheme)}
    kind, arguments = _DESCRIPTIONS.get(cls) or (cls.__name__, list(inspect.signature(cls).parameters))
    return {"kind": kind, **{name: np.asarray(getattr(scheme, name)).tolist() for name in arguments}}


def is_built_in(description: dict[str, Any]) -> bool:
    """Whether ``scheme_from`` can make it again."""
    if description["kind"] == "groups":
        return all(map(is_built_in, description["schemes"]))
    return description["kind"] in (*SCHEMES, "joint")


def scheme_from(description: dict[str, object]) -> Scheme:
    """The built-in scheme that ``described`` gave this for."""
    arguments: dict[str, Any] = dict(description)
    if arguments["kind"] in ("groups", "joint"):
        covariates = {
            name: [Steps(**entry) if isinstance(entry, dict) else entry for entry in column]
            for name, column in arguments["covariates"].items()
        }
        if arguments["kind"] == "joint":
            return Joint(arguments["sizes"], arguments["removed"], covariates)
        return Groups(list(map(scheme_from, arguments["schemes"])), covariates)
    return SCHEMES[str(arguments.pop("kind"))](**arguments)
