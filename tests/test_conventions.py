"""The rules of docs/internals.md that import-linter cannot check."""

import ast
import inspect
import re
from collections import defaultdict
from pathlib import Path
from types import FunctionType

import pytest

import jaxcensor as jc
from jaxcensor.families.model import spec_of

ROOT = Path(jc.__file__).parent
TREES = {path.relative_to(ROOT): ast.parse(path.read_text(encoding="utf-8")) for path in sorted(ROOT.rglob("*.py"))}
OF_THE_STANDARD_LIBRARY = {"_replace", "_make", "_fields", "_asdict", "_exit", "_ArgumentGroup", "_ActionsContainer"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def defined_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr


def foreign_underscore_names(trees):
    """Underscore names that are imported from any module, or are attributes that their own package does not define."""
    defined = defaultdict(set)
    for path, tree in trees.items():
        defined[path.parts[0]].update(defined_names(tree))
    for path, tree in trees.items():
        known = defined[path.parts[0]] | OF_THE_STANDARD_LIBRARY
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{path}: {alias.name}" for alias in node.names if is_private(alias.name))
            elif isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in known:
                yield f"{path}: {node.attr}"


def test_no_package_reaches_for_anothers_underscore_names():
    assert not list(foreign_underscore_names(TREES))
    stray = {Path("plots/stray.py"): ast.parse("from jaxcensor.checks import _whole\nfit._factor")}
    assert len(list(foreign_underscore_names(TREES | stray))) == 2


def test_every_module_says_what_it_is():
    assert not [path for path, tree in TREES.items() if not ast.get_docstring(tree)]


def is_a_formula(owner, member):
    """A family's cumhazard and the like carry the docstrings of the base class's."""
    return jc.Family in owner.__mro__[1:] and member in vars(jc.Family)


def public_callables():
    """Every exported function and class, and the public methods of those classes."""
    exported = {name: getattr(jc, name) for name in jc.__all__}
    for module in filter(inspect.ismodule, list(exported.values())):
        exported |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    found = {}
    for name, each in exported.items():
        if inspect.isclass(each) or inspect.isfunction(each):
            found[name] = each
        for owner in each.__mro__ if inspect.isclass(each) else []:
            for member, value in vars(owner).items() if owner.__module__.startswith("jaxcensor") else []:
                if (
                    not member.startswith("_")
                    and not is_a_formula(owner, member)
                    and isinstance(value, FunctionType | classmethod | staticmethod)
                ):
                    found[f"{owner.__name__}.{member}"] = getattr(owner, member)
    return found


PUBLIC = public_callables()
RESULTS = {"Fit", "Posterior", "Prediction", "Plan", "Study", "Status"}  # which users get, and never make


def arguments_of(public):
    if inspect.isclass(public) and issubclass(public, jc.Model):
        return spec_of(public).names
    if inspect.isclass(public) and not inspect.isfunction(public.__init__):
        return []
    arguments = inspect.signature(public).parameters.values()
    named = [each.name for each in arguments if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return [name for name in named if name != "self"]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_its_arguments_and_an_example(name):
    docstring = PUBLIC[name].__doc__ or ""
    described = ", ".join(re.findall(r"^ +\*?([\w, ]+): ", docstring, re.MULTILINE)).split(", ")
    assert ">>> " in docstring
    assert name in RESULTS or set(arguments_of(PUBLIC[name])) <= set(described)
