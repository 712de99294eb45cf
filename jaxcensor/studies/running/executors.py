"""Hand the cells' work to threads, to another ``concurrent.futures.Executor`` or to a Dask cluster."""

import io
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache
from itertools import count
from typing import NamedTuple, Protocol, TypeVar

from jaxcensor.errors import DataError
from jaxcensor.families.generators import reduction_of
from jaxcensor.runtime.parallel import as_finished, for_another_thread, threads
from jaxcensor.runtime.precision import float64
from jaxcensor.studies.running.cell_runner import CellRunner

Result = TypeVar("Result")


class DaskClient(Protocol):
    """What is used of a ``distributed.Client``."""

    def get_executor(self, *, pure: bool) -> Executor: ...

    def nthreads(self) -> dict[str, int]: ...


class Job(NamedTuple):
    """The arguments of one call to a method of a cell's ``CellRunner``."""

    cell: int
    args: tuple[object, ...]


@lru_cache(maxsize=16)
def _unpickled(pickled: bytes) -> CellRunner:
    import cloudpickle

    with float64():  # or a prior's arrays would come back as float32
        return cloudpickle.loads(pickled)[0]


def _on_a_worker(method: Callable[..., Result], pickled: bytes, *args: object) -> Result:
    return method(_unpickled(pickled), *args)


def check_executor(executor: object) -> None:
    """Refuse what is not None, an executor or a Dask client, and a pool that would hang."""
    if not (executor is None or isinstance(executor, Executor) or hasattr(executor, "get_executor")):
        raise DataError(f"executor takes a concurrent.futures.Executor or a Dask Client, not {executor!r}.")
    context = getattr(executor, "_mp_context", None)
    if context and context.get_start_method() in ("fork", "forkserver"):  # the server may have started JAX too
        raise DataError(
            "this pool forks its workers, and JAX hangs after a fork. "
            'Make it with mp_context=multiprocessing.get_context("spawn").'
        )


class Dispatcher:
    """Sends jobs to an executor, a few for each worker at a time."""

    def __init__(self, cells: list[CellRunner], executor: Executor, workers: Callable[[], int]) -> None:
        self._cells, self._executor, self._workers, self._turns = cells, executor, workers, count()
        self._pickled = cache(self._pickle)

    def _pickle(self, cell: int) -> bytes:
        """Unlike pickle, cloudpickle can send a lambda, or a family that was defined in a script or a notebook.

        A worker keeps one copy of such a class, which each study overwrites. So no two studies send the same bytes.
        """
        import cloudpickle

        class Pickler(cloudpickle.Pickler):
            def reducer_override(self, value: object) -> object:
                return reduction_of(value) or super().reducer_override(value)

        file = io.BytesIO()
        Pickler(file).dump((self._cells[cell], uuid.uuid4()))
        return file.getvalue()

    def run(self, method: Callable[..., Result], jobs: Iterable[Job]) -> Generator[tuple[Job, Result], None, None]:
        """Yield each job, with what this method of ``CellRunner`` gave for it, as it finishes."""
        in_a_thread = for_another_thread(method)

        def submit(job: Job) -> Future[Result]:
            if isinstance(self._executor, ThreadPoolExecutor):
                return self._executor.submit(in_a_thread, self._cells[job.cell], next(self._turns), *job.args)
            return self._executor.submit(_on_a_worker, method, self._pickled(job.cell), next(self._turns), *job.args)

        return as_finished(submit, jobs, lambda: 4 * self._workers())


def _counter_of_threads(client: DaskClient) -> Callable[[], int]:
    """Workers come and go, so a cluster's threads are counted again each second."""
    in_second = lru_cache(maxsize=1)(lambda second: max(4, sum(client.nthreads().values())))
    return lambda: in_second(int(time.monotonic()))


@contextmanager
def dispatcher_for(cells: list[CellRunner], executor: Executor | DaskClient | None) -> Iterator[Dispatcher]:
    """By default a pool of threads is made. An executor that was given is left open."""
    with ExitStack() as stack:
        if executor is None:
            executor = ThreadPoolExecutor(threads())
            stack.callback(executor.shutdown, cancel_futures=True)
        if isinstance(executor, Executor):
            yield Dispatcher(cells, executor, lambda: getattr(executor, "_max_workers", 64))
        else:
            yield Dispatcher(cells, executor.get_executor(pure=False), _counter_of_threads(executor))
