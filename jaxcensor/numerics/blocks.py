"""Run blocks of compiled work on every core."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

from jaxcensor.numerics.precision import float64

Block = TypeVar("Block")
Result = TypeVar("Result")


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_blocks(work: Callable[[Block], Result], blocks: Sequence[Block]) -> Iterator[tuple[Block, Result]]:
    """Yield each block with its result as it finishes. One compiled call keeps one core busy, so threads feed them."""

    def in_float64(block: Block) -> Result:
        with float64():  # the setting is per thread
            return work(block)

    pool = ThreadPoolExecutor(cores())
    try:
        pending = {pool.submit(in_float64, block): block for block in blocks}
        for future in as_completed(pending):
            yield pending.pop(future), future.result()
    finally:
        pool.shutdown(cancel_futures=True)  # an error or Ctrl-C must not wait for the whole queue
