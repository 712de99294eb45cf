"""``simulate``: check the request, cut it into blocks, and run those that are not yet done."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any

from tqdm import tqdm

from jaxcensor import checks
from jaxcensor.errors import DataError, announce, unknown
from jaxcensor.estimation.fit import checked_family
from jaxcensor.estimation.intervals import scales as intervals
from jaxcensor.estimation.search.replications import check_size
from jaxcensor.families.family import Family
from jaxcensor.runtime.precision import float64, tracing
from jaxcensor.schemes.base import Scheme
from jaxcensor.studies import request
from jaxcensor.studies.running.executors import Job, Runner, check_executor, runner_for
from jaxcensor.studies.running.work import Work
from jaxcensor.studies.storage import manifest
from jaxcensor.studies.storage.memory import Memory
from jaxcensor.studies.storage.store import Store, claimed
from jaxcensor.studies.study import Study

PRECISIONS = ("float64", "float32")


def _fill(results: Memory | Store, cells: list[Work], reps: int, runner: Runner) -> None:
    sizes = {index: cell["block_size"] for index, cell in enumerate(results.cells) if cell["rows"]}
    left = {i: [k for k in range(0, reps, n) if results.held(i, k) < min(n, reps - k)] for i, n in sizes.items()}
    total, to_do = reps * len(sizes), sum(min(sizes[i], reps - k) for i in left for k in left[i])
    # With disable=None the bar shows only if standard error is a terminal.
    with tqdm(total=total, initial=total - to_do, unit="rep", unit_scale=True, disable=None, leave=False) as bar:
        pilots = [Job(i, "pilot", (arm,)) for i in left if left[i] for arm in range(len(cells[i].arms))]
        found = dict(runner.run(pilots))
        verdicts = {i: [found[Job(i, "pilot", (k,))] for k in range(len(cells[i].arms))] for i in left if left[i]}
        jobs = (Job(i, "block", (range(k, min(k + sizes[i], reps)), verdicts[i])) for i in left for k in left[i])
        with closing(runner.run(jobs)) as finished:
            for (cell, _, (block, _)), columns in finished:
                results.write(cell, block.start, columns)
                bar.update(len(block))


def simulate(
    truth: Family | Sequence[Family],
    scheme: Scheme | Sequence[Scheme],
    methods: Any = ("mle",),
    *,
    reps: int = 10_000,
    seed: int = 0,
    level: float = 0.95,
    interval: str = "log-wald",
    fixed: Mapping[str, float] | None = None,
    quantities: Any = None,
    targets: Any = None,
    family: type[Family] | str | None = None,
    resamples: int = 1000,
    precision: str = "float64",
    store: str | os.PathLike[str] | None = None,
    executor: Any = None,
) -> Study:
    """Draw ``reps`` samples from each truth under each scheme, and apply each method to them.

    A cell is one truth with one scheme, counted from 0 with the scheme changing fastest. Replication i of cell c is
    ``scheme.draw(fold_in(fold_in(key(seed), c), i), truth)``, however the work is split.

    A method is the name of an estimator, a ``Bayes``, a ``Predictor``, or a JAX function of a sample. It estimates the
    ``quantities``, by default the free parameters, and predicts the ``targets``. Each of the three is a list, or a dict
    that labels them. ``family`` is the one to fit, if not the truth's, and ``fixed`` holds some of its parameters.
    ``level`` and ``interval`` choose the interval whose coverage is measured; a bootstrap takes ``resamples`` refits.

    With ``precision="float32"``, the searches for estimates sum their terms in float32.

    With a ``store`` folder each block is kept as it finishes, and the same call resumes. ``executor`` is a
    ``concurrent.futures.Executor`` or a Dask ``Client``.

    >>> import jaxcensor as jc
    >>> study = jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=10_000)
    >>> print(study.summary()["mse"].round(1).item())  # exactly scale^2 / m
    0.9
    """
    if tracing():
        raise RuntimeError("simulate runs its own compiled blocks. Under jit or vmap, use scheme.draw and fit.")
    truths = request.listed(truth, Family, "a distribution such as jc.Weibull(shape=1.5, scale=20.0)")
    schemes = request.listed(scheme, Scheme, "a scheme such as jc.TypeII(20, 15)")
    methods, fitted = request.methods_of(methods), None if family is None else checked_family(family)
    intervals.critical_value(level, interval)
    (reps, seed), resamples = check_size(reps, seed), checks.whole("resamples", resamples, most=10**7)
    if interval == "bootstrap" and resamples * (1 - level) < 2:
        raise DataError(f"{resamples} resamples are too few for an interval of level {level}.")
    if precision not in PRECISIONS:
        raise unknown("precision", precision, PRECISIONS)
    if not isinstance(store, str | os.PathLike | None) or store == "":
        raise DataError(f"store takes the path of a folder, not {store!r}.")
    check_executor(executor)

    options: dict[str, Any] = {"seed": seed, "level": float(level), "interval": interval, "resamples": resamples}
    with float64(), ExitStack() as stack:
        asked = methods, fitted, fixed, quantities, targets, reps
        cells, caveats = request.cells_of(truths, schemes, *asked, precision=precision, **options)
        announce(caveats)
        layouts = list(map(manifest.layout, cells))
        results: Memory | Store
        if store is None:
            results = Memory(layouts, reps)
        else:
            results = stack.enter_context(claimed(store, manifest.definition(cells, methods), layouts, reps))
        _fill(results, cells, reps, stack.enter_context(runner_for(cells, executor)))
    return Study(results, reps, seed, [type(cell.setting.truth) for cell in cells])
