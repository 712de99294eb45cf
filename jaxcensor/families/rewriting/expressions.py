"""``Expression``: one step of a formula, with its values at a few trial parameters and times.

The trials show what algebra would take long to prove: the limit of a step at each end of the support, and whether two
functions of the parameters are the same. Analytic functions that agree at several arbitrary points agree everywhere.
Any other function of the parameters, such as a maximum, is given trial values that agree with nothing.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from enum import Enum, auto
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from jaxcensor.arrays import Float

TRIALS = 4
"""How many sets of parameters are tried."""
_SAME = 1e-13  # a sum this much smaller than its terms is taken to be 0
Trials = Float[np.ndarray, "..."]
"""For a step that varies with time, the axes are the parameters, the two ends, and ever closer times to that end."""


class Operation(Enum):
    NUMBER = auto()
    GIVEN = auto()  # a parameter, or an array that the formula has read
    TIME = auto()
    SUM = auto()
    PRODUCT = auto()
    QUOTIENT = auto()
    EXP = auto()
    LOG = auto()
    SIN = auto()
    COS = auto()
    ARCTAN = auto()
    CHOICE = auto()  # its operands are a condition, and the values if that is true and if it is false
    NORMAL = auto()  # this and the next two are a distribution's tail: the upper one if ``detail`` is true
    GAMMA = auto()
    BETA = auto()
    OTHER = auto()  # it runs as it was written


TAILS = (Operation.NORMAL, Operation.GAMMA, Operation.BETA)


@dataclass(frozen=True, eq=False)
class Expression:
    """One step of a formula. ``Algebra`` makes each only once, so equal expressions are the same object."""

    operation: Operation
    operands: tuple["Expression", ...]
    detail: Any
    trials: Trials
    varies: bool  # with time

    @property
    def number(self) -> float | None:
        """Its value, if it is a plain number."""
        return self.detail if self.operation is Operation.NUMBER else None

    def limit(self, end: int) -> Float[np.ndarray, " trials"]:
        """At the start (0) or the end (1) of the support: its value at the closest time where that is not NaN."""
        values = np.broadcast_to(self.trials, (TRIALS, 2, self.trials.shape[-1]))[:, end, ::-1]
        return values[np.arange(TRIALS), np.argmax(values == values, axis=1)]


Terms = dict[Expression | None, float]
"""A sum, as the coefficient of each term. That of None is the number in it."""


def same(one: np.ndarray | float, other: np.ndarray | float) -> bool:
    """Whether these trial values are finite, and equal but for rounding."""
    return bool(np.all(np.isfinite(one) & np.isfinite(other) & (_sum(one, np.negative(other)) == 0)))


def _sum(a: Any, b: Any) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.where(abs(a + b) < _SAME * abs(a), 0.0, a + b)


def _log(x: np.ndarray) -> np.ndarray:
    return np.log(np.where(abs(x - 1) < _SAME, 1.0, np.maximum(x, 0.0)))


def _tail(operation: Operation, upper: bool, *arguments: np.ndarray) -> np.ndarray:
    from scipy import special

    if operation is Operation.NORMAL:
        return special.ndtr(-arguments[0] if upper else arguments[0])
    if operation is Operation.GAMMA:
        return (special.gammaincc if upper else special.gammainc)(*arguments)
    return (special.betaincc if upper else special.betainc)(*arguments[:2], np.clip(arguments[2], 0, 1))


_IN_NUMPY: dict[Operation, Callable[..., np.ndarray]] = {
    Operation.SUM: _sum,
    Operation.PRODUCT: np.multiply,
    Operation.QUOTIENT: np.divide,
    Operation.EXP: np.exp,
    Operation.LOG: _log,
    Operation.SIN: lambda x: np.where(abs(np.sin(x)) < _SAME * abs(x), 0.0, np.sin(x)),
    Operation.COS: lambda x: np.where(abs(np.cos(x)) < _SAME, 0.0, np.cos(x)),
    Operation.ARCTAN: np.arctan,
    Operation.CHOICE: np.where,
}


def terms_of(x: Expression, factor: float = 1.0) -> list[tuple[Expression | None, float]]:
    """The terms of a sum, each with its coefficient. A plain number is the coefficient of None."""
    if x.number is not None:
        return [(None, factor * x.number)]
    if x.operation is Operation.SUM:
        return [term for operand in x.operands for term in terms_of(operand, factor)]
    if x.operation is Operation.PRODUCT and x.operands[0].number is not None:
        return terms_of(x.operands[1], factor * x.operands[0].number)
    return [(x, factor)]


def _factors(x: Expression) -> list[Expression]:
    return [factor for each in x.operands for factor in _factors(each)] if x.operation is Operation.PRODUCT else [x]


def _share_exponents(a: Expression, b: Expression) -> bool:
    """Whether both are exponentials, of sums with a term in common."""
    if not (a.operation is b.operation is Operation.EXP):
        return False
    return any(term is not None and term.varies for term, _ in {*terms_of(a.operands[0])} & {*terms_of(b.operands[0])})


class Algebra:
    """Makes the expressions of one formula, and simplifies them a little as it goes."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Expression] = {}
        self._random = np.random.default_rng(0)

    @property
    def expressions(self) -> list[Expression]:
        """All that it has made."""
        return list(self._made.values())

    def arbitrary(self) -> Float[np.ndarray, "trials 1 1"]:
        """New trial values between 0 and 1, the same whenever a formula is read."""
        return self._random.uniform(0.1, 0.9, (TRIALS, 1, 1))

    def make(
        self, operation: Operation, *operands: Expression, detail: Any = None, trials: Trials | None = None
    ) -> Expression:
        """An expression just as it is given. Its ``trials`` are needed only if the operation does not tell them."""
        key = operation, operands, detail
        if key not in self._made:
            if trials is None:
                values = [operand.trials for operand in operands]
                with np.errstate(all="ignore"):
                    trials = _tail(operation, detail, *values) if operation in TAILS else _IN_NUMPY[operation](*values)
            varies = operation is Operation.TIME or any(operand.varies for operand in operands)
            self._made[key] = Expression(operation, operands, detail, trials, varies)
        return self._made[key]

    def number(self, value: float) -> Expression:
        return self.make(Operation.NUMBER, detail=float(value), trials=np.full((1, 1, 1), float(value)))

    def plus(self, a: Expression, b: Expression) -> Expression:
        """a + b, in the order written unless some of their terms cancel."""
        if a.number is not None and b.number is not None:
            return self.number(a.number + b.number)
        if a.number == 0 or b.number == 0:
            return b if a.number == 0 else a
        terms: Terms = {}
        for term, coefficient in terms_of(a) + terms_of(b):
            terms[term] = float(_sum(terms.get(term, 0.0), coefficient))
        if all(terms.values()):
            return self.make(Operation.SUM, a, b)
        left = [
            self.number(coefficient) if term is None else self.times(self.number(coefficient), term)
            for term, coefficient in terms.items()
            if coefficient
        ]
        total, *others = sorted(left, key=lambda term: term.varies) or [self.number(0)]
        for term in others:
            total = self.make(Operation.SUM, total, term)
        return total

    def minus(self, a: Expression, b: Expression) -> Expression:
        return self.plus(a, self.negative(b))

    def negative(self, x: Expression) -> Expression:
        return self.times(self.number(-1), x)

    def times(self, a: Expression, b: Expression) -> Expression:
        """a b, with any plain number first."""
        if a.number is None:
            return self.make(Operation.PRODUCT, a, b) if b.number is None else self.times(b, a)
        if b.number is not None:
            return self.number(a.number * b.number)
        if b.operation is Operation.PRODUCT and b.operands[0].number is not None:
            return self.times(self.number(a.number * b.operands[0].number), b.operands[1])
        return b if a.number == 1 else self.make(Operation.PRODUCT, a, b)

    def over(self, a: Expression, b: Expression) -> Expression:
        """a/b, less any factors that vary with time and are in both. So a hazard may be typed as f/S."""
        above, below = _factors(a), _factors(b)
        for one, other in product(above, below):
            if one.varies and (one is other or _share_exponents(one, other)):
                above.remove(one)
                below.remove(other)
                left = self.number(1) if one is other else self.exp(self.minus(one.operands[0], other.operands[0]))
                return self.over(reduce(self.times, above, left), reduce(self.times, below, self.number(1)))
        if a.number is not None and b.number:
            return self.number(a.number / b.number)
        return a if b.number == 1 else self.make(Operation.QUOTIENT, a, b)

    def exp(self, x: Expression) -> Expression:
        made = self.make(Operation.EXP, x)
        return self.number(made.trials.item()) if x.number is not None and abs(x.number) < 700 else made

    def log(self, x: Expression) -> Expression:
        """log x, with any exponential factor taken out of it."""
        if x.number is not None and x.number > 0:
            return self.number(np.log(x.number))
        if x.operation is Operation.EXP:
            return x.operands[0]
        if x.operation is Operation.PRODUCT and not any(_is_indeterminate(x, end) for end in (0, 1)):
            for one, other in (x.operands, x.operands[::-1]):
                if one.operation is Operation.EXP and one.varies:
                    return self.plus(self.log(other), one.operands[0])
        return self.make(Operation.LOG, x)

    def power(self, base: Expression, exponent: Expression) -> Expression:
        """A whole power is a product, since its base may be negative."""
        n = exponent.number
        if n is None or not n.is_integer():
            return self.exp(self.times(exponent, self.log(base)))
        if n < 0:
            return self.over(self.number(1), self.power(base, self.number(-n)))
        if n == 0:
            return self.number(1)
        root = self.power(base, self.number(n // 2))
        return self.times(self.times(root, root), base) if n % 2 else self.times(root, root)


def _is_indeterminate(x: Expression, end: int) -> bool:
    """Whether x has a finite limit other than 0 although an operand grows without bound."""
    return has_plain_limit(x, end) and not all(has_plain_limit(operand, end) for operand in x.operands)


def has_plain_limit(x: Expression, end: int) -> bool:
    """Whether x tends to something that is neither 0 nor infinite."""
    size = abs(x.limit(end))
    return bool(np.all((size > 1e-30) & (size < 1e30)))
