"""Hand the cells' work to threads, to another ``Executor`` or to a Dask cluster."""

from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache
from itertools import count
from typing import Any, NamedTuple

from jaxcensor.errors import DataError
from jaxcensor.runtime.parallel import as_finished, threads
from jaxcensor.runtime.precision import float64
from jaxcensor.studies.running.work import Work


class Job(NamedTuple):
    """A call to a method of one cell's ``Work``."""

    cell: int
    method: str
    args: tuple[Any, ...]


@lru_cache(maxsize=16)
def _unpacked(packed: bytes) -> Work:
    import cloudpickle

    with float64():  # or a prior's arrays would come back as float32
        return cloudpickle.loads(packed)


def _elsewhere(packed: bytes, method: str, *args: Any) -> Any:
    return getattr(_unpacked(packed), method)(*args)


def check_executor(executor: Any) -> None:
    if not (executor is None or isinstance(executor, Executor) or hasattr(executor, "get_executor")):
        raise DataError(f"executor takes a concurrent.futures.Executor or a Dask Client, not {executor!r}.")
    if (context := getattr(executor, "_mp_context", None)) and context.get_start_method() == "fork":
        raise DataError(
            "this pool forks its workers, and JAX hangs after a fork. "
            'Make it with mp_context=multiprocessing.get_context("spawn").'
        )


class Runner:
    def __init__(self, cells: list[Work], executor: Executor, workers: int) -> None:
        self._cells, self._executor, self._window, self._turns = cells, executor, 4 * workers, count()
        self._packed = cache(self._pack)

    def _pack(self, cell: int) -> bytes:
        """Unlike pickle, cloudpickle can send a lambda, or a family that was defined in a script or a notebook."""
        import cloudpickle

        return cloudpickle.dumps(self._cells[cell])

    def _submit(self, job: Job) -> Future[Any]:
        if isinstance(self._executor, ThreadPoolExecutor):
            return self._executor.submit(getattr(self._cells[job.cell], job.method), next(self._turns), *job.args)
        return self._executor.submit(_elsewhere, self._packed(job.cell), job.method, next(self._turns), *job.args)

    def run(self, jobs: Iterable[Job]) -> Generator[tuple[Job, Any], None, None]:
        return as_finished(self._submit, jobs, self._window)


@contextmanager
def runner_for(cells: list[Work], executor: Any) -> Iterator[Runner]:
    """An executor that was given is left open."""
    with ExitStack() as stack:
        if executor is None:
            executor = ThreadPoolExecutor(threads())
            stack.callback(executor.shutdown, cancel_futures=True)
        if isinstance(executor, Executor):
            yield Runner(cells, executor, getattr(executor, "_max_workers", 64))
        else:
            yield Runner(cells, executor.get_executor(pure=False), max(4, sum(executor.nthreads().values())))
