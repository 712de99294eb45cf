"""Describe a kernel and what is static in its arguments, and find the users' code among them.

Our own code and our libraries' cannot change while their versions stay the same, so it is known by its name. Any other
class or function has to be traced to be known.
"""

import hashlib
import io
import pickle
import sys
from collections.abc import Hashable
from types import FunctionType
from typing import Any, NamedTuple

from jax.tree_util import PyTreeDef

from jaxcensor.runtime.call import current_call
from jaxcensor.runtime.compiling.fingerprints import Digest, Fingerprinted
from jaxcensor.runtime.compiling.traced import Program
from jaxcensor.runtime.precision import tracing
from jaxcensor.runtime.records import Record

_LIBRARIES = {"jax", "jaxlib", "jaxopt", "numpy", "numpyro", "optax"}
_KNOWN_BY_NAME = {"jaxcensor", *_LIBRARIES, "builtins", "collections", "copyreg", "functools"}


class Description(NamedTuple):
    """What is known of some objects before any of them is traced."""

    name: str | None  # a hash that means the same in another process, or None if there can be none
    users_classes: tuple[type[Record], ...]  # which may give their own fingerprints
    has_unknown_code: bool  # whether there is any other


def is_known_by_name(cls: type) -> bool:
    """Whether a class is ours or a library's, and can be imported."""
    found: object = sys.modules.get(cls.__module__)
    for part in cls.__qualname__.split("."):
        found = getattr(found, part, None)
    return found is cls and cls.__module__.partition(".")[0] in _KNOWN_BY_NAME


def _has_changing_order(structure: PyTreeDef) -> bool:
    """Whether it holds a NumPyro distribution, whose leaves another process may put in another order."""
    node = structure.node_data()
    if node is not None and hasattr(node[0], "gather_pytree_data_fields"):
        return True
    return any(map(_has_changing_order, structure.children()))


class _Describer(pickle.Pickler):
    """A pickler reaches every object inside another. What this one writes is hashed, and never read."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.fast = True  # no memo, so that equal objects are written alike
        self.packages: set[str] = set()
        self.users_classes: dict[type[Record], None] = {}
        self.has_unknown_code = self.has_no_name = False

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, PyTreeDef) and _has_changing_order(value):
            self.has_no_name = True
        if isinstance(value, Program) and not value.digest.opaque:
            return tuple, ((value.digest.sha256, value.result),)
        if isinstance(value, Fingerprinted | Program):
            self.has_no_name = True
        elif isinstance(value, FunctionType):
            package = value.__globals__.get("__name__", "").partition(".")[0]
            if package == "copyreg":
                return NotImplemented
            if package in _KNOWN_BY_NAME:
                self.packages.add(package)
                place = value.__globals__["__name__"], value.__code__.co_qualname, value.__code__.co_firstlineno
                return tuple, ((place, value.__defaults__, [cell.cell_contents for cell in value.__closure__ or ()]),)
            self.has_unknown_code = True
        elif not isinstance(value, type) or value.__module__ == "builtins":
            return NotImplemented
        elif is_known_by_name(value):
            self.packages.add(value.__module__.partition(".")[0])
            return NotImplemented
        elif issubclass(value, Record):
            self.users_classes[value] = None
        else:
            self.has_unknown_code = True
        return tuple, ()


def describe(*objects: object) -> Description:
    """See ``Description``."""
    file = io.BytesIO()
    describer = _Describer(file)
    try:
        describer.dump(objects)
    except Exception:  # an object that cannot be pickled may hold anything
        return Description(None, (), has_unknown_code=True)
    if describer.users_classes or describer.has_unknown_code or describer.has_no_name:
        return Description(None, tuple(describer.users_classes), describer.has_unknown_code)
    versions = [getattr(sys.modules[name], "__version__", "") for name in sorted(describer.packages & _LIBRARIES)]
    return Description(hashlib.sha256(file.getvalue() + repr(versions).encode()).hexdigest(), (), False)


def class_fingerprint(cls: type[Record]) -> tuple[Digest, ...] | None:
    """What the code of a class computes now, or None if only the trace of a whole kernel can tell.

    It is asked once in each public call.
    """
    if is_known_by_name(cls):
        return ()
    call = None if tracing() else current_call()
    known = {} if call is None else call.fingerprints
    if cls not in known:
        found = cls._fingerprint()
        known[cls] = None if found is None or any(digest.has_tracers for digest in found) else found
    return known[cls]


def state_of_users_code(description: Description) -> Hashable | None:
    """A value that changes whenever the code that was described does, or None if there is no telling."""
    fingerprints = tuple(map(class_fingerprint, description.users_classes))
    return None if description.has_unknown_code or None in fingerprints else fingerprints
