"""A scheme is a way of watching units fail."""

import inspect
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor import checks
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.numerics.pytree import Frozen
from jaxcensor.runtime.precision import entry_point, traced, tracing
from jaxcensor.schemes.notation import write_removals
from jaxcensor.schemes.replay import Censored, Replay

if TYPE_CHECKING:
    from jaxcensor.schemes.sample import Sample


class Censoring(Enum):
    """What a test records, which decides the methods that apply to it."""

    PROGRESSIVE = auto()  # failures of identical units in order, with withdrawals only at a failure
    ORDERED = auto()  # other generalized order statistics, such as records
    EXACT = auto()  # failure times, with withdrawals at any time
    OTHER = auto()  # intervals, or late entry


class Simulator(Protocol):
    """A scheme as a pytree of padded arrays, so that schemes of a similar size share a study's compiled code."""

    @property
    def size(self) -> int: ...

    def observe(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        """The sample that ``draw`` gives for this key, ready to fit."""
        ...


_draw = entry_point(lambda scheme, key, dist: scheme._draw(key, dist))


class Scheme(Frozen):
    """The base class of the censoring schemes. A scheme is an immutable pytree."""

    def draw(self, key: Array, dist: Family) -> "Sample":
        """One random sample of lives from ``dist``, censored by this scheme. It runs under ``jit`` and ``vmap``.

        >>> import jax
        >>> import jaxcensor as jc
        >>> jc.TypeII(10, 4).draw(jax.random.key(0), jc.Weibull(shape=1.5, scale=20.0))
        <Sample of 10 units, 4 failed>
        """
        if not hasattr(key, "dtype") or jnp.issubdtype(key.dtype, jnp.signedinteger):
            raise DataError(f"draw takes a JAX random key, such as jax.random.key(0), not {key!r}.")
        if not isinstance(dist, Family):
            raise DataError(f"draw takes a distribution, such as jc.Weibull(shape=1.5, scale=20.0), not {dist!r}.")
        if key.ndim > (0 if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) else 1):
            raise DataError("draw takes one key. For many samples, use jax.vmap.")
        dist._require_single("draw")
        self._check_support(type(dist))
        sample = _draw(self, key, dist)
        return sample if tracing() else sample._tidied()

    def censor(self, times: Any, *, seed: int = 0) -> Censored:
        """Play this scheme out on a complete set of lives. Gives the ``sample``, and the lives of those ``withdrawn``.

        >>> import jaxcensor as jc
        >>> sample, withdrawn = jc.TypeII(4, 2).censor([9.0, 1.0, 5.0, 3.0])
        >>> sample.times, withdrawn[-1]
        (array([1., 3.]), array([5., 9.]))
        """
        rack = Replay(checks.times("time", times), checks.whole("seed", seed, least=0))
        return Censored(self._censor(rack), rack.withdrawn)

    def __repr__(self) -> str:
        def shown(name: str, value: Any) -> Any:
            if not isinstance(value, np.ndarray | np.generic):
                return value
            return write_removals(value.tolist()) if name == "removed" and value.ndim == 1 else value.tolist()

        first, *others = list(inspect.signature(type(self).__init__).parameters)[1:]
        named = [f"{name}={shown(name, vars(self)[name])!r}" for name in others]
        return f"{type(self).__name__}({', '.join([repr(shown(first, vars(self)[first])), *named])})"

    @property
    def units(self) -> Any:
        """How many units go on test."""
        raise NotImplementedError

    @property
    def _watch(self) -> Censoring:
        raise NotImplementedError

    def _check_support(self, family: type[Family]) -> None:
        times = vars(self).get("times", vars(self).get("time", np.inf))
        if not traced(times) and (earliest := np.min(np.asarray(times))) < family._least_time:
            raise DataError(
                f"the scheme's time {checks.show(earliest)} is negative, and a {family.__name__} life cannot be."
            )

    def _draw(self, key: Array, dist: Family) -> "Sample":
        raise NotImplementedError

    def _censor(self, rack: Replay) -> "Sample":
        raise NotImplementedError

    def _design(self) -> Simulator:
        return Drawn(self)


class Drawn(NamedTuple):
    """The design of any scheme, unpadded."""

    scheme: Scheme

    @property
    def size(self) -> int:
        return min(int(self.scheme.units), 4096)

    def observe(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        sample = self.scheme._draw(key, dist)
        return sample._rows(), sample._plot()
