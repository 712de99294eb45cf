"""Threads and devices. A compiled call keeps one core busy and releases the GIL, so threads are enough."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from itertools import islice
from typing import ParamSpec, TypeVar

import jax

from jaxcensor.runtime.precision import STANDARD_GENERATOR, float64, with_generator

Job = TypeVar("Job")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")
_ACCELERATOR_WIDTH = 64


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def devices_in_use() -> list[jax.Device]:
    """The one that ``jax_default_device`` names, or else all the local ones of its platform."""
    chosen = jax.default_device.value
    return [chosen] if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)


def threads() -> int:
    """One for each core. An accelerator gets two, so that one works while the other is on the host."""
    return max(cores(), jax.local_device_count() * (1 if jax.default_backend() == "cpu" else 2))


def device_width() -> int:
    """How many times wider a ``vmap`` the device wants than fits in a CPU core's cache."""
    return 1 if jax.default_backend() == "cpu" else _ACCELERATOR_WIDTH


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
    submit: Callable[[Job], Future[Result]], jobs: Iterable[Job], window: int
) -> Generator[tuple[Job, Result], None, None]:
    """Yield each job with its result. At most ``window`` are in flight, which bounds the memory."""
    waiting, pending = iter(jobs), dict[Future[Result], Job]()
    try:
        while True:
            pending.update((submit(job), job) for job in islice(waiting, window - len(pending)))
            if not pending:
                return
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                yield pending.pop(future), future.result()
    finally:
        for future in pending:  # an error or Ctrl-C must not wait for the whole queue
            future.cancel()


def on_all_cores(work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[tuple[Job, Result]]:
    """Yield each job with its result as it finishes, from a thread for each core."""
    work = for_another_thread(work)
    with ThreadPoolExecutor(cores()) as pool:
        yield from as_finished(lambda job: pool.submit(work, job), jobs, 4 * cores())
