"""Compile a traced program for one device, quickly or at full strength, and keep the latest executables.

An executable is known by the digest of its program, so it is never stale, and code that is defined again finds it.
"""

import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jax.stages import Compiled, Lowered

from jaxcensor.runtime.call import compiling
from jaxcensor.runtime.compiling import disk
from jaxcensor.runtime.compiling.fingerprints import Digest
from jaxcensor.runtime.compiling.levels import Level
from jaxcensor.runtime.programs.interpreter import NotInterpreted, Runner
from jaxcensor.runtime.programs.mirror import mirrored
from jaxcensor.runtime.programs.simplify import simplified

# Linux allows a process 65,530 memory maps. Code at full strength holds up to one for each of its steps. Other
# code holds a few, but is charged for more, which bounds the memory too.
_MOST_MAPS, _LEAST_CHARGE = 30_000, 100

Executable = Callable[..., Sequence[Any]]
"""From the leaves of the arguments to those of the result."""
Options = dict[str, bool | int | str]
# Our threads keep the cores busy, and XLA's own would only hand small loops back and forth.
_SERIAL: Options = {"xla_cpu_parallel_codegen_split_count": 1, "xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
_OLD_EMITTERS: Options = {"xla_cpu_use_fusion_emitters": False}
# XLA stops at 256 bits unless asked. Its higher levels of optimising take longer, and the code is no faster.
_OPTIMISED: Options = {"xla_cpu_prefer_vector_width": 512, "xla_backend_optimization_level": 1}
_lock = threading.Lock()
_refused_options: set[str] = set()


_OPTIONS: dict[Level, Options] = {
    Level.QUICK: {**_SERIAL, **_OLD_EMITTERS, "xla_backend_optimization_level": 0},
    Level.MODEST: {**_SERIAL, **_OLD_EMITTERS, **_OPTIMISED},
    Level.FULL: {**_SERIAL, **_OPTIMISED},
}


class Target(NamedTuple):
    """What a program is compiled for."""

    device: jax.Device
    level: Level
    generator: tuple[bool, str]  # the settings of JAX's random numbers, which it reads as it lowers a program


class _Slot:
    """The first thread to take the lock compiles, and the others wait for it."""

    def __init__(self, maps: int) -> None:
        self.maps = maps
        self.lock = threading.Lock()
        self.executable: Executable | None = None


_slots: OrderedDict[tuple[Digest, Target], _Slot] = OrderedDict()


def _slot(digest: Digest, target: Target, steps: int) -> _Slot:
    """To make room for a new one, those that were used longest ago are dropped."""
    key = digest, target
    with _lock:
        if (slot := _slots.get(key)) is not None:
            _slots.move_to_end(key)
            return slot
        slot = _Slot(max(steps if target.level is Level.FULL else 0, _LEAST_CHARGE))
        while _slots and slot.maps + sum(each.maps for each in _slots.values()) > _MOST_MAPS:
            _slots.popitem(last=False)
        _slots[key] = slot
        return slot


def _with_options(lowered: Lowered, options: Options) -> Compiled:
    """XLA's options come and go, so any that it refuses are left out from then on."""
    options = {name: value for name, value in options.items() if name not in _refused_options}
    try:
        return lowered.compile(compiler_options=options)  # type: ignore[arg-type]
    except jax.errors.JaxRuntimeError as error:
        refused = {name for name in options if name in str(error)}
        if not refused:
            raise
        _refused_options.update(refused)
        return _with_options(lowered, options)


def _lowered(program: ClosedJaxpr, name: str) -> Lowered:
    def kernel(*leaves: jax.Array) -> list[jax.Array]:
        return jaxpr_as_fun(program)(*leaves)

    kernel.__name__ = name
    return jax.jit(kernel).lower(*(jax.ShapeDtypeStruct(aval.shape, aval.dtype) for aval in program.in_avals))


def _disk_name(digest: Digest, target: Target) -> str | None:
    if digest.opaque or not disk.is_enabled():
        return None
    device = target.device
    return repr((digest.sha256, *target[1:], device.id, device.device_kind, device.client.platform_version))


def _load(name: str | None, device: jax.Device) -> Executable | None:
    stored = None if name is None else disk.read(name)
    if stored is None:
        return None
    entry = pickle.loads(stored)
    if isinstance(entry, Runner):
        return entry
    from jax.experimental.serialize_executable import deserialize_and_load

    (code, arguments, results), calls_lapack = entry
    if calls_lapack:  # JAX loads LAPACK as it lowers a call to it, and without that the executable would crash
        jax.jit(jnp.linalg.cholesky).lower(np.eye(2))
    try:
        return deserialize_and_load(code, arguments, results, backend=device.client, execution_devices=[device])
    except jax.errors.JaxRuntimeError:
        return None


def _store(name: str, lowered: Lowered, executable: Compiled) -> None:
    from jax.experimental.serialize_executable import serialize

    try:
        serialized = serialize(executable)
    except (ValueError, NotImplementedError, jax.errors.JaxRuntimeError):  # not every program or backend can
        return
    disk.write(name, pickle.dumps((serialized, "@lapack" in lowered.as_text())))


def _prepared(program: ClosedJaxpr, target: Target, name: str, on_disk: str | None) -> Executable:
    if target.level is Level.INTERPRETED:
        try:
            runner = Runner.of(program)
        except NotInterpreted:
            return _prepared(program, target._replace(level=Level.QUICK), name, on_disk)
        if on_disk is not None:
            disk.write_pickled(on_disk, runner)
        return runner
    platform = target.device.platform
    final = simplified(program, platform, final=True)
    lowered = _lowered(mirrored(final) if target.level is Level.MODEST else final, name)
    executable = _with_options(lowered, _OPTIONS[target.level] if platform == "cpu" else {})
    if on_disk is not None:
        _store(on_disk, lowered, executable)
    return executable


def executable_for(
    digest: Digest, target: Target, name: str, steps: int, program: Callable[[], ClosedJaxpr]
) -> Executable:
    """From memory, from the disk or from the compiler. Only the last asks for the program, which may mean tracing."""
    slot = _slot(digest, target, steps)
    if slot.executable is not None:
        return slot.executable
    on_disk = _disk_name(digest, target)
    with compiling(), jax.default_device(target.device):
        with slot.lock:
            slot.executable = slot.executable or _load(on_disk, target.device)
        if slot.executable is not None:
            return slot.executable
        traced = program()  # outside the slot's lock, which a thread that is tracing may be waiting for
        with slot.lock:
            slot.executable = slot.executable or _prepared(traced, target, name, on_disk)
    return slot.executable
