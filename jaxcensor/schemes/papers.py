"""A scheme as papers write it: n, m, T, and its name with its removals, such as "adaptive (0*4, 5)".

It is read from the plain description that a stored study holds, so it needs no code of the user's.
"""

from typing import Any, NamedTuple

from jaxcensor.schemes.notation import write_removals

Description = dict[str, Any]
_NAMES = {
    "type-i": "Type-I",
    "type-ii": "Type-II",
    "progressive": "",
    "progressive-type-i": "progressive Type-I",
    "progressive-interval": "interval",
    "progressive-hybrid": "Type-I hybrid",
    "adaptive-progressive": "adaptive",
    "first-failure": "first-failure",
    "pfeifer-records": "Pfeifer records",
}
_HYBRIDS = {
    frozenset(): "",
    frozenset({"stop_by"}): "Type-I hybrid",
    frozenset({"not_before"}): "Type-II hybrid",
    frozenset({"min_failures", "stop_by"}): "generalized Type-I hybrid",
    frozenset({"not_before", "stop_by"}): "generalized Type-II hybrid",
    frozenset({"not_before", "stop_by", "min_failures"}): "unified hybrid",
    frozenset({"stop_by", "min_failures", "deadline"}): "unified progressive hybrid",
    frozenset({"removals_until"}): "adaptive",
    frozenset({"removals_until", "stop_by"}): "improved adaptive",
}
_TIMES = ("time", "times", "removals_until", "not_before", "stop_by", "deadline")
_LISTS = ("fractions", "gamma", "alpha")


class Notation(NamedTuple):
    """What does not apply is empty. The fields are the headings of a table."""

    n: str
    m: str
    k: str
    T: str
    scheme: str

    def __str__(self) -> str:
        sizes = [f"{name} = {value}" for name, value in zip(self._fields[:-1], self[:-1], strict=True) if value]
        return ", ".join([self.scheme, *sizes])


def _numbers(values: Any) -> str:
    return ", ".join(f"{x:.6g}" for x in (values if isinstance(values, list) else [values]))


def _condition(value: Any) -> str:
    if isinstance(value, dict):
        return f"{' then '.join(map(_condition, value['values']))} at {_numbers(value['changes'])}"
    return value if isinstance(value, str) else _numbers(value)


def _covariates(design: Description) -> str:
    return "; ".join(f"{name} = {', '.join(map(_condition, x))}" for name, x in design["covariates"].items())


def _name(design: Description) -> str:
    kind = design["kind"]
    if kind != "hybrid":
        return _NAMES.get(kind, kind.replace("-", " "))
    rule = [name for name in design if name not in ("kind", "removed")]
    return _HYBRIDS.get(
        frozenset(rule), f"hybrid with {', '.join(name for name in (*_TIMES, 'min_failures') if name in rule)}"
    )


def _of_groups(design: Description, units: int) -> Notation:
    each = [notation_of(group, _units(group)) for group in design["schemes"]]

    def joined(column: tuple[str, ...]) -> str:
        return " / ".join(entry or "-" for entry in column) if any(column) else ""

    n, m, k, time, schemes = zip(*each, strict=True)
    name = schemes[0] if len(set(schemes)) == 1 else joined(schemes)
    sizes = joined(n) if all(n) else str(units)
    return Notation(sizes, joined(m), joined(k), joined(time), f"{name}; {_covariates(design)}")


def _units(design: Description) -> int:
    """Of a group, or 0 if its description does not say."""
    if "n" in design:
        return int(design["n"])
    return int(design.get("k", 1) * (sum(design["removed"]) + len(design["removed"]))) if "removed" in design else 0


def notation_of(design: Description, units: int) -> Notation:
    """From what ``described`` gave. For a first-failure test, n counts the groups of k."""
    kind = design["kind"]
    if kind == "groups":
        return _of_groups(design, units)
    if kind == "own":
        fields = dict(design["fields"])
        n, m, k, time = (fields.pop(name, "") for name in ("n", "m", "k", "T"))
        others = ", ".join(f"{name} = {value}" for name, value in fields.items())
        return Notation(n or str(units or ""), m, k, time, f"{design['name']} {others}".strip())
    m = design.get("m", len(design.get("alpha", ())))
    words = [_name(design), *(f"({_numbers(design[name])})" for name in _LISTS if name in design)]
    if "removed" in design:
        words.append(f"({write_removals(design['removed']).replace(',', ', ')})")
        m = 0 if kind == "progressive-type-i" else len(design["removed"])
    if "p" in design:
        words.append(f"p = {_numbers(design['p'])}")
    n = str(units // design["k"] if kind == "first-failure" else units or "")
    if kind == "joint":
        n, words = " + ".join(map(str, design["sizes"])), [*words[:-1], f"{words[-1]}; {_covariates(design)}"]
    k = design.get("k", design.get("min_failures", ""))
    times = ", ".join(_numbers(design[name]) for name in _TIMES if name in design)
    return Notation(n, str(m or ""), str(k), times, " ".join(filter(None, words)))
