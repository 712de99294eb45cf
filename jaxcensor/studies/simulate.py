"""``simulate``: check the request, cut it into blocks, and run those that are not yet done."""

import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from jaxcensor import checks
from jaxcensor.bayes.method import Bayes
from jaxcensor.errors import DataError, announce, unknown
from jaxcensor.estimation.intervals.bootstrap import enough_refits
from jaxcensor.estimation.intervals.scales import METHODS
from jaxcensor.estimation.search.replications import checked_reps
from jaxcensor.families.catalogue.names import checked_family
from jaxcensor.families.model import Model
from jaxcensor.runtime.call import progress
from jaxcensor.runtime.memory import require_room
from jaxcensor.runtime.precision import float64, tracing
from jaxcensor.schemes.base import Scheme
from jaxcensor.studies.cell import Options
from jaxcensor.studies.request import Method, Request, cells_of, listed, math_labels, methods_of
from jaxcensor.studies.running.cell_runner import CellRunner
from jaxcensor.studies.running.executors import DaskClient, Dispatcher, Job, check_executor, dispatcher_for
from jaxcensor.studies.storage import manifest
from jaxcensor.studies.storage.memory import Memory
from jaxcensor.studies.storage.store import Store, claimed
from jaxcensor.studies.study import Study, first_word_of_few

PRECISIONS = ("float64", "float32")
_BYTES_OF_A_BLOCK = 500  # in the lists of those to run, and of a store's files


def _in_compiling_order(cells: list[CellRunner], pilots: dict[int, list[Job]]) -> list[Job]:
    """One pilot of each kind of code goes first, so that the kinds compile side by side, the slowest first.

    The others follow a kind at a time, the quickest first, so that no worker waits for code while there is other work.
    """
    by_code: dict[int, list[Job]] = {}
    for i, jobs in pilots.items():
        for job, runner in zip(jobs, cells[i].runners, strict=True):
            by_code.setdefault(runner.code_size, []).append(job)
    kinds = [by_code[size] for size in sorted(by_code)]
    return [jobs[0] for jobs in kinds[::-1]] + [job for jobs in kinds for job in jobs[1:]]


def _run_missing_blocks(results: Memory | Store, cells: list[CellRunner], reps: int, dispatcher: Dispatcher) -> bool:
    """Run the blocks that are not yet held, after the pilots whose findings they need.

    It gives whether most of some block failed, and so whether the summary is worth searching for rows that rest on few.
    """
    mostly_failed = False
    sizes = {i: cell["block_size"] for i, cell in enumerate(results.cells) if cell["rows"]}
    missing = {}
    for i, size in sizes.items():
        blocks = (range(first, min(first + size, reps)) for first in range(0, reps, size))
        missing[i] = [block for block in blocks if results.held(i, block.start) < len(block)]
    total, to_do = reps * len(sizes), sum(len(block) for blocks in missing.values() for block in blocks)

    with progress("simulate", total, "rep", done=total - to_do) as advance:
        pilots = {i: [Job(i, (k, reps)) for k in range(len(cells[i].runners))] for i in missing if missing[i]}
        found = dict(dispatcher.run(CellRunner.pilot, _in_compiling_order(cells, pilots)))
        jobs = (Job(i, (block, [found[job] for job in pilots[i]])) for i in pilots for block in missing[i])
        with closing(dispatcher.run(CellRunner.block, jobs)) as finished:
            for (i, (block, _)), columns in finished:
                assert isinstance(block, range)
                results.write(i, block.start, columns)
                mostly_failed |= any(2 * np.count_nonzero(column.status) > len(block) for column in columns)
                advance(len(block))
    return mostly_failed


def _checked_options(
    seed: int, level: float, interval: Any, resamples: int, precision: str, methods: Iterable[Method]
) -> Options:
    is_listed = isinstance(interval, list | tuple)
    for each in interval if is_listed and interval else [interval]:
        checks.interval(level, each, METHODS)
    seed, resamples = checks.seed(seed), checks.whole("resamples", resamples, most=10**7)
    side_by_side = is_listed or any(isinstance(each, Bayes) and not isinstance(each.interval, str) for each in methods)
    intervals = tuple(dict.fromkeys(interval)) if is_listed else (interval,)
    options = Options(seed, float(level), intervals, resamples, precision, side_by_side)
    if options.has_bootstrap and not enough_refits(resamples, level):
        raise DataError(f"{resamples} resamples are too few for an interval of level {level}.")
    if precision not in PRECISIONS:
        raise unknown("precision", precision, PRECISIONS)
    return options


def simulate(
    truth: Model | Sequence[Model],
    scheme: Scheme | Sequence[Scheme],
    methods: object = ("mle",),
    *,
    reps: int = 10_000,
    seed: int = 0,
    level: float = 0.95,
    interval: str | Sequence[str] = "log-wald",
    fixed: Mapping[str, float] | None = None,
    quantities: object = None,
    targets: object = None,
    family: type[Model] | str | None = None,
    resamples: int = 1000,
    precision: str = "float64",
    store: str | os.PathLike[str] | None = None,
    executor: Executor | DaskClient | None = None,
) -> Study:
    """A Monte Carlo study: draw samples from each truth under each scheme, and apply each method to them.

    A cell is one truth with one scheme, counted from 0 with the scheme changing fastest. Replication i of cell c is
    ``scheme.draw(fold_in(fold_in(key(seed), c), i), truth)``, however the work is split.

    Each of ``methods``, ``quantities`` and ``targets`` takes one, a list, or a dict that labels them.

    Args:
        truth: The true distribution, or a list of them.
        scheme: The censoring scheme, or a list of them.
        methods: Names of estimators, ``Bayes`` methods, ``Predictor`` methods, or JAX functions of a sample.
        reps: The replications in each cell.
        seed: The seed of the samples.
        level: The level of the intervals whose coverage is measured.
        interval: Their method, as for ``Fit.interval``. Those in a list are set side by side, on the same samples.
        fixed: Parameters to hold at known values in every fit.
        quantities: What to estimate: parameters' names, or functions of the distribution. By default, the free
            parameters.
        targets: The ``Removed``, ``Next`` or ``Future`` failures to predict.
        family: The family to fit, if not the truth's.
        resamples: The refits in each replication, for a bootstrap interval.
        precision: With "float32", the searches for estimates sum their terms in float32.
        store: A folder in which each block is kept as it finishes. The same call then resumes, or extends the study.
        executor: A ``concurrent.futures.Executor`` or a Dask ``Client``. By default, a thread for each core.

    >>> import jaxcensor as jc
    >>> study = jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=10_000)
    >>> print(study.summary()["mse"].round(1).item())  # exactly scale^2 / m
    0.9
    """
    if tracing():
        raise RuntimeError("simulate runs its own compiled blocks. Under jit or vmap, use scheme.draw and fit.")
    labelled = methods_of(methods)
    request = Request(
        truths=listed(truth, Model, "a distribution such as jc.Weibull(shape=1.5, scale=20.0)"),
        schemes=listed(scheme, Scheme, "a scheme such as jc.TypeII(20, 15)"),
        methods=labelled,
        model=None if family is None else checked_family(family),
        fixed=fixed,
        quantities=quantities,
        targets=targets,
        reps=checked_reps(reps),
        options=_checked_options(seed, level, interval, resamples, precision, labelled.values()),
    )
    if not isinstance(store, str | os.PathLike | None) or store == "":
        raise DataError(f"store takes the path of a folder, not {store!r}.")
    check_executor(executor)

    with float64(), ExitStack() as stack:
        cells, caveats = cells_of(request)
        announce(caveats)
        layouts = [manifest.layout(cell, math_labels(methods, quantities, targets)) for cell in cells]
        results: Memory | Store
        if store is None:
            results = Memory(layouts, request.reps)
        else:
            blocks = sum(request.reps // layout["block_size"] for layout in layouts)
            require_room(_BYTES_OF_A_BLOCK * blocks, f"the list of {blocks:,} blocks of work", "Ask for fewer reps.")
            definition = manifest.definition(cells, request.methods)
            results = stack.enter_context(claimed(store, definition, layouts, request.reps))
        dispatcher = stack.enter_context(dispatcher_for(cells, executor))
        mostly_failed = _run_missing_blocks(results, cells, request.reps, dispatcher)
    families, schemes = [type(cell.spec.truth) for cell in cells], [cell.spec.scheme for cell in cells]
    study = Study(results, request.reps, request.options.seed, families, schemes)
    if mostly_failed:
        announce([first_word_of_few(study)])
    return study
