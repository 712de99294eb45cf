"""``simulate``: check the request, cut it into blocks, and run them on every core."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import jax
import numpy as np
from tqdm import tqdm

from jaxcensor.errors import DataError
from jaxcensor.estimation import intervals, starts
from jaxcensor.estimation.attempt import Attempt, Task
from jaxcensor.estimation.fit import check_method, checked_values
from jaxcensor.estimation.retries import best_attempt
from jaxcensor.estimation.status import Status
from jaxcensor.families.family import Family
from jaxcensor.numerics.blocks import run_blocks
from jaxcensor.numerics.precision import float64, to_host, tracing
from jaxcensor.schemes import checks
from jaxcensor.schemes.scheme import Scheme
from jaxcensor.studies import kernel
from jaxcensor.studies.kernel import Cell
from jaxcensor.studies.study import Record, Study

_PILOT = 512
_MOST_REPS = 2**32  # a replication's index is folded into its key as 32 bits


class _Block(NamedTuple):
    cell: int
    first: int
    last: int


def _listed(given: Any, kind: type, example: str) -> list[Any]:
    items = list(given) if isinstance(given, list | tuple) else [given]
    for item in items or [given]:
        if not isinstance(item, kind):
            raise DataError(f"simulate needs {example}, or a list of them, but got {item!r}.")
    return items


def _method_labels(methods: Any) -> list[str]:
    named = list(methods.values()) if isinstance(methods, Mapping) else methods
    for method in _listed(named, str, 'a method such as "mle"'):
        check_method(method)
    labels = [str(label) for label in ([methods] if isinstance(methods, str) else methods)]
    if len(set(labels)) < len(labels):
        raise DataError("a method is listed twice.")
    return labels


def _cell(truth: Family, scheme: Scheme, fixed: Mapping[str, Any] | None, key: jax.Array) -> Cell:
    truth._require_single("each cell of a study")
    family = type(truth)
    held = checked_values(family, "fixed", fixed)
    if len(held) == len(family._kinds):
        raise DataError(f"every parameter of {family.__name__} is fixed, so there is nothing to study.")
    if held.get(family._threshold or "", -np.inf) > truth._origin:
        raise DataError(f"{family._threshold} is fixed above its true value, so units could fail before it.")
    # A search for start values would cost more than the fit, and here the truth is at hand.
    guided = not starts.knows_start(family, held)
    guess = {name: value for name, value in truth.params.items() if guided and name not in held}
    return Cell(truth, scheme._design(), Task(family, held, guess, guided), key)


def _fit(cell: Cell, first: int, last: int, thorough: bool) -> Attempt:
    def run(indices: np.ndarray, variant: int, pins: np.ndarray) -> Attempt:
        return kernel.attempts(cell, first + indices, variant, pins)

    return best_attempt(cell.task, run, last - first, thorough)


def _needs_every_start(cell: Cell) -> bool:
    """Whether further starts change any verdict in a pilot, which is the same whatever the number of replications."""
    if cell.task.family._unimodal and not cell.task.fixed:
        return False
    quick, thorough = (_fit(cell, 0, min(_PILOT, cell.block_size), every) for every in (False, True))
    return bool(np.any((quick.status != thorough.status) | (thorough.loglik > quick.loglik + 1e-6)))


def _enter(record: Record, block: _Block, best: Attempt, z: float, interval: str) -> None:
    where, family = slice(block.first, block.last), type(record.truth)
    record.status[where] = best.status
    for name, value, se in zip(family._kinds, best.values, best.factor, strict=True):
        if name in record.quantities:
            row, scale = record.quantities.index(name), intervals.scale_of_parameter(family._kinds[name], interval)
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
    """Draw ``reps`` samples from each truth under each scheme, and fit the truth's family to every one.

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
    labels, z = _method_labels(methods), intervals.critical_value(level, interval)
    reps, seed = checks.whole("reps", reps), checks.whole("seed", seed, least=0)
    if reps > _MOST_REPS or seed >= 2**63:
        raise DataError(f"reps can be at most {_MOST_REPS:,}, and seed at most 2**63 - 1.")

    cells, records = [], []
    with float64():
        for index, (one_truth, one_scheme) in enumerate(product(truths, schemes)):
            cell = _cell(one_truth, one_scheme, fixed, jax.random.fold_in(jax.random.key(seed), index))
            estimate, lower, upper = np.empty((3, len(cell.task.free), reps))
            status = np.empty(reps, np.int8)
            cells.append(cell)
            records.append(Record(index, one_truth, one_scheme, "", cell.task.free, estimate, lower, upper, status))

    blocks = [
        _Block(index, first, min(first + cell.block_size, reps))
        for index, cell in enumerate(cells)
        for first in range(0, reps, cell.block_size)
    ]
    # With disable=None the bar shows only if standard error is a terminal.
    with tqdm(total=reps * len(cells), unit="rep", unit_scale=True, disable=None, leave=False) as bar:
        thorough = dict(run_blocks(lambda index: _needs_every_start(cells[index]), range(len(cells))))

        def work(block: _Block) -> None:
            best = _fit(cells[block.cell], block.first, block.last, thorough[block.cell])
            _enter(records[block.cell], block, best, z, interval)

        for block, _ in run_blocks(work, blocks):
            bar.update(block.last - block.first)
    return Study([record._replace(method=label) for record in records for label in labels])
