"""Read a traced function of the parameters and the time as an ``Expression``.

Every power becomes an exponential, and ``expm1``, ``log1p``, ``tanh`` and the like are spelled out, so that a formula
has one tree however it was typed.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var

from jaxcensor.arrays import AnyArray
from jaxcensor.families.rewriting.expressions import Algebra, Expression, Operation
from jaxcensor.runtime.programs.operations import ELEMENTWISE
from jaxcensor.runtime.programs.simplify import alone

_INLINED = {"jit": "jaxpr", "closed_call": "call_jaxpr"}
_ANALYTIC = {"lgamma", "digamma", "erf", "erfc", "erf_inv", "sinh", "cosh", "asin", "acos", "asinh", "acosh", "atanh"}
COMPARISONS = {"lt", "le", "gt", "ge"}
_JAX = str(Path(jax.__file__).parent)


@dataclass(frozen=True, eq=False)
class Step:
    """A step that runs as it was written. The ``detail`` of its expression is this, and the number of a result."""

    name: str
    run: Callable[..., Sequence[AnyArray]]
    operands: Sequence[Any]  # the shape and type that each must have


@dataclass(frozen=True, eq=False)
class Given:
    """The ``detail`` of an array that comes from outside."""

    value: AnyArray
    log: Callable[[], AnyArray] | None = None  # if it is positive


def _normal(algebra: Algebra, x: Expression, upper: bool) -> Expression:
    """Twice a tail of the normal distribution at x sqrt 2, which is erfc(x) or erfc(-x)."""
    z = algebra.times(algebra.number(math.sqrt(2)), x)
    return algebra.times(algebra.number(2), algebra.make(Operation.NORMAL, z, detail=upper))


def _rules(algebra: Algebra) -> dict[str, Callable[..., Expression]]:
    number, plus, minus, over = algebra.number, algebra.plus, algebra.minus, algebra.over
    exp, log, make, one = algebra.exp, algebra.log, algebra.make, algebra.number(1)

    def logistic(x: Expression) -> Expression:
        return over(one, plus(one, exp(algebra.negative(x))))

    def tanh(x: Expression) -> Expression:
        growth = exp(algebra.times(number(2), x))
        return over(minus(growth, one), plus(growth, one))

    return {
        "add": plus,
        "sub": minus,
        "neg": algebra.negative,
        "mul": algebra.times,
        "div": over,
        "exp": exp,
        "exp2": partial(algebra.power, number(2)),
        "expm1": lambda x: minus(exp(x), one),
        "log": log,
        "log1p": lambda x: log(plus(one, x)),
        "pow": algebra.power,
        "square": lambda x: algebra.times(x, x),
        "sqrt": lambda x: algebra.power(x, number(0.5)),
        "rsqrt": lambda x: algebra.power(x, number(-0.5)),
        "logistic": logistic,
        "tanh": tanh,
        "sin": partial(make, Operation.SIN),
        "cos": partial(make, Operation.COS),
        "tan": lambda x: over(make(Operation.SIN, x), make(Operation.COS, x)),
        "atan": partial(make, Operation.ARCTAN),
        "erf": lambda x: minus(_normal(algebra, x, upper=False), one),
        "erfc": partial(_normal, algebra, upper=True),
        "igamma": partial(make, Operation.GAMMA, detail=False),
        "igammac": partial(make, Operation.GAMMA, detail=True),
        "regularized_incomplete_beta": partial(make, Operation.BETA, detail=False),
        "logaddexp": lambda a, b: log(plus(exp(a), exp(b))),
        "log_ndtr": lambda x: log(make(Operation.NORMAL, x, detail=False)),
    }


def _name(step: JaxprEqn) -> str:
    """One of JAX's own functions with a custom derivative goes by the function's name."""
    if step.primitive.name == "custom_jvp_call":
        source = step.params["call_jaxpr"].jaxpr.debug_info
        if (source.func_filename or "").startswith(_JAX):
            return source.func_name
    return step.primitive.name


def _kind(atom: Var | Literal) -> Any:
    return atom.aval


def _changes_nothing(step: JaxprEqn) -> bool:
    """Whether NumPy's rules of broadcasting would do this step unasked."""
    name, before, after = step.primitive.name, _kind(step.invars[0]), _kind(step.outvars[0])
    if name == "broadcast_in_dim":
        return tuple(step.params["broadcast_dimensions"]) == tuple(range(after.ndim - before.ndim, after.ndim))
    return name in ("convert_element_type", "copy") and before.dtype.kind == after.dtype.kind == "f"


def _erf_of_normal_cdf(step: JaxprEqn, makers: dict[Any, JaxprEqn]) -> Var | None:
    """The x, if this step is where JAX's normal distribution function chooses 1 + erf(x) or its forms by erfc."""

    def shape(atom: Var | Literal, depth: int) -> str:
        maker = None if isinstance(atom, Literal) else makers.get(atom)
        if maker is None or not depth or maker.primitive.name in ("erf", "erfc", *COMPARISONS):
            return f"{atom.val:g}" if isinstance(atom, Literal) else "x" if maker is None else maker.primitive.name
        return f"{maker.primitive.name}({' '.join(shape(each, depth - 1) for each in maker.invars)})"

    if step.primitive.name != "select_n":
        return None
    if [shape(atom, 2) for atom in step.invars] != ["lt", "select_n(gt erfc sub(2 erfc))", "add(1 erf)"]:
        return None
    return makers[makers[step.invars[2]].invars[1]].invars[0]  # type: ignore[return-value]


class Reader:
    """Reads traced programs as expressions.

    With ``keeps_powers``, a power of what starts from 0 stays a power, which has a derivative there.
    """

    def __init__(self, algebra: Algebra, keeps_powers: bool) -> None:
        self.algebra, self._keeps_powers, self._rules = algebra, keeps_powers, _rules(algebra)
        self.comparisons: list[Expression] = []
        """The difference of the two sides of each comparison that varies with time."""

    def read(self, program: ClosedJaxpr, arguments: Sequence[Expression]) -> list[Expression]:
        """The results of a program."""
        algebra = self.algebra
        known = dict(zip(program.jaxpr.invars, arguments, strict=True))
        for name, value in zip(program.jaxpr.constvars, program.consts, strict=True):
            known[name] = self._constant(value)

        def expression(atom: Var | Literal) -> Expression:
            return self._constant(atom.val) if isinstance(atom, Literal) else known[atom]

        makers: dict[Any, JaxprEqn] = {}
        for step in program.eqns:
            if (x := _erf_of_normal_cdf(step, makers)) is not None:
                results = [_normal(algebra, known[x], upper=False)]
            else:
                results = self._results(program, step, list(map(expression, step.invars)))
            known.update(zip(step.outvars, results, strict=True))
            makers.update(dict.fromkeys(step.outvars, step))
        return list(map(expression, program.jaxpr.outvars))

    def _constant(self, value: Any) -> Expression:
        kind = "" if isinstance(value, jax.Array) or np.ndim(value) else np.asarray(value).dtype.kind
        if kind == "f" or (kind in ("i", "u") and abs(int(value)) < 2**31):
            return self.algebra.number(float(value))
        return self.algebra.make(Operation.GIVEN, detail=Given(value), trials=0.5 + self.algebra.arbitrary())

    def _results(self, program: ClosedJaxpr, step: JaxprEqn, operands: list[Expression]) -> list[Expression]:
        name, algebra = _name(step), self.algebra
        if name in _INLINED:
            return self.read(step.params[_INLINED[name]], operands)
        if operands and _changes_nothing(step):
            return operands
        is_real = len(step.outvars) == 1 and _kind(step.outvars[0]).dtype in (np.float64, np.float32)
        varies = any(operand.varies for operand in operands)
        if varies and name in (*COMPARISONS, "max", "min") and _kind(step.invars[0]).dtype.kind == "f":
            self.comparisons.append(algebra.minus(*operands))
        if is_real and not self._is_kept(name, operands, varies):
            if name == "convert_element_type" and operands[0].number is not None:
                return operands
            if name == "integer_pow":
                return [algebra.power(operands[0], algebra.number(step.params["y"]))]
            if name == "select_n" and varies and _kind(step.invars[0]).dtype == bool and operands[0].varies:
                return [algebra.make(Operation.CHOICE, operands[0], operands[2], operands[1])]
            if name in ("abs", "sign") and varies:
                return [self._by_sign(name, operands[0], _kind(step.invars[0]))]
            if name in self._rules:
                return [self._rules[name](*operands)]
        written = Step(name, alone(program.jaxpr, step), [_kind(atom) for atom in step.invars])
        trials = self._trials(name, operands, varies)
        return [
            algebra.make(Operation.OTHER, *operands, detail=(written, k), trials=trials)
            for k in range(len(step.outvars))
        ]

    def _by_sign(self, name: str, x: Expression, kind: Any) -> Expression:
        """Both take 0 for positive, so that their product has its derivative there."""
        algebra, step = self.algebra, Step("ge", lambda x: [x >= 0], [kind])
        self.comparisons.append(x)
        positive = algebra.make(Operation.OTHER, x, detail=(step, 0), trials=1.0 * (x.trials >= 0))
        upper = x if name == "abs" else algebra.number(1)
        return algebra.make(Operation.CHOICE, positive, upper, algebra.negative(upper))

    def _is_kept(self, name: str, operands: list[Expression], varies: bool) -> bool:
        """Whether a step is better left as it is, although it has a rule."""
        if name == "pow" and self._keeps_powers and operands[0].varies:
            return not operands[0].limit(0).any()
        return name == "erf" and not varies

    def _trials(self, name: str, operands: list[Expression], varies: bool) -> np.ndarray:
        found = np.full((1, 1, 1), np.nan)
        if name in ELEMENTWISE:
            try:
                with np.errstate(all="ignore"):
                    found = np.asarray(ELEMENTWISE[name](*(operand.trials for operand in operands)), float)
            except TypeError:  # it takes whole numbers or flags
                pass
        if varies or name in _ANALYTIC:
            return found
        return (
            np.where(np.isfinite(found), found, 1.0) * (1 + self.algebra.arbitrary() / 10)
            + self.algebra.arbitrary() / 99
        )
