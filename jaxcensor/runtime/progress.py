"""The line on standard error that shows the progress of a long call, on a terminal and in a notebook."""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

DELAY = 1.0
"""A call that takes fewer seconds shows nothing."""
_REFRESH = 0.2


def _is_watched(stream: TextIO | None) -> bool:
    if type(stream).__module__.startswith("ipykernel"):
        return True
    with suppress(AttributeError, ValueError):  # there is none, or it is closed
        return stream is not None and stream.isatty()
    return False


class Task:
    """Work that can be counted. Any thread may advance it."""

    def __init__(self, what: str, total: int | None, unit: str, done: int) -> None:
        self._what, self._total, self._unit = what, total, unit
        self._done = self._done_before = done
        self._began = time.monotonic()

    def advance(self, count: int) -> None:
        self._done += count

    def meter(self, note: str | None, width: int) -> str:
        from tqdm import tqdm

        return tqdm.format_meter(
            self._done,
            self._total or 0,
            time.monotonic() - self._began,
            ncols=width,
            prefix=self._what,
            ascii=True,
            unit=self._unit,
            unit_scale=(self._total or 0) >= 10_000,
            postfix=note,
            initial=self._done_before,
        )


class ProgressLine:
    """A thread of its own draws the line, so that the clock runs on while XLA compiles. It is wiped at the end."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._tasks: list[Task] = []  # the first is the whole of which the others are parts
        self._compilers: list[None] = []  # a count that threads can change
        self._drawers: dict[None, tuple[threading.Thread, threading.Event]] = {}  # at most one

    @contextmanager
    def showing(self, task: Task) -> Iterator[None]:
        self._tasks.append(task)
        self._open()
        try:
            yield
        finally:
            self._tasks.remove(task)

    @contextmanager
    def compiling(self) -> Iterator[None]:
        self._compilers.append(None)
        self._open()
        try:
            yield
        finally:
            self._compilers.pop()

    def tick(self) -> None:
        """Called now and then in any work, so that a call with nothing to count is shown too, once it has lasted."""
        if time.monotonic() - self._began > DELAY:
            self._open()

    def close(self) -> None:
        for thread, finished in list(self._drawers.values()):
            finished.set()
            if thread.is_alive():
                thread.join()

    def _open(self) -> None:
        if self._drawers or not _is_watched(sys.stderr):
            return
        finished = threading.Event()
        drawer = threading.Thread(target=self._draw, args=(sys.stderr, finished), daemon=True), finished
        if self._drawers.setdefault(None, drawer) is drawer:
            drawer[0].start()

    def _text(self) -> str:
        note, width = "compiling" if self._compilers else None, min(shutil.get_terminal_size().columns - 1, 100)
        for task in self._tasks[:1]:
            return task.meter(note, width)
        return f"jaxcensor: {note or 'computing'}, {time.monotonic() - self._began:.0f} s"

    def _draw(self, stream: TextIO, finished: threading.Event) -> None:
        shown, wait = "", max(DELAY - (time.monotonic() - self._began), 0.0)
        with suppress(OSError, ValueError):  # the terminal has gone
            while not finished.wait(wait):
                text = self._text()
                print("\r" + text.ljust(len(shown)), end="", file=stream, flush=True)
                shown, wait = text, _REFRESH
            if shown:
                print("\r" + " " * len(shown) + "\r", end="", file=stream, flush=True)
