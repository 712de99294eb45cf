"""``regression``: the model whose parameters, time scale or hazard follow linear predictors x'b.

    a parameter's name      its link is Intercept + x'b. The link is the log, the logit or the identity, by its kind
    aft                     T = exp(x'b) T0
    ph                      H = exp(x'b) H0

The coefficients depend on the levels of the factors. So the class that ``regression`` gives is a template, and a fit or
a call with values picks the subclass that has a ``Design``.
"""

import ast
import re
from collections.abc import Collection, Iterable, Mapping
from functools import cache, reduce
from operator import add
from typing import Annotated, Any, ClassVar, NamedTuple, Self, SupportsIndex

import jax
import numpy as np
from jax.scipy.special import logit

from jaxcensor.arrays import AnyArray, Float, Numbers
from jaxcensor.errors import DataError, unknown
from jaxcensor.families.catalogue.names import checked_family
from jaxcensor.families.closure import Rule, moved, rule_for
from jaxcensor.families.conditional import Covariates
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.family import Family
from jaxcensor.families.generators import accelerated, proportional_hazards, recipe_of
from jaxcensor.families.model import (
    Model,
    Support,
    build,
    hints_of,
    log_parameter,
    rebuilt,
    spec_of,
    support_of,
    values_of,
    with_logs,
)
from jaxcensor.families.specification import Parameters
from jaxcensor.models.design import Design, Formulas, Levels, Slope, variables_in
from jaxcensor.models.formula import Variable, parsed
from jaxcensor.numerics.optimisation.derivatives import MOST_UNROLLED
from jaxcensor.runtime.compiling.fingerprints import Digest
from jaxcensor.runtime.compiling.keys import class_fingerprint
from jaxcensor.runtime.precision import namespace

EFFECTS: tuple[Any, ...] = ("aft", "ph")
_LITERAL = re.compile(r"""(['"])(\\.|[^\\])*?\1""")


def link(dist: Model, name: str) -> AnyArray:
    """A parameter on the scale of its linear predictor."""
    constraint = spec_of(dist).constraints[name]
    if constraint.is_positive:
        return log_parameter(dist, name)
    return logit(values_of(dist)[name]) if constraint is Constraint.UNIT_INTERVAL else values_of(dist)[name]


def _from_links(family: type[Model], links: Parameters) -> tuple[Parameters, Parameters]:
    """The values of the parameters that are not positive, and the logarithms of those that are."""
    constraints = spec_of(family).constraints
    logs = {name: x for name, x in links.items() if constraints[name].is_positive}
    others = {name: x for name, x in links.items() if name not in logs}
    return {
        name: jax.nn.sigmoid(x) if constraints[name] is Constraint.UNIT_INTERVAL else x for name, x in others.items()
    }, logs


class Structure(NamedTuple):
    """All that a regression is, but for the values of its coefficients."""

    family: type[Family]
    design: Design
    rules: dict[str, Rule | None]  # for each of "aft" and "ph" that it has. See ``closure``
    slopes: dict[str, list[Slope]]

    @property
    def predicted(self) -> list[str]:
        """The family's parameters that have a formula."""
        return [key for key, _ in self.design.formulas if key not in EFFECTS]

    def own_name(self, parameter: str) -> str:
        """The coefficient that stands for one of the family's parameters at x = 0."""
        return f"{parameter}.Intercept" if parameter in self.predicted else parameter

    @property
    def moves_threshold(self) -> bool:
        """Whether the support starts at a time that depends on the conditions."""
        threshold = spec_of(self.family).threshold
        return threshold is not None and (threshold in self.predicted or "aft" in self.rules)

    def baseline_values(self, coefficients: Mapping[str, AnyArray]) -> tuple[Parameters, Parameters]:
        """The family's parameters at x = 0 that are among these: as values, and as logarithms."""
        given = {name: self.own_name(name) for name in spec_of(self.family).names}
        given = {name: own for name, own in given.items() if own in coefficients}
        links = {name: coefficients[own] for name, own in given.items() if name != own}
        values, logs = _from_links(self.family, links)
        return values | {name: coefficients[name] for name in given if name not in links}, logs

    def adjusted(self, baseline: Family, predictors: Mapping[str, AnyArray]) -> Family:
        """The distribution with these linear predictors, intercepts included. It stays in its family if it can."""
        links = {key: x for key, x in predictors.items() if key not in EFFECTS}
        dist, outside = with_logs(baseline, *_from_links(self.family, links)), []
        for effect in filter(predictors.__contains__, EFFECTS):
            if (rule := self.rules[effect]) is None:
                outside.append(effect)
            else:
                dist = moved(dist, rule, predictors[effect])
        for effect in outside:
            family = (accelerated if effect == "aft" else proportional_hazards)(type(dist))
            added = spec_of(family).names[-1]
            dist = with_logs(rebuilt(family, dist, {added: 1.0}), {}, {added: predictors[effect]})
        return dist

    def may_centre(self, key: str, fixed: Collection[str]) -> bool:
        """Whether the free parameters can make up for any constant that is taken from this key's predictor."""
        if key not in EFFECTS:
            return self.own_name(key) not in fixed
        rule = self.rules[key]
        return rule is not None and not any(
            self.own_name(move.name) in fixed or move.other in self.predicted for move in rule
        )


class _Recipe(NamedTuple):
    """How a regression's class is made. It has no name in any module, so this is what is pickled."""

    base: Any
    formulas: Formulas
    text: str
    design: Design | None = None

    def family(self) -> type["Regression"]:
        base = self.base if isinstance(self.base, type) else self.base.family()
        template = _template(base, self.formulas, self.text)
        return template if self.design is None else with_design(template, self.design)


def _unpickle(recipe: _Recipe, params: Parameters) -> Model:
    return build(recipe.family(), params)


class Regression(Model):
    """The base of the classes that ``regression`` makes."""

    _recipe: ClassVar[_Recipe]
    _template: ClassVar[type["Regression"]]
    _base: ClassVar[type[Family]]
    _structure: ClassVar[Structure]
    _covariates_taken = Covariates()  # each template has those of its formulas

    def __new__(cls, /, *values: Numbers, **named: Numbers) -> Self:
        if cls._recipe.design is not None:
            return super().__new__(cls)
        return super().__new__(with_design(cls, Design.for_names(cls._recipe.formulas, named)))  # type: ignore[return-value]

    def at(self, /, **conditions: Any) -> Family:
        """The distribution of life under these conditions."""
        return distribution_for(self, self._structure.design.matrices(conditions))

    @classmethod
    def _require_complete(cls) -> None:
        return

    @classmethod
    def _family_class(cls) -> type[Family]:
        return cls._base

    @classmethod
    def _support_of_class(cls) -> Support:
        support = support_of(cls._base)._replace(threshold=spec_of(cls).threshold)
        return support._replace(last_time=np.inf) if "aft" in dict(cls._recipe.formulas) else support

    @classmethod
    def _fingerprint(cls) -> tuple[Digest, ...] | None:
        return class_fingerprint(cls._base)

    def __repr__(self) -> str:
        shown = {name: x.item() if isinstance(x, np.floating) else x for name, x in self.params.items()}
        return f"{type(self).__name__}(**{shown!r})"

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        return _unpickle, (self._recipe, self.params)


@cache
def _template(family: type[Family], formulas: Formulas, text: str) -> type[Regression]:
    body = {"__module__": __name__, "_base": family, "_recipe": _Recipe(recipe_of(family), formulas, text)}
    template: Any = type(f"regression({family.__name__}, {text})", (Regression,), body)
    template._template = template
    template._covariates_taken = Covariates(tuple(dict.fromkeys(each.column for each in variables_in(formulas))))
    return template


def _has_one_maximum(structure: Structure) -> bool:
    """A unimodal family stays so if the covariates move it only along log t."""
    if not hints_of(structure.family).unimodal or None in structure.rules.values():
        return False
    rule = rule_for(structure.family, "aft") or ()
    return all(len(rule) == 1 and rule[0].name == name for name in structure.predicted)


@cache
def _bound(template: type[Regression], design: Design, rules: tuple[tuple[str, Rule | None], ...]) -> type[Regression]:
    structure, constraints = Structure(template._base, design, dict(rules), design.slopes()), {}
    for name, constraint in [*spec_of(structure.family).constraints.items(), *dict.fromkeys(structure.rules).items()]:
        if name in structure.predicted:
            constraints[structure.own_name(name)] = Constraint.REAL
        elif constraint is not None:
            constraints[name] = constraint.without_bound if structure.moves_threshold else constraint
        constraints |= {slope.name: Constraint.REAL for slope in structure.slopes.get(name, [])}
    _refuse_redundant(structure)
    body = {
        "__annotations__": {name: Annotated[object, constraint] for name, constraint in constraints.items()},
        "__module__": __name__,
        "_recipe": template._recipe._replace(design=design),
        "_structure": structure,
        "_unimodal": _has_one_maximum(structure),
    }
    return type(template.__name__, (template,), body)


def _refuse_redundant(structure: Structure) -> None:
    """A Weibull's aft and ph both move its scale, so a term that is in both has a ridge that no search can follow."""
    aft, ph = structure.rules.get("aft"), structure.rules.get("ph")
    if aft and ph and len(aft) == len(ph) == 1 and aft[0].name == ph[0].name:
        both = {slope.parts for slope in structure.slopes["ph"]}
        shared = [slope.name for slope in structure.slopes["aft"] if slope.parts in both]
        if shared and not {aft[0].other, ph[0].other} & set(structure.predicted):
            raise DataError(
                f"{shared[0]} and {shared[0].replace('aft', 'ph', 1)} are not identified: for a "
                f"{structure.family.__name__}, both only move {aft[0].name}. Keep the term in one formula."
            )


def with_design(model: type[Regression], design: Design) -> type[Regression]:
    """The subclass of a template that has these coefficients."""
    rules = tuple((key, rule_for(model._base, key)) for key in EFFECTS if key in dict(design.formulas))
    return _bound(model._template, design, rules)  # type: ignore[arg-type]


def with_levels(model: type[Regression], factors: Iterable[tuple[Variable, Levels]]) -> type[Regression]:
    """The subclass of a template whose factors have these levels."""
    return with_design(model, Design(model._recipe.formulas, tuple(factors)))


def written_formulas(model: type[Regression]) -> dict[str, str]:
    """The formulas as ``regression`` was given them. The class's name shows each as a literal, after its key."""
    formulas, rest = {}, model._recipe.text
    for key, _ in model._recipe.formulas:
        literal = _LITERAL.match(rest, len(f"{key}="))
        assert literal is not None
        formulas[key], rest = ast.literal_eval(literal[0]), rest[literal.end() :].removeprefix(", ")
    return formulas


def for_columns(model: type[Regression], columns: Mapping[str, Any]) -> type[Regression]:
    """The class that suits these covariates. One that has its coefficients already keeps them."""
    design = model._recipe.design or Design.for_columns(model._recipe.formulas, columns)
    design.check(columns)
    return with_design(model, design)


def structure_of(model: Model | type[Model]) -> Structure | None:
    """None unless the model is a regression that has its coefficients."""
    cls = model if isinstance(model, type) else type(model)
    return getattr(cls, "_structure", None) if issubclass(cls, Regression) else None


def baseline_of(model: Model) -> Family:
    """A regression's distribution at x = 0, but for the parameters that have a formula, which are NaN."""
    structure = structure_of(model)
    assert structure is not None
    return rebuilt(structure.family, model, dict.fromkeys(structure.predicted, np.nan))


def linear_predictor(matrix: Float[AnyArray, "... slopes"], slopes: list[AnyArray]) -> AnyArray:
    """x'b. A few slopes are kept apart, so that a derivative in one takes no steps for the others."""
    if len(slopes) <= MOST_UNROLLED or any(map(np.ndim, slopes)):
        return reduce(add, (matrix[..., j] * slope for j, slope in enumerate(slopes)))
    return matrix @ namespace(slopes).stack(slopes)


def distribution_for(model: Model, matrices: Mapping[str, AnyArray]) -> Family:
    """A regression's distribution at each row of its design matrices."""
    structure, values = structure_of(model), values_of(model)
    assert structure is not None
    predictors = {
        key: linear_predictor(matrices[key], [values[slope.name] for slope in slopes])
        for key, slopes in structure.slopes.items()
    }
    links = {key: values[structure.own_name(key)] + predictors.get(key, 0.0) for key in structure.predicted}
    return structure.adjusted(baseline_of(model), predictors | links)


def _require_positive_times(family: type[Family]) -> None:
    support = support_of(family)
    if support.always_starts_at(0):
        return
    if support.threshold is None or rule_for(family, "aft") is None:
        raise DataError(
            f"aft multiplies lives that start at 0, and those of {family.__name__} do not. "
            f"Give a formula to one of its parameters: {', '.join(spec_of(family).names)}."
        )


def regression(family: type[Family] | str, /, **formulas: str) -> type[Any]:
    """Make a model with covariates from a family and some formulas.

    A formula joins terms with +. A term is a column, ``log(x)``, ``arrhenius(x)`` for a temperature in degrees Celsius,
    ``C(x)`` to take numbers as levels, or a product ``a:b``. A column of text is a factor, whose first level in sorted
    order is the reference. ``a*b`` is ``a + b + a:b``.

    Args:
        family: The family of the life under any one set of conditions.
        **formulas: With the key ``aft``, T = exp(x'b) T0. With ``ph``, H = exp(x'b) H0. With a parameter's name, its
            logarithm (or its logit, or itself if it is real) is an intercept plus x'b.

    Returns:
        A subclass of ``Model``, with a coefficient "key.term" for each slope and "key.Intercept" for each intercept.

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.complete([1.0, 3.0, 2.0, 10.0], covariates={"lot": ["A", "A", "B", "B"]})
    >>> fit = jc.fit(regression(jc.Exponential, aft="lot"), sample)
    >>> print(round(np.exp(fit.params["aft.lot[T.B]"]), 6), round(fit.dist.at(lot="B").mean(), 6))
    3.0 6.0
    """
    base = checked_family(family)
    if not issubclass(base, Family):
        raise DataError(f"regression takes a family such as jc.Weibull, and {base.__name__} is a model already.")
    if not formulas:
        raise DataError('regression needs a formula, such as aft="arrhenius(celsius)".')
    keys = [*spec_of(base).names, *EFFECTS]
    for key in formulas:
        if key not in keys:
            raise unknown(f"key for a formula of {base.__name__}", key, keys)
        if keys.count(key) > 1:
            raise DataError(f"{base.__name__} has a parameter named {key}, so {key}= could mean two things.")
    terms = tuple((key, parsed(formulas[key])) for key in keys if key in formulas)
    for key, own in terms:
        if key in EFFECTS and not own:
            raise DataError(f"{key} has no intercept, so its formula needs a covariate.")
    for each in variables_in(terms):
        if each.transform == "arrhenius" and re.search("kelvin|fahrenheit", each.column.lower()):
            raise DataError(f"arrhenius takes degrees Celsius, and the name {each.column!r} says otherwise.")
    if "aft" in formulas:
        _require_positive_times(base)
    text = ", ".join(f"{key}={formulas[key].strip()!r}" for key, _ in terms)
    return _template(base, terms, text)  # type: ignore[arg-type]
