"""A Griffe extension that prepares the docstrings, which are plain text, for a site that reads Markdown."""

import re

import griffe

CODE = re.compile(r"(``.*?``)", re.DOTALL)
ANNOTATIONS = {
    "Positive": "Declares a parameter that is above 0, as in ``rate: jc.Positive``.",
    "Real": "Declares a parameter of either sign.",
    "UnitInterval": "Declares a parameter between 0 and 1.",
    "Threshold": "Declares the time at which the support starts. It lies at or before the first failure.",
}


def as_markdown(docstring):
    """Fence the doctest, and keep a formula's ``*``, ``<`` and ``a[i][j]`` from being read as markup."""
    text, prompt, example = docstring.partition("\n>>> ")
    parts = CODE.split(text)
    parts[::2] = [re.sub(r"(?<=\S)\*|\[", r"\\\g<0>", part).replace("<", "&lt;") for part in parts[::2]]
    return "".join(parts) + (f"\n```pycon{prompt}{example}\n```" if prompt else "")


def declared_fields(cls):
    return [each for each in cls.members.values() if each.is_attribute and each.annotation and each.name[0] != "_"]


class PlainDocstrings(griffe.Extension):
    def on_instance(self, *, obj, agent, **_):
        if obj.docstring:
            obj.docstring.value = as_markdown(obj.docstring.value)
        elif obj.parent and obj.parent.path == "jaxcensor.families.constraints" and obj.name in ANNOTATIONS:
            obj.docstring = griffe.Docstring(ANNOTATIONS[obj.name], parent=obj)

    def on_class_members(self, *, cls, **_):
        """A family is called with its declared parameters, though it inherits ``__init__(*values, **named)``."""
        if cls.path.startswith("jaxcensor.families.catalogue.") and "__init__" not in cls.members:
            names = ["self", *(field.name for field in declared_fields(cls))]
            kind = griffe.ParameterKind.positional_or_keyword
            parameters = griffe.Parameters(*(griffe.Parameter(name, kind=kind) for name in names))
            cls.set_member("__init__", griffe.Function("__init__", parameters=parameters))
