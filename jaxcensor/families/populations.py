"""``competing_risks`` and ``mixture``, which make one family of several. ``composite`` has their formulas."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Annotated, Any, NamedTuple

from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError
from jaxcensor.families.catalogue.names import checked_family
from jaxcensor.families.composite import CompetingRisks, Composite, Mixture, MixtureWithCauses, Part, parts_of
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.cure import Cured
from jaxcensor.families.family import Family, is_sound
from jaxcensor.families.generators import recipe_of, reduced_by_recipe
from jaxcensor.families.model import Model, causes_of, remembering, spec_of, support_of, values_of
from jaxcensor.families.specification import Parameters

Families = tuple[Any, ...]  # mypy doubts that a class hashes


class _Recipe(NamedTuple):
    """How a composite's class is made. It has no name in any module, so this is what is pickled."""

    families: tuple[Any, ...]
    causes: tuple[str, ...] | None  # None for a mixture

    def family(self) -> Any:
        families = tuple(each if isinstance(each, type) else each.family() for each in self.families)
        return _mixture_of(families) if self.causes is None else _competing(self.causes, families)


def _made(name: str, kind: type[Composite], parts: list[Part], causes: tuple[str, ...] | None, **body: Any) -> Any:
    constraints: dict[str, Constraint] = {}
    for part in parts:
        for own, full in part.names.items():
            if full in constraints:
                raise DataError(f"two parameters of {name} would both be named {full}. Rename a cause.")
            constraints[full] = spec_of(part.family).constraints[own].without_bound
    constraints |= dict.fromkeys(body.get("_weight_names", ()), Constraint.UNIT_INTERVAL)
    supports = [support_of(part.family) for part in parts]
    least, ends = min(each.least_time for each in supports), [each.last_time for each in supports]
    body |= {
        "__annotations__": {name: Annotated[object, constraint] for name, constraint in constraints.items()},
        "__module__": __name__,
        "__reduce_ex__": reduced_by_recipe,
        "_parts": tuple(parts),
        "_recipe": _Recipe(tuple(recipe_of(part.family) for part in parts), causes),
        "_least_time": least,
        "_last_time": max(ends) if causes is None else min(ends),
        "failure_at_zero": all(each.failure_at_zero and each.always_starts_at(least) for each in supports),
        "_own_forms": {"tested": False, "sound": all(is_sound(part.family) for part in parts)},
    }
    return type(name, (kind,), body)


def assembled(cls: Any, dists: Sequence[Family], others: Mapping[str, AnyArray]) -> Family:
    """The composite with these parts, and these values of its other parameters."""
    values, logs = dict(others), Parameters()
    for part, dist in zip(parts_of(cls), dists, strict=True):
        values, logs = values | part.renamed(values_of(dist)), logs | part.renamed(dist._logs)
    return remembering(cls, values, logs)


def least_of(dists: Mapping[str, Family]) -> Family:
    """The life under competing risks with these latent lives."""
    return assembled(_competing(tuple(dists), tuple(map(type, dists.values()))), list(dists.values()), {})


def _mixed(dists: list[Family], weights: list[AnyArray]) -> Family:
    cls = _mixture_of(tuple(map(type, dists)))
    return assembled(cls, dists, dict(zip(cls._weight_names, weights, strict=True)))


@cache  # the same class each time, so that compiled code is found again
def _competing(causes: tuple[str, ...], families: Families) -> Any:
    named = list(zip(causes, families, strict=True))
    parts = [Part(family, {own: f"{cause}_{own}" for own in spec_of(family).names}) for cause, family in named]
    name = f"competing_risks({', '.join(f'{cause}={family.__name__}' for cause, family in named)})"
    return _made(name, CompetingRisks, parts, causes, _causes=causes, _with_causes=staticmethod(least_of))


@cache
def _mixture_of(families: Families) -> Any:
    parts = [Part(each, {own: f"{own}_{k}" for own in spec_of(each).names}) for k, each in enumerate(families, 1)]
    weights = ("weight_1", *(f"weight_{k}_of_rest" for k in range(2, len(families))))
    causes = causes_of(families[0])
    return _made(
        f"mixture({', '.join(each.__name__ for each in families)})",
        MixtureWithCauses if causes else Mixture,
        parts,
        None,
        _causes=causes,
        _weight_names=weights,
        _with_components=staticmethod(_mixed),
    )


def core_of(family: type[Model]) -> type[Model]:
    """The family that is left when every generator is taken off this one."""
    base = vars(family).get("_base") if issubclass(family, Family) else None
    return family if base is None else core_of(base)


def mixtures_in(family: type[Model]) -> list[type[Mixture]]:
    """Those that it is, or is made of."""
    core = core_of(family)
    within = [each for part in parts_of(core) for each in mixtures_in(part.family)]
    return [core, *within] if issubclass(core, Mixture) else within


def has_a_cure(family: type[Model]) -> bool:
    """Whether it is cured, or made of any family that is."""
    base = vars(family).get("_base")
    within = [part.family for part in parts_of(family)] if base is None else [base]
    return issubclass(family, Cured) or any(map(has_a_cure, within))


def mixes_like_components(family: type[Model]) -> bool:
    """Whether some of its parameters could be exchanged, and leave the distribution as it is."""
    return any(len({part.family for part in parts_of(each)}) < len(parts_of(each)) for each in mixtures_in(family))


def _checked_families(given: Sequence[object], use: str) -> Families:
    families = []
    for each in map(checked_family, given):
        if not issubclass(each, Family):
            raise DataError(f"{use} takes families, and {each.__name__} is a model. Give the whole to jc.regression.")
        families.append(each)
    if len(families) < 2:
        raise DataError(f"{use} needs at least two families.")
    return tuple(families)


def competing_risks(**families: type[Family] | str) -> type[Any]:
    """Make the family of a unit that has several causes of failure, and fails from the first to strike.

    Each cause has an independent latent life, so H is the sum of theirs. A distribution of this family also has
    ``incidence(cause, t)``, ``component(cause)`` and ``without(cause)``.

    Args:
        **families: The family of each cause, under its name.

    Returns:
        A subclass of ``Family``, whose parameters are named "cause_parameter".

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.complete([1.0, 2.0, 3.0], cause=["wear", "shock", "wear"])
    >>> fit = jc.fit(competing_risks(wear=jc.Exponential, shock=jc.Exponential), sample)
    >>> print(round(fit.params["wear_scale"], 6), round(fit.params["shock_scale"], 6))
    3.0 6.0
    """
    checked = _checked_families(list(families.values()), "competing_risks")
    for cause, family in zip(families, checked, strict=True):
        if not cause.strip() or cause.startswith("_"):
            raise DataError(f"{cause!r} cannot name a cause.")
        if causes_of(family):
            raise DataError(f"{cause} has causes of its own. List them all in one call of competing_risks.")
    return _competing(tuple(families), checked)


def mixture(*families: type[Family] | str) -> type[Any]:
    """Make the family of units that come from several populations, where it is not known which unit is from which.

    S is the sum of w_k S_k. Estimates list components of the same family in the order of their medians. A distribution
    of this family also has ``weights`` and ``component(k)``.

    Args:
        *families: The family of each component.

    Returns:
        A subclass of ``Family``. Component k has its parameters as "parameter_k". The share of the first is
        "weight_1". With three or more, "weight_k_of_rest" is the k-th's share of what those before it leave.

    >>> import jaxcensor as jc
    >>> life = mixture(jc.Weibull, jc.Exponential)(shape_1=3.0, scale_1=1.0, scale_2=9.0, weight_1=0.25)
    >>> print(round(life.sf(9.0), 6))  # 0.75 / e
    0.27591
    """
    checked = _checked_families(families, "mixture")
    if len({frozenset(causes_of(family)) for family in checked}) > 1:
        raise DataError("the components of a mixture must all have the same causes, or none of them any.")
    names = [f"{own}_{k}" for k, family in enumerate(checked, 1) for own in spec_of(family).names]
    if "weight_1" in names:
        raise DataError(f"{checked[0].__name__} has a parameter named weight, so it cannot come first in a mixture.")
    return _mixture_of(checked)
