"""Run a program in NumPy, one step after another. For small work that takes less time than XLA needs to compile it.

A program becomes a list of instructions on numbered registers. A broadcast is left to NumPy's own: its register holds
an array with a length of 1 along the new axes, until some step needs the whole shape.
"""

import inspect
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var

from jaxcensor.runtime.call import tracing_lock
from jaxcensor.runtime.programs import operations
from jaxcensor.runtime.programs.elementwise import INTERPRETER
from jaxcensor.runtime.programs.generator import RANDOM, as_keys, is_threefry_key, wrapped
from jaxcensor.runtime.programs.indexing import INDEXING
from jaxcensor.runtime.programs.operations import ELEMENTWISE, ON_INTEGERS, Operation, Value
from jaxcensor.runtime.programs.simplify import Atom, simplified

Shape = tuple[int, ...]
_SHAPED = operations.SHAPED | INDEXING | RANDOM
_TYPES = set(
    map(np.dtype, ("bool", "float32", "float64", "int8", "int16", "int32", "int64", "uint8", "uint32", "uint64"))
)
_MOST_FOLDED = 4096
_SEVERAL_RESULTS = {"cond", "eigh", "scan", "sort", "split", "unstack", "while"}
# A step with any parameter but these is refused, since a later JAX may change its meaning by a new one.
_READ_HERE = {
    *("shape", "broadcast_dimensions", "new_sizes", "start_indices", "limit_indices", "strides", "y", "new_dtype"),
    *("cond_jaxpr", "body_jaxpr", "cond_nconsts", "body_nconsts", "branches"),
    *("jaxpr", "length", "reverse", "num_consts", "num_carry", "ft_in", "ft_out"),
}
_HARMLESS = {
    *("sharding", "out_sharding", "weak_type", "precision", "preferred_element_type", "unroll", "linear", "is_stable"),
    *("unique_indices", "indices_are_sorted", "update_jaxpr", "update_consts", "impl", "_split_transpose"),
}
_ONLY_AS = {
    "sort_eigenvalues": True,
    "num_streams": 1,
    "dimension_numbers": ((0, 1, 2),) * 3,  # this and the others are a convolution's
    "padding": ((0, 0),),
    **dict.fromkeys(["window_strides", "lhs_dilation", "rhs_dilation"], (1,)),
    **dict.fromkeys(["feature_group_count", "batch_group_count"], 1),
}


class NotInterpreted(Exception):
    """A program has a step that only XLA can take."""


@dataclass(frozen=True)
class Interpreter:
    """A program that is ready to run. It can be pickled."""

    registers: list[Value]  # the arguments come first, and then the constants
    instructions: list[tuple[Operation, tuple[int, ...], int]]  # each with its operands' registers, and its result's
    results: list[int]

    def __call__(self, *arguments: Value) -> list[Value]:
        values = self.registers.copy()
        values[: len(arguments)] = arguments
        for operation, operands, result in self.instructions:
            if (count := len(operands)) == 2:
                values[result] = operation(values[operands[0]], values[operands[1]])
            elif count == 1:
                values[result] = operation(values[operands[0]])
            elif count == 3:
                values[result] = operation(values[operands[0]], values[operands[1]], values[operands[2]])
            else:
                values[result] = operation(*[values[i] for i in operands])
        return [values[i] for i in self.results]


def _while(test: Interpreter, body: Interpreter, for_test: int, for_body: int, *operands: Value) -> Sequence[Value]:
    tested, constants = operands[:for_test], operands[for_test : for_test + for_body]
    state: Sequence[Value] = operands[for_test + for_body :]
    while True:
        [goes_on] = test(*tested, *state)
        if not (goes_on.any() if goes_on.ndim else goes_on):
            return state
        before, state = state, body(*constants, *state)
        if goes_on.ndim:  # under vmap, a lane that has ended keeps its state
            state = [np.where(goes_on.T, new.T, old.T).T for new, old in zip(state, before, strict=True)]


def _scan(body: Interpreter, turns: range, shared: int, carried: int, *operands: Value) -> Sequence[Value]:
    constants, rows = operands[:shared], operands[shared + carried :]
    state: Sequence[Value] = operands[shared : shared + carried]
    found = {}
    for turn in turns:
        results = body(*constants, *state, *[each[turn] for each in rows])
        state, found[turn] = results[:carried], results[carried:]
    return [*state, *map(np.array, zip(*(found[turn] for turn in sorted(found)), strict=True))]


def _branch(branches: Sequence[Interpreter], index: Value, *operands: Value) -> Sequence[Value]:
    return branches[index](*operands)


def _shared_and_carried(scan: JaxprEqn) -> tuple[int, int]:
    """How many of its operands are constants, and how many its state."""
    if "ft_in" not in scan.params:
        return scan.params["num_consts"], scan.params["num_carry"]
    constants, state, _ = scan.params["ft_in"].update(scan.invars).unpack()
    return len(list(constants)), len(list(state))


def _control_flow(step: JaxprEqn) -> Operation:
    name, params = step.primitive.name, step.params
    if name == "while":
        parts = _interpreter_of(params["cond_jaxpr"]), _interpreter_of(params["body_jaxpr"])
        return partial(_while, *parts, params["cond_nconsts"], params["body_nconsts"])
    if name == "scan" and params["length"]:
        turns = range(params["length"])[:: -1 if params["reverse"] else 1]
        return partial(_scan, _interpreter_of(params["jaxpr"]), turns, *_shared_and_carried(step))
    if name == "cond":
        return partial(_branch, list(map(_interpreter_of, params["branches"])))
    raise NotInterpreted(name)


def _reshaped(shape: Shape, x: Value) -> Value:
    return x.reshape(shape) if shape else x.reshape(())[()]


def _spread(shape: Shape, x: Value) -> Value:
    whole = np.empty(shape, x.dtype)
    whole[...] = x
    return whole


@cache
def _keywords(operation: Operation) -> list[str]:
    parameters = inspect.signature(operation).parameters.values()
    return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]


def _require_known_parameters(step: JaxprEqn) -> None:
    name = step.primitive.name
    own = _keywords(_SHAPED[name]) if name in _SHAPED else ["dimensions"] if name == "squeeze" else []
    for key, value in step.params.items():
        if not (value is None or key in own or key in _READ_HERE or key in _HARMLESS or value == _ONLY_AS.get(key)):
            raise NotInterpreted(f"{name}, with {key}")


def _elementwise(step: JaxprEqn) -> Operation | None:
    name, given, result = step.primitive.name, _kind(step.invars[0]), _kind(step.outvars[0])
    if name == "integer_pow":
        return partial(operations.integer_pow, step.params["y"])
    if name == "convert_element_type":
        if given.dtype.kind == "f" and result.dtype.kind in "iu":
            return partial(operations.to_integer, result.dtype)
        return operations.converter(result.dtype, result.shape)
    if name == "bitcast_convert_type" and result.shape == given.shape:
        return partial(operations.reinterpreted, result.dtype)
    if name == "select_n" and (given.dtype != bool or len(step.invars) != 3):
        return operations.numbered_case
    if name == "shift_right_arithmetic" and result.dtype.kind == "u":
        return None
    return ON_INTEGERS[name] if name in ON_INTEGERS and result.dtype.kind != "f" else ELEMENTWISE.get(name)


def _kind(atom: Atom) -> Any:
    return atom.aval


def _on_the_host(value: Any, kind: Any) -> Value:
    if kind.dtype in _TYPES:
        return np.asarray(value, kind.dtype)[()]
    return wrapped(np.asarray(jax.random.key_data(value)))


def _broadcast_length(*lengths: int) -> int:
    return 0 if 0 in lengths else max(lengths)


class _Value(NamedTuple):
    number: int  # in the order made
    shape: Shape  # of the array as it is held, which broadcasts to the true one


class _Translator:
    """Gives each value of a program a number. The registers are shared out afterwards."""

    def __init__(self, program: ClosedJaxpr) -> None:
        self._arguments = len(program.in_avals)
        self.constants: list[Value] = [None] * self._arguments
        self.instructions: list[tuple[Operation, tuple[int, ...]]] = []  # the result of the k-th has the number ~k
        self._known = {name: _Value(i, _kind(name).shape) for i, name in enumerate(program.jaxpr.invars)}
        self._known.update(
            zip(
                program.jaxpr.constvars,
                map(self._constant, program.consts, (each.aval for each in program.jaxpr.constvars)),
                strict=True,
            )
        )
        self._whole: dict[tuple[_Value, Shape], _Value] = {}

    def _constant(self, value: object, kind: Any) -> _Value:
        self.constants.append(_on_the_host(value, kind).copy())  # its owner may change it
        return _Value(len(self.constants) - 1, kind.shape)

    def _made(self, operation: Operation, operands: Sequence[_Value], shape: Shape) -> _Value:
        if math.prod(shape) <= _MOST_FOLDED and all(each.number >= self._arguments for each in operands):
            with np.errstate(all="ignore"):  # constants alone go into it, so it is computed now
                self.constants.append(operation(*[self.constants[each.number] for each in operands]))
            return _Value(len(self.constants) - 1, shape)
        self.instructions.append((operation, tuple([each.number for each in operands])))
        return _Value(-len(self.instructions), shape)

    def _read(self, atom: Atom) -> _Value:
        return self._constant(atom.val, atom.aval) if isinstance(atom, Literal) else self._known[atom]

    def whole(self, atom: Atom) -> _Value:
        """A value with its true shape."""
        value, shape = self._read(atom), _kind(atom).shape
        if value.shape == shape:
            return value
        if (value, shape) not in self._whole:
            self._whole[value, shape] = self._made(partial(_spread, shape), [value], shape)
        return self._whole[value, shape]

    def add(self, step: JaxprEqn) -> None:
        _require_known_parameters(step)
        if step.primitive.name in _SEVERAL_RESULTS:
            results = self._made(self._operation(step), list(map(self.whole, step.invars)), ())
            for k, result in enumerate(step.outvars):
                self._known[result] = self._made(operator.itemgetter(k), [results], _kind(result).shape)
        else:
            self._known[step.outvars[0]] = self._result(step, _kind(step.outvars[0]).shape)

    def _result(self, step: JaxprEqn, shape: Shape) -> _Value:
        name, params = step.primitive.name, step.params
        if name == "broadcast_in_dim":
            x = self._read(step.invars[0])
            lengths = dict(zip(params["broadcast_dimensions"], x.shape, strict=False))
            held = tuple([lengths.get(axis, 1) for axis in range(len(shape))])
            return self._made(partial(_reshaped, held), [x], held) if x.shape not in ((), held) else x
        if step.invars and (operation := _elementwise(step)) is not None:
            operands = list(map(self._read, step.invars))
            shapes = [each.shape for each in operands]
            if not any(shapes) or (name == "select_n" and not shapes[0] and shapes[1] == shapes[2]):
                operation = operations.ON_SCALARS.get(operation, operation)
            return self._made(
                operation, operands, tuple(map(_broadcast_length, *filter(None, shapes))) if any(shapes) else ()
            )
        operands = list(map(self.whole, step.invars))
        if name in ("reshape", "squeeze"):
            return self._made(partial(_reshaped, shape), operands, shape)
        if name == "slice":
            strides = params["strides"] or [1] * len(shape)
            index = tuple(map(slice, params["start_indices"], params["limit_indices"], strides))
            return self._made(operator.itemgetter(index), operands, shape)
        if name == "dot_general":  # whose operands may be of other types than its result
            dtype = _kind(step.outvars[0]).dtype
            operands = [
                each
                if _kind(atom).dtype == dtype
                else self._made(operations.converter(dtype, each.shape), [each], each.shape)
                for each, atom in zip(operands, step.invars, strict=True)
            ]
        if name == "dot_general" and all(len(each.shape) == 1 for each in operands) and not shape:
            return self._made(np.ndarray.dot, operands, shape)
        return self._made(self._operation(step), operands, shape)

    def _operation(self, step: JaxprEqn) -> Operation:
        if (operation := _SHAPED.get(step.primitive.name)) is None:
            return _control_flow(step)
        return partial(operation, **{name: step.params[name] for name in _keywords(operation)})


def _with_shared_registers(translator: _Translator, results: list[int]) -> Interpreter:
    """A register is used again as soon as its value is done with, which frees that array while it is in the cache."""
    last_uses = {number: k for k, (_, operands) in enumerate(translator.instructions) for number in operands}
    last_uses |= dict.fromkeys(results, -1)
    registers, free, instructions = list(translator.constants), list[int](), []
    places = {number: number for number in range(len(registers))}
    for k, (operation, operands) in enumerate(translator.instructions):
        free += [places[number] for number in set(operands) if number < 0 and last_uses[number] == k]
        if not free:
            free.append(len(registers))
            registers.append(None)
        places[~k] = free.pop()
        instructions.append((operation, tuple([places[number] for number in operands]), places[~k]))
    return Interpreter(registers, instructions, [places[number] for number in results])


def _interpreter_of(program: ClosedJaxpr) -> Interpreter:
    made: list[Var] = [*program.jaxpr.constvars, *program.jaxpr.invars]
    made += [result for step in program.eqns for result in step.outvars]
    types = {getattr(name.aval, "dtype", None) for name in made}
    if program.effects or not all(dtype in _TYPES or is_threefry_key(dtype) for dtype in types):
        raise NotInterpreted("an effect, or a type of array")
    translator = _Translator(program)
    try:
        for step in program.eqns:
            translator.add(step)
    except KeyError as error:  # JAX has renamed a parameter
        raise NotInterpreted(str(error)) from None
    return _with_shared_registers(translator, [translator.whole(atom).number for atom in program.jaxpr.outvars])


@dataclass(frozen=True)
class Runner:
    """An interpreter that is called as compiled code is."""

    interpreter: Interpreter
    keys: list[bool]  # which results are random keys

    @classmethod
    def of(cls, program: ClosedJaxpr) -> "Runner":
        """For any program. It raises ``NotInterpreted`` if there can be none."""
        interpreter = _interpreter_of(simplified(program, INTERPRETER, final=True))
        return cls(interpreter, [_kind(atom).dtype not in _TYPES for atom in program.jaxpr.outvars])

    def __call__(self, *arguments: object) -> list[Value]:
        # NumPy lets go of Python's lock at each step, and would wait long to get it back from a thread that is tracing.
        with tracing_lock, np.errstate(all="ignore"):
            results = self.interpreter(*[_on_the_host(each, each) for each in arguments])
        return [as_keys(each) if is_key else each for each, is_key in zip(results, self.keys, strict=True)]
