"""Which formulas a new class of family has: those that it writes, and those that it inherits and does not cancel."""

from collections import ChainMap
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import jax
import numpy as np

from jaxcensor.families.formulas.formulas import ClosedForms
from jaxcensor.families.formulas.typed import as_typed
from jaxcensor.families.model import Model, build, spec_of
from jaxcensor.runtime.compiling.fingerprints import Digest, fingerprint

PROBABILITIES = ("sf", "cdf", "pdf")
DEFINING = ("cumhazard", "hazard", *PROBABILITIES)
"""Any one of these defines a family."""
PUBLIC = (*DEFINING, "inverse_cumhazard")
"""The closed forms that are public methods too."""
_PRIVATE = ("log_cumhazard", "log_density", "rough_log_inverse", "mean", "breaks")  # written with a leading underscore
_FOR_THE_HOST = Digest("")


def forms_along(classes: Iterable[type]) -> dict[str, Any]:
    """What these classes wrote, where an earlier one overrides a later, as in a method resolution order."""
    return dict(ChainMap(*(vars(each).get("_own_forms", {}) for each in classes)))


def new_forms(cls: type, is_derived: Callable[[object], bool]) -> dict[str, object]:
    """The fields of ``ClosedForms`` that a new class sets. ``is_derived`` tells our methods from its formulas.

    A class that defines its family anew cancels every form that it inherits. It does so by writing a ``cumhazard``, or
    where there is none, by writing again a function that a parent wrote.
    """
    inherited, own = forms_along(cls.__mro__), {}
    for name in PUBLIC:
        method = getattr(cls, name)
        if not is_derived(method) and (name in vars(cls) or method != inherited.get(name)):
            own[name] = method
    if not own:
        return {}
    ours = cls.__module__.startswith("jaxcensor.")
    if ours:  # a user's helper may bear such a name
        own |= {name: vars(cls)[f"_{name}"] for name in _PRIVATE if f"_{name}" in vars(cls)}
    rewritten = any(name in own and inherited.get(name) for name in DEFINING)
    is_new = "cumhazard" in own or (rewritten and not inherited.get("cumhazard"))
    cancelled = dict.fromkeys(ClosedForms._fields if is_new else ["log_density"])
    return {**cancelled, **own, "tested": ours, "sound": False}


def typed_probabilities(cls: type) -> dict[str, Any]:
    """The latest ``sf``, ``cdf`` and ``pdf`` that any of its classes wrote, which other formulas may call."""
    written = [vars(each).get("_own_forms", {}) for each in reversed(cls.__mro__)]
    return {name: forms[name] for forms in written for name in PROBABILITIES if forms.get(name) is not None}


def declared_support(cls: type) -> tuple[float, float] | None:
    """The pair of numbers that the body of a class gives as its ``support``. Anything else is no concern of ours."""
    given = vars(cls).get("support")
    if not (isinstance(given, tuple | list) and len(given) == 2):
        return None
    start, end = (default if x is None else x for x, default in zip(given, (-np.inf, np.inf), strict=True))
    if not (isinstance(start, Real) and isinstance(end, Real) and start < end):
        raise TypeError(f"{cls.__name__}.support must be two numbers in order, such as (0, 1), not {given!r}.")
    return float(start), float(end)


def fingerprint_of(cls: type[Model], method: Callable[..., object], *example: object) -> Digest | None:
    """What a method computes now, or None if that cannot be told."""
    dist = build(cls, dict.fromkeys(spec_of(cls).names, np.float64(1)))
    try:
        return fingerprint(lambda dist, *arguments: method(as_typed(dist), *arguments), dist, *example)
    except jax.errors.JAXTypeError:  # no kernel can hold it
        return _FOR_THE_HOST
    except Exception:  # a kernel that needs the method will raise it again, unless only these shapes are at fault
        return None


def is_traceable(cls: type[Model], method: Callable[..., object]) -> bool:
    """Whether a function of time is written in jax.numpy."""
    return fingerprint_of(cls, method, np.ones(2)) not in (None, _FOR_THE_HOST)
