"""The types of arrays in annotations.

Shapes are written as in jaxtyping: ``Float[Array, " m"]`` is a vector of m floats. Nothing is checked at run time, so
the three names are plain ``Annotated``, as jaxtyping's are to a type checker. That saves 35 ms at every start.
"""

from typing import Annotated as Bool
from typing import Annotated as Float
from typing import Annotated as Int
from typing import TypeAlias

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

__all__ = ["AnyArray", "Bool", "Flag", "Float", "Index", "Int", "Numbers", "Scalar"]

AnyArray: TypeAlias = Array | np.ndarray
"""A NumPy array on the host, or a JAX array under a transform. See ``runtime.precision.namespace``."""

Scalar: TypeAlias = Float[Array, ""]
Index: TypeAlias = Int[Array, ""]
Flag: TypeAlias = Bool[Array, ""]

Numbers: TypeAlias = ArrayLike
"""What a user may give for a number or a column of them: a float, a list, an array, a pandas Series."""
