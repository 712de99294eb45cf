"""A scheme for another number of units, or shared out among groups. The same shares fail and are withdrawn."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from jaxcensor.runtime.records import unchecked
from jaxcensor.schemes.base import Scheme
from jaxcensor.schemes.kinds.groups import Groups
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval
from jaxcensor.schemes.kinds.ordered import Complete, Progressive, TypeII
from jaxcensor.schemes.kinds.timed import ProgressiveTypeI, TypeI

AnyScheme = TypeVar("AnyScheme", bound=Scheme)
RESIZABLE = (TypeI, TypeII, Complete, Progressive, ProgressiveTypeI, ProgressiveInterval)


def apportioned(total: int, shares: np.ndarray, least: int = 1) -> np.ndarray:
    """Whole numbers in these proportions, by largest remainders. None is below ``least``, even if that takes more."""
    exact = total * shares / shares.sum()
    counts = np.maximum(np.floor(exact), least).astype(int)
    while counts.sum() < total:
        counts[np.argmax(exact - counts)] += 1
    while counts.sum() > total and counts.max() > least:
        counts[np.argmax(np.where(counts > least, counts - exact, -np.inf))] -= 1
    return counts


def failures_awaited(scheme: Scheme) -> int:
    """The m of a Type-II test, progressive or not, and 0 for one that ends by the clock."""
    return len(scheme.removed) if isinstance(scheme, Progressive) else scheme.m if isinstance(scheme, TypeII) else 0


def _with_counts(scheme: Scheme, n: int, m: int) -> Any:
    if isinstance(scheme, ProgressiveInterval):
        return ProgressiveInterval(n, scheme.times, scheme.fractions)
    if isinstance(scheme, TypeI):
        return TypeI(n, float(scheme.time))
    if isinstance(scheme, ProgressiveTypeI):
        return ProgressiveTypeI(n, scheme.times, np.diff(np.cumsum(scheme.removed) * n // scheme.n, prepend=0))
    if isinstance(scheme, TypeII):
        return Complete(n) if isinstance(scheme, Complete) else TypeII(n, m)
    assert isinstance(scheme, Progressive)
    stages = np.rint(np.linspace(0, m - 1, len(scheme.removed))).astype(int)
    cumulative = np.cumsum(np.bincount(stages, scheme.removed, minlength=m))
    return Progressive(np.diff(np.rint(cumulative * (n - m) / max(cumulative[-1], 1)), prepend=0))


def _with_units(scheme: AnyScheme, n: int) -> AnyScheme:
    return _with_counts(scheme, n, max(round(n * failures_awaited(scheme) / int(scheme.units)), 1))


def resized(scheme: AnyScheme, n: int) -> AnyScheme:
    """The scheme for n units. Groups keep their shares of the units, and each has at least one."""
    if not isinstance(scheme, Groups):
        return _with_units(scheme, n)
    counts = apportioned(n, np.array([float(each.units) for each in scheme.schemes]))
    schemes = tuple(map(_with_units, scheme.schemes, counts.tolist()))
    return unchecked(type(scheme), schemes=schemes, conditions=scheme.conditions)


def shared_out(scheme: Scheme, counts: Sequence[int] | np.ndarray) -> list[Scheme]:
    """A scheme for each group of so many units. Together they wait for as many failures as the whole."""
    failures = np.minimum(apportioned(failures_awaited(scheme), np.asarray(counts, float)), counts)
    return [_with_counts(scheme, int(n), int(m)) for n, m in zip(counts, failures, strict=True)]
