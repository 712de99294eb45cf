"""``compiled``: what ``jax.jit`` does, but never stale, bounded in memory, and only as hard as the work deserves.

A call is known by its kernel, its static arguments, the structure and the shapes of the others, and the fingerprints
of any users' code among them. That finds its ``_Trace``, whose digest finds the executable.
"""

import gc
import pickle
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr
from jax.tree_util import PyTreeDef

from jaxcensor.arrays import AnyArray
from jaxcensor.runtime.call import compiling, current_call, tracing_lock
from jaxcensor.runtime.compiling import disk
from jaxcensor.runtime.compiling.executables import Target, executable_for
from jaxcensor.runtime.compiling.fingerprints import Digest, digest_of, is_fingerprinting, trace
from jaxcensor.runtime.compiling.keys import Description, describe, state_of_users_code
from jaxcensor.runtime.compiling.levels import Level, Strength, level_for
from jaxcensor.runtime.memory import require_room
from jaxcensor.runtime.parallel import devices_in_use
from jaxcensor.runtime.precision import STANDARD_GENERATOR, float64, generator, to_host, tracing, with_generator
from jaxcensor.runtime.programs.simplify import simplified
from jaxcensor.runtime.programs.size import Size, size_of

Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")
_MOST_TRACES = 512
_MOST_TRANSFORMED = 128  # JAX compiles these itself under a bare vmap or grad, to hundreds of memory maps each
_FEW_NUMBERS = 10**7
_ChooseLevel = Callable[[Size, int], Level]
_lock = threading.Lock()


class _Signature(NamedTuple):
    """What is known of a call without the values of its arrays."""

    function: Callable[..., object]
    static: tuple[Hashable, ...]
    structure: PyTreeDef
    shapes: tuple[tuple[tuple[int, ...], object], ...]


class _Summary(NamedTuple):
    """All that is needed of a trace to run it, once it has been compiled."""

    digest: Digest
    size: Size
    result: PyTreeDef
    numbers: int  # in the result


class _Trace:
    def __init__(self) -> None:
        self.summary: _Summary | None = None
        self.program: ClosedJaxpr | None = None  # it takes megabytes, so it is kept only until it is compiled
        self.calls = 0


@lru_cache(maxsize=_MOST_TRACES)
def _description(function: Callable[..., object], static: tuple[Hashable, ...], structure: PyTreeDef) -> Description:
    return describe(function, static, structure)


@lru_cache(maxsize=_MOST_TRACES)
def _trace(*key: Hashable) -> _Trace:
    return _Trace()


def _jitted(function: Callable[..., Result]) -> Callable[..., Result]:
    """A new function each time, so that all which JAX keeps for it goes when it does."""

    def run(static: tuple[Hashable, ...], *args: object) -> Result:
        return function(*static, *args)

    run.__name__ = getattr(function, "__name__", "kernel")
    return jax.jit(run, static_argnums=0)


@lru_cache(maxsize=_MOST_TRANSFORMED)
def _kept_jitted(signature: _Signature, state: Hashable) -> Callable[..., Any]:
    return _jitted(signature.function)


def _under_a_transform(
    function: Callable[..., Result], static: tuple[Hashable, ...], args: tuple[object, ...]
) -> Result:
    leaves, structure = jax.tree.flatten(args)
    if is_fingerprinting():
        return function(*static, *jax.tree.unflatten(structure, leaves))
    state = state_of_users_code(_description(function, static, structure))
    if state is None:
        return _jitted(function)(static, *args)
    shapes = tuple((np.shape(leaf), None) for leaf in leaves)
    return _kept_jitted(_Signature(function, static, structure, shapes), state)(static, *args)


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Tracing makes so many objects that Python would search them all again and again, for a fifth of its time."""
    with tracing_lock:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if was_enabled:
                gc.enable()


@_no_garbage_collection()
def _traced(signature: _Signature, platform: str) -> tuple[ClosedJaxpr, _Summary]:
    function, static, structure, shapes = signature
    example = structure.unflatten([jax.ShapeDtypeStruct(*each) for each in shapes])
    whole, result = trace(partial(_jitted(function), static), *example)
    program = simplified(whole, platform)
    numbers = sum(leaf.size for leaf in jax.tree.leaves(result))
    return program, _Summary(digest_of(program), size_of(program.jaxpr), jax.tree.structure(result), numbers)


def _summarise(found: _Trace, signature: _Signature, platform: str, on_disk: str | None) -> _Summary:
    """A summary on the disk saves the tracing. Only our own code has one, since a user's cannot be known unseen."""
    with compiling(), tracing_lock:
        if found.summary is None and on_disk is not None and (stored := disk.read(on_disk)) is not None:
            found.summary = pickle.loads(stored)
        if found.summary is None:
            found.program, found.summary = _traced(signature, platform)
            if on_disk is not None and describe(found.summary).name is not None:
                disk.write_pickled(on_disk, found.summary)
        return found.summary


def _as_argument(leaf: object, device: jax.Device) -> AnyArray | np.generic:
    if isinstance(leaf, np.ndarray | np.generic):
        return leaf
    if isinstance(leaf, jax.Array):
        return leaf if leaf.devices() == {device} else jax.device_put(leaf, device)
    return np.asarray(leaf)


def _on_the_host(
    function: Callable[..., Result], static: tuple[Hashable, ...], args: tuple[object, ...], choose: _ChooseLevel
) -> Result:
    device, settings = devices_in_use()[0], generator()
    given, structure = jax.tree.flatten(args)
    leaves = [_as_argument(leaf, device) for leaf in given]
    signature = _Signature(function, static, structure, tuple([(leaf.shape, leaf.dtype) for leaf in leaves]))
    description = _description(function, static, structure)
    state = state_of_users_code(description)
    call = current_call()
    if call is not None:
        call.line.tick()
    if state is None:  # then it is traced once in each public call
        state = object() if call is None else call.identity
    with _lock:
        found = _trace(signature, state, device.platform, settings)

    summary = found.summary
    if summary is None:
        named = description.name is not None and disk.is_enabled()
        on_disk = repr((description.name, signature.shapes, device.platform, settings)) if named else None
        summary = _summarise(found, signature, device.platform, on_disk)
    if summary.numbers > _FEW_NUMBERS:  # XLA ends the process if it cannot allocate them
        require_room(8 * summary.numbers, f"a result of {summary.numbers:,} numbers", "Ask for fewer values at a time.")
    found.calls += 1
    level = choose(summary.size, found.calls) if device.platform == "cpu" else Level.FULL

    def program() -> ClosedJaxpr:
        kept = found.program
        if kept is not None:
            return kept
        again, same = _traced(signature, device.platform)
        if same.digest.sha256 != summary.digest.sha256:
            raise _Changed(again, same)
        return again

    try:
        executable = executable_for(
            summary.digest, Target(device, level, settings), _name(signature), summary.size.steps, program
        )
    except _Changed as changed:
        with tracing_lock:
            found.program, found.summary = changed.args
        return _on_the_host(function, static, args, choose)
    found.program = None
    return summary.result.unflatten(executable(*leaves))


class _Changed(Exception):
    """A second trace differs from the first, so it must not be compiled under the first one's digest.

    Its arguments are the new program and its summary.
    """


def _name(signature: _Signature) -> str:
    """For profiles. A kernel that maps another is named for that."""
    inner = signature.static[0] if signature.static else None
    return getattr(inner, "__name__", None) or getattr(signature.function, "__name__", "kernel")


def compiled(
    function: Callable[..., Result],
    *,
    static: int = 0,
    strength: Strength = Strength.ONCE_IT_PAYS,
    may_interpret: bool = True,
    callers_generator: bool = False,
) -> Callable[..., Result]:
    """The function as compiled code, to be called in float64 and by position.

    Its first so many arguments are ``static``, and the others are pytrees of arrays. It draws random numbers as JAX
    does by default, unless it is to follow the caller's settings. Small work is interpreted, unless ``may_interpret``
    is false, as it should be for a long loop on scalars that is likely to be called again.
    """
    choose = partial(level_for, strength, may_interpret=may_interpret)

    @wraps(function)
    def call(*args: Any) -> Result:
        if tracing():
            return _under_a_transform(function, args[:static], args[static:])
        if callers_generator or generator() == STANDARD_GENERATOR:
            return _on_the_host(function, args[:static], args[static:], choose)
        with with_generator(STANDARD_GENERATOR):
            return _on_the_host(function, args[:static], args[static:], choose)

    return call


def entry_point(
    function: Callable[Arguments, Result], *, static: int = 0, callers_generator: bool = False
) -> Callable[Arguments, Result]:
    """Make a function of pytrees public: compiled, in float64, and returning NumPy when called from the host."""
    kernel = compiled(function, static=static, callers_generator=callers_generator)

    @wraps(function)
    def call(*args: Arguments.args, **named: Arguments.kwargs) -> Result:
        with float64():
            result = kernel(*args, **named)
            return result if tracing() else to_host(result)

    return call
