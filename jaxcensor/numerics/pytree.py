"""The immutable pytree behind distributions, schemes, samples and fits."""

from typing import Any, ClassVar, NoReturn, Self

import jax
import numpy as np


class Frozen:
    """A subclass names its array attributes in ``_leaves`` and the others in ``_static``.

    JAX rebuilds a pytree from placeholders and tracers, so it goes through ``_of`` and skips the checks of
    ``__init__``.
    """

    _leaves: ClassVar[tuple[str, ...]] = ()
    _static: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()

        def flatten(self: Frozen) -> tuple[list[Any], tuple[Any, ...]]:
            fields = vars(self)
            children = [(jax.tree_util.GetAttrKey(name), fields[name]) for name in cls._leaves]
            return children, tuple(fields[name] for name in cls._static)

        def unflatten(static: tuple[Any, ...], children: Any) -> Frozen:
            return cls._of(**dict(zip(cls._leaves + cls._static, (*children, *static), strict=True)))

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)

    @classmethod
    def _of(cls, /, **fields: Any) -> Self:
        self = object.__new__(cls)
        vars(self).update(fields)
        return self

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one instead of setting {name!r}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __eq__(self, other: object) -> bool:
        mine, structure = jax.tree.flatten(self)
        theirs, other_structure = jax.tree.flatten(other)
        return bool(structure == other_structure) and all(map(np.array_equal, mine, theirs))  # type: ignore[operator]

    def __hash__(self) -> int:
        # jit hashes a bound method, so this has to work whatever the leaves hold.
        return hash(type(self))
