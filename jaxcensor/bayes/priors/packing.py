"""A NumPyro distribution as a pytree whose leaves have the same order in every process.

NumPyro takes the order of a distribution's fields from a set of their names, so it changes with Python's hash seed.
Compiled code takes its arguments by position, and the code that another process left on the disk would swap them.
"""

from typing import Any

import jax
from numpyro import distributions as nd

from jaxcensor.runtime.records import Record, static


class PackedLaw(Record):
    """A law, with its fields in the order of their names."""

    fields: dict[str, Any]  # among which any inner law is packed too
    kind: type[nd.Distribution] = static()
    settings: tuple[tuple[str, Any], ...] = static()

    @classmethod
    def of(cls, law: nd.Distribution) -> "PackedLaw":
        values, settings = law.tree_flatten()
        fields = dict(zip(law.gather_pytree_data_fields(), values, strict=True))
        named_settings = zip(law.gather_pytree_aux_fields(), settings, strict=True)
        fields = jax.tree.map(lambda x: cls.of(x) if _is_law(x) else x, fields, is_leaf=_is_law)
        return cls(fields, type(law), tuple(sorted(named_settings)))

    def unpacked(self) -> nd.Distribution:
        fields = jax.tree.map(lambda x: x.unpacked() if _is_packed(x) else x, self.fields, is_leaf=_is_packed)
        settings = dict(self.settings)
        return self.kind.tree_unflatten(
            tuple(settings[name] for name in self.kind.gather_pytree_aux_fields()),
            tuple(fields[name] for name in self.kind.gather_pytree_data_fields()),
        )


def _is_law(value: object) -> bool:
    return isinstance(value, nd.Distribution)


def _is_packed(value: object) -> bool:
    return isinstance(value, PackedLaw)
