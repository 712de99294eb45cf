"""``PublicCall``: what lasts from a user's call until it returns, and is shared by the threads that work on it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

from jaxcensor.runtime.progress import ProgressLine, Task


class _TracingLock:
    """Held while a user's code is traced or a NumPyro model runs, since threads share NumPyro's stack of handlers."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._holders: list[int] = []

    def __enter__(self) -> None:
        self._lock.acquire()
        self._holders.append(threading.get_ident())

    def __exit__(self, *error: object) -> None:
        self._holders.pop()
        self._lock.release()

    def is_held(self) -> bool:
        """Whether this thread holds it, and so must not wait for another."""
        return threading.get_ident() in self._holders


tracing_lock = _TracingLock()


class PublicCall:
    """One call by a user. Their variables cannot change while it lasts, so their code is fingerprinted only once."""

    def __init__(self) -> None:
        self.identity = object()
        self.fingerprints: dict[type, Any] = {}
        self.families: dict[type, Any] = {}  # what each user's model gives
        self.line = ProgressLine()


_current: ContextVar[PublicCall | None] = ContextVar("jaxcensor_call", default=None)


def current_call() -> PublicCall | None:
    return _current.get()


@contextmanager
def public_call() -> Iterator[PublicCall]:
    """Begin a call, or go on with the one that this is a part of."""
    if (call := _current.get()) is not None:
        yield call
        return
    call = PublicCall()
    token = _current.set(call)
    try:
        yield call
    finally:
        _current.reset(token)
        call.line.close()


@contextmanager
def progress(what: str, total: int | None = None, unit: str = "step", done: int = 0) -> Iterator[Callable[[int], None]]:
    """Show the progress of some work, if it lasts. The function that is given adds to the count of what is done."""
    task = Task(what, total, unit, done)
    with public_call() as call, call.line.showing(task):
        yield task.advance


def compiling() -> AbstractContextManager[None]:
    """Show that the wait is for the compiler."""
    call = _current.get()
    return nullcontext() if call is None else call.line.compiling()
