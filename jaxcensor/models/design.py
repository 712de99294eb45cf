"""``Design``: the columns of a regression's design matrices, from its formulas and the levels of its factors.

A factor has treatment coding, with its first level as the reference. In a product whose other variables are no term of
their own, such as x:lot without x, every level gets a column, as in R.
"""

import re
from collections.abc import Iterable, Mapping
from functools import reduce
from itertools import product
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.checks import show
from jaxcensor.errors import DataError, did_you_mean
from jaxcensor.families.conditional import Factor
from jaxcensor.models.formula import Term, Variable
from jaxcensor.runtime.precision import namespace, traced

KELVIN_PER_EV, ZERO_CELSIUS = 11604.518, 273.15
Formulas = tuple[tuple[str, tuple[Term, ...]], ...]
"""The terms of each key: a parameter's name, "aft" or "ph"."""
_LOWER_BOUNDS = {"log": 0.0, "arrhenius": -ZERO_CELSIUS}
_MOST_SLOPES = 1000


class Levels(NamedTuple):
    """Of a factor. The reference is None in a model that was made from its coefficients, whose names omit it."""

    reference: str | None
    others: tuple[str, ...]

    @property
    def known(self) -> tuple[str, ...]:
        return self.others if self.reference is None else (self.reference, *self.others)


class Slope(NamedTuple):
    """One column: a product of variables, where a factor stands for the indicator of one level."""

    name: str
    parts: tuple[tuple[Variable, str | None], ...]


def variables_in(formulas: Formulas) -> list[Variable]:
    """Each once, in the order written."""
    return list(dict.fromkeys(variable for _, terms in formulas for term in terms for variable in term))


def _level_name(number: float) -> str:
    return repr(float(number) + 0.0).removesuffix(".0")


def _refuse(wrong: Any, cause: str) -> None:
    """The first axis, if there is one, runs over the rows."""
    raise DataError(cause, int(np.argwhere(wrong)[0, 0]) + 1 if np.ndim(wrong) else None)


class Design(NamedTuple):
    """A regression's formulas and the levels of its factors, which together set its design matrices' columns."""

    formulas: Formulas
    factors: tuple[tuple[Variable, Levels], ...] = ()

    @classmethod
    def for_columns(cls, formulas: Formulas, columns: Mapping[str, Any]) -> "Design":
        """With the levels that a sample has."""
        factors = []
        for variable in variables_in(formulas):
            column = columns[variable.column]
            if isinstance(column, Factor) and variable.transform in ("", "C"):
                levels = list(column.levels)
            elif variable.transform != "C":
                continue
            elif traced(column):
                raise DataError(f"{variable.name} needs to see its levels, and here {variable.column} is traced.")
            else:
                levels = list(map(_level_name, np.unique(column)))
            if len(levels) < 2:
                raise DataError(f"{variable.column} is {levels[0]!r} throughout, so its effect cannot be told.")
            factors.append((variable, Levels(levels[0], tuple(levels[1:]))))
        return cls(formulas, tuple(factors))

    @classmethod
    def for_names(cls, formulas: Formulas, names: Iterable[str]) -> "Design":
        """With the levels that the names of some coefficients show."""
        factors, names = [], list(names)
        for variable in variables_in(formulas):
            pattern = re.compile(rf"[.:]{re.escape(variable.name)}\[(T\.)?(.*?)\](?=:|$)")
            found = [match for name in names for match in pattern.findall(name)]
            is_numeric = variable.transform == "C" and all(re.fullmatch(r"[-+.\de]+", level) for _, level in found)
            levels = sorted({level for _, level in found}, key=float if is_numeric else str)
            if any(not treatment for treatment, _ in found):
                factors.append((variable, Levels(levels[0], tuple(levels[1:]))))
            elif found:
                factors.append((variable, Levels(None, tuple(levels))))
            elif variable.transform == "C" and names:
                raise DataError(f"{variable.name} needs a coefficient for each level but its first.")
        return cls(formulas, tuple(factors))

    def slopes(self) -> dict[str, list[Slope]]:
        """The columns of each key that has any."""
        factors, slopes = dict(self.factors), dict[str, list[Slope]]()
        for key, terms in self.formulas:
            present = {(), *(tuple(sorted(term)) for term in terms)}
            for term in terms:
                choices: list[list[tuple[str, str | None]]] = []
                for i, variable in enumerate(term):
                    if variable not in factors:
                        choices.append([(variable.name, None)])
                    elif tuple(sorted(term[:i] + term[i + 1 :])) in present:
                        choices.append([(f"{variable.name}[T.{level}]", level) for level in factors[variable].others])
                    else:
                        choices.append([(f"{variable.name}[{level}]", level) for level in factors[variable].known])
                if (count := np.prod(list(map(len, choices)), dtype=float)) > _MOST_SLOPES:
                    cause = f"{':'.join(variable.name for variable in term)} would have {count:,.0f} coefficients"
                    raise DataError(f"{cause}, one for each level. If it is a number, give it as one, not as text.")
                for backwards in product(*choices[::-1]):
                    labels, levels = zip(*backwards[::-1], strict=True)
                    name = f"{key}.{':'.join(labels)}"
                    slopes.setdefault(key, []).append(Slope(name, tuple(zip(term, levels, strict=True))))
        return slopes

    def check(self, columns: Mapping[str, Any]) -> None:
        """Refuse an unknown level, text where a number is needed, and a number outside a transform's domain."""
        factors = dict(self.factors)
        for variable in variables_in(self.formulas):
            column, name = columns[variable.column], variable.column
            column = Factor.of(column) if isinstance(column, str) else column
            if variable in factors:
                self._check_levels(variable, column)
            elif isinstance(column, Factor):
                raise DataError(f"{variable.name} needs numbers, and {name} holds text, such as {column.levels[0]!r}.")
            elif variable.transform and not traced(column):
                bound, values = _LOWER_BOUNDS[variable.transform], np.asarray(column)
                if (wrong := values <= bound).any():
                    needed = "a temperature in degrees Celsius" if bound else "a positive number"
                    _refuse(wrong, f"{variable.name} needs {needed}, but {name} is {show(values[wrong].flat[0])}.")

    def _check_levels(self, variable: Variable, column: Any) -> None:
        levels, is_text = dict(self.factors)[variable], isinstance(column, Factor)
        if not is_text and variable.transform != "C":
            raise DataError(f"{variable.column} is text in this model, such as {levels.others[0]!r}, and not a number.")
        if not is_text and traced(column):
            return
        present = column.levels if is_text else tuple(map(_level_name, np.unique(column)))
        unknown = [level for level in present if level not in levels.known]
        order: Any = str if is_text else float
        if unknown and levels.reference is None and order(unknown[0]) < order(levels.others[0]):
            unknown.pop(0)
        if unknown:
            first = "" if levels.reference is not None else ", and a reference level that sorts before them"
            known = f"{did_you_mean(unknown[0], levels.known)} Its levels are: {', '.join(levels.known)}{first}."
            wrong = True if traced(column) else column == (unknown[0] if is_text else float(unknown[0]))
            _refuse(wrong, f"{variable.column} has no level {unknown[0]!r} in this model.{known}")

    def matrices(self, columns: Mapping[str, Any]) -> dict[str, Float[AnyArray, "... slopes"]]:
        """Each key's design matrix, without its intercept. The columns may have any shapes that broadcast."""
        self.check(columns)
        xp = namespace(dict(columns))

        def part(variable: Variable, level: str | None) -> Any:
            x = columns[variable.column]
            if level is not None:
                return xp.asarray(x == (level if isinstance(x, str | Factor) else float(level)), np.float64)
            if variable.transform == "arrhenius":
                return KELVIN_PER_EV / (x + ZERO_CELSIUS)
            return xp.log(x) if variable.transform == "log" else x

        def matrix(slopes: list[Slope]) -> AnyArray:
            each = [reduce(mul, (part(*one) for one in slope.parts)) for slope in slopes]
            return xp.moveaxis(xp.stack(xp.broadcast_arrays(*each)), 0, -1)

        return {key: matrix(slopes) for key, slopes in self.slopes().items()}
