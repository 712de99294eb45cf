"""``simulate``: check the request, cut it into blocks, and run them on every core."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import jax
import numpy as np
from tqdm import tqdm

from jaxcensor.errors import DataError
from jaxcensor.estimation import intervals
from jaxcensor.estimation.attempt import Attempt
from jaxcensor.estimation.methods import estimator_named, require_applies
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.refits import Cell, check_size, needs_every_start, refit
from jaxcensor.estimation.status import Status
from jaxcensor.estimation.task import Task, checked_values
from jaxcensor.families.family import Family
from jaxcensor.numerics.blocks import run_blocks
from jaxcensor.numerics.precision import float64, to_host, tracing
from jaxcensor.schemes.scheme import Scheme
from jaxcensor.studies.study import Record, Study


def _listed(given: Any, kind: type, example: str) -> list[Any]:
    items = list(given) if isinstance(given, list | tuple) else [given]
    for item in items or [given]:
        if not isinstance(item, kind):
            raise DataError(f"simulate needs {example}, or a list of them, but got {item!r}.")
    return items


def _estimators(methods: Any) -> dict[str, Estimator]:
    """The methods by their labels."""
    names = _listed(list(methods.values()) if isinstance(methods, Mapping) else methods, str, 'a method such as "mle"')
    labels = map(str, methods) if isinstance(methods, Mapping) else names
    estimators = dict(zip(labels, map(estimator_named, names), strict=True))
    if len(estimators) < len(names):
        raise DataError("a method is listed twice.")
    return estimators


def _cell(truth: Family, scheme: Scheme, estimator: Estimator, fixed: Any, key: jax.Array) -> Cell:
    truth._require_single("each cell of a study")
    require_applies(estimator, scheme._watch, repr(scheme))
    family = type(truth)
    scheme._check_support(family)
    held = checked_values(family, "fixed", fixed)
    if len(held) == len(family._kinds):
        raise DataError(f"every parameter of {family.__name__} is fixed, so there is nothing to study.")
    if held.get(family._threshold or "", -np.inf) > truth._origin:
        raise DataError(f"{family._threshold} is fixed above its true value, so units could fail before it.")
    return Cell(truth, scheme._design(), Task.near(truth, estimator, held), key)


def _enter(record: Record, block: range, best: Attempt, z: float, plain: bool) -> None:
    where, family = slice(block.start, block.stop), type(record.truth)
    record.status[where] = best.status
    for name, value, se in zip(family._kinds, best.values, best.se, strict=True):
        if name in record.quantities:
            row, scale = record.quantities.index(name), intervals.scale_of_parameter(family._kinds[name], plain)
            estimate = np.where(best.status == Status.CONVERGED, value, np.nan)
            se = np.where((best.status != Status.CONVERGED) | (best.pinned & (name == family._threshold)), np.nan, se)
            record.estimate[row, where] = estimate
            record.lower[row, where], record.upper[row, where] = intervals.wald(np, estimate, z * se, scale)


def simulate(
    truth: Family | Sequence[Family],
    scheme: Scheme | Sequence[Scheme],
    methods: Sequence[str] | Mapping[str, str] = ("mle",),
    *,
    reps: int = 10_000,
    seed: int = 0,
    level: float = 0.95,
    interval: str = "log-wald",
    fixed: Mapping[str, float] | None = None,
) -> Study:
    """Draw ``reps`` samples from each truth under each scheme, and fit the truth's family by each method.

    A cell is one truth with one scheme, counted from 0 with the scheme changing fastest. Replication i of cell c is
    ``scheme.draw(fold_in(fold_in(key(seed), c), i), truth)``, however the work is split. ``level`` and ``interval``
    choose the interval whose coverage is measured, and ``fixed`` holds parameters in every fit.

    >>> import jaxcensor as jc
    >>> study = jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=10_000)
    >>> print(study.summary()["mse"].round(1).item())  # exactly scale^2 / m
    0.9
    """
    if tracing():
        raise RuntimeError("simulate runs its own compiled blocks. Under jit or vmap, use scheme.draw and fit.")
    truths = to_host(_listed(truth, Family, "a distribution such as jc.Weibull(shape=1.5, scale=20.0)"))
    schemes = to_host(_listed(scheme, Scheme, "a scheme such as jc.TypeII(20, 15)"))
    estimators, z = _estimators(methods), intervals.critical_value(level, interval, intervals.WALD)
    reps, seed = check_size(reps, seed)

    cells, records = [], []  # one of each for every cell and method; a cell's methods share its key, and so its samples
    with float64():
        for index, (one_truth, one_scheme) in enumerate(product(truths, schemes)):
            for label, estimator in estimators.items():
                cell = _cell(one_truth, one_scheme, estimator, fixed, jax.random.fold_in(jax.random.key(seed), index))
                estimate, lower, upper = np.empty((3, len(cell.task.free), reps))
                status = np.empty(reps, np.int8)
                cells.append(cell)
                records.append(
                    Record(index, one_truth, one_scheme, label, cell.task.free, estimate, lower, upper, status)
                )

    # With disable=None the bar shows only if standard error is a terminal.
    with tqdm(total=reps * len(cells), unit="rep", unit_scale=True, disable=None, leave=False) as bar:
        thorough = dict(run_blocks(lambda i: needs_every_start(cells[i]), range(len(cells))))

        def work(job: tuple[int, range]) -> None:
            i, block = job
            _enter(records[i], block, refit(cells[i], block, thorough[i]), z, plain=interval == "wald")

        jobs = [(i, block) for i, cell in enumerate(cells) for block in cell.blocks(reps)]
        for (_, block), _ in run_blocks(work, jobs):
            bar.update(len(block))
    return Study(records)
