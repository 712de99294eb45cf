"""Threads and devices. A compiled call keeps one core busy and releases the GIL, so threads are enough."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from itertools import islice
from typing import ParamSpec, TypeVar

import jax

from jaxcensor.runtime.call import tracing_lock
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.precision import STANDARD_GENERATOR, float64, with_generator

Job = TypeVar("Job")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")
_MOST_WIDTH = 64
# A core's chunk needs some 16 MB of scratch at most. Two threads share a device, and they leave it three quarters free.
_BYTES_FOR_EACH_WIDTH = 2**27
_BLOCKS_FOR_EACH_THREAD, _LEAST_BLOCK = 4, 1024


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def devices_in_use() -> list[jax.Device]:
    """The one that ``jax_default_device`` names, or else all the local ones of its platform."""
    chosen = jax.default_device.value
    return [chosen] if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)


def on_accelerator() -> bool:
    """Whether the devices in use are not the CPU."""
    return (jax.default_backend() if jax.default_device.value is None else devices_in_use()[0].platform) != "cpu"


def threads() -> int:
    """One for each core. An accelerator gets two: one works while the other is on the host, and each needs scratch."""
    devices = len(devices_in_use())
    return 2 * devices if on_accelerator() else max(cores(), devices)


def _memory(device: jax.Device) -> int:
    return (device.memory_stats() or {}).get("bytes_limit", _MOST_WIDTH * _BYTES_FOR_EACH_WIDTH)


def device_width() -> int:
    """How many times wider a ``vmap`` the devices have room for than fits in a CPU core's cache: a power of two."""
    if not on_accelerator():
        return 1
    room = min(map(_memory, devices_in_use())) // _BYTES_FOR_EACH_WIDTH
    return min(_MOST_WIDTH, 1 << max(room.bit_length() - 1, 0))


def block_for(wanted: int, reps: int) -> int:
    """On accelerators, a block is cut down until a cell keeps them all busy, and has results to store as it goes."""
    if not on_accelerator():
        return wanted
    return min(wanted, bucket(-(-reps // (_BLOCKS_FOR_EACH_THREAD * threads())), _LEAST_BLOCK))


@contextmanager
def on_device(turn: int) -> Iterator[None]:
    """In this thread, compute in float64 on the local device whose turn it is, unless the caller has chosen one."""
    devices = devices_in_use()
    with float64(), with_generator(STANDARD_GENERATOR), jax.default_device(devices[turn % len(devices)]):
        yield


def for_another_thread(work: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The work as a part of this thread's public call, in float64 and on its device. JAX's settings are per thread."""
    context, device = copy_context(), jax.default_device.value

    def with_settings(*args: Arguments.args, **named: Arguments.kwargs) -> Result:
        with float64(), jax.default_device(device):
            return work(*args, **named)

    return lambda *args, **named: context.copy().run(with_settings, *args, **named)


def as_finished(
    submit: Callable[[Job], Future[Result]], jobs: Iterable[Job], window: Callable[[], int]
) -> Generator[tuple[Job, Result], None, None]:
    """Yield each job with its result. At most ``window()`` are in flight, which bounds the memory."""
    waiting, pending = iter(jobs), dict[Future[Result], Job]()
    try:
        while True:
            pending.update((submit(job), job) for job in islice(waiting, max(window() - len(pending), 0)))
            if not pending:
                return
            for future in wait(pending, timeout=1.0, return_when=FIRST_COMPLETED).done:
                yield pending.pop(future), future.result()
    finally:
        for future in pending:  # an error or Ctrl-C must not wait for the whole queue
            future.cancel()


def on_all_cores(work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[tuple[Job, Result]]:
    """Yield each job with its result as it finishes, from a thread for each core."""
    if tracing_lock.is_held():
        yield from ((job, work(job)) for job in jobs)
        return
    work = for_another_thread(work)
    with ThreadPoolExecutor(threads()) as pool:
        yield from as_finished(lambda job: pool.submit(work, job), jobs, lambda: 4 * cores())
