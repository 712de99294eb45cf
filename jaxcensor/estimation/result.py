"""``Fit``: an estimate, its verdict and its uncertainty."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.errors import DataError, FitWarning, unknown
from jaxcensor.estimation import intervals
from jaxcensor.estimation.intervals import Scale
from jaxcensor.estimation.messages import BRIEF
from jaxcensor.estimation.status import Status
from jaxcensor.families.family import Family
from jaxcensor.numerics.precision import float64, namespace, to_host, traced, tracing
from jaxcensor.numerics.pytree import Frozen
from jaxcensor.schemes.sample import Sample

if TYPE_CHECKING:
    import pandas as pd

Quantity = str | Callable[[Family], Any]


class Fit(Frozen):
    """The result of ``jc.fit``, as an immutable pytree.

    Unless it has converged, ``dist``, ``params`` and ``loglik`` are only where the search stopped, and every estimate,
    standard error and interval is NaN.
    """

    dist: Family
    loglik: Any
    sample: Sample
    method: str
    _code: Any
    _factor: Any  # F, where F F' is the covariance
    _pinned: Any  # whether the threshold sits on a corner of the likelihood
    _fixed: tuple[str, ...]
    _leaves, _static = ("dist", "loglik", "sample", "_code", "_factor", "_pinned"), ("method", "_fixed")

    @property
    def params(self) -> dict[str, Any]:
        """The parameters, in the order that the family declares them."""
        return self.dist.params

    @property
    def status(self) -> Any:
        """A ``Status``, or an integer array that compares with one if the fit is traced or batched."""
        return self._code if traced(self._code) or np.ndim(self._code) else Status(int(self._code))

    @property
    def converged(self) -> Any:
        return self.status == Status.CONVERGED

    @property
    def message(self) -> str:
        """What happened, and what to try."""
        self._require_single("message")
        return vars(self).get("_message") or BRIEF[self.status]

    @property
    def aic(self) -> Any:
        """Twice the number of free parameters, less twice the log-likelihood."""
        xp = namespace(self.loglik, self._code)
        return xp.where(
            self.converged, 2 * (len(self.params) - len(self._fixed)) - 2 * xp.asarray(self.loglik), np.nan
        )[()]

    @property
    def se(self) -> dict[str, Any]:
        """Standard errors from the observed information: 0 if fixed, and NaN for a threshold on its bound."""
        xp = namespace(self._factor)
        lengths = intervals.norm(xp, xp.moveaxis(self._known_factor(), -1, 0))
        return dict(zip(self.params, xp.moveaxis(lengths, -1, 0), strict=True))

    @property
    def cov(self) -> Any:
        """The inverse of the observed information, with a row and a column for every parameter."""
        factor = self._known_factor()
        return factor @ factor.swapaxes(-1, -2)

    def estimate(self, quantity: Quantity) -> Any:
        """The estimate of a parameter, by name, or of a function of the distribution.

        >>> import jaxcensor as jc
        >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
        >>> print(round(fit.estimate(lambda d: d.sf(3.0)), 6))
        0.367879
        """
        with float64():
            value = self.params[quantity] if self._is_name(quantity) else quantity(self.dist)  # type: ignore[index, operator]
            return namespace(value, self._code).where(self.converged, value, np.nan)[()]

    def interval(self, quantity: Quantity, level: float = 0.95, method: str = "log-wald") -> tuple[Any, Any]:
        """A confidence interval for a parameter, or by the delta method for a jax.numpy function of the distribution.

        "wald" is the estimate plus or minus z standard errors. "log-wald" is the same on the log scale for a positive
        quantity and on the logit scale for a probability.

        >>> import jaxcensor as jc
        >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
        >>> print("%.3f to %.3f" % fit.interval("scale", level=0.9))
        1.161 to 7.754
        """
        z = intervals.critical_value(level, method)
        if not isinstance(quantity, str):
            self._is_name(quantity)
            return self._derived_interval(quantity, z, method)
        self._is_name(quantity)
        if quantity == self.dist._threshold and not traced(self._pinned) and np.any(self._pinned):
            self._warn_of_pin()
        return self._parameter_interval(quantity, z, method)

    def summary(self, level: float = 0.95, method: str = "log-wald") -> "pd.DataFrame":
        """A row for each parameter, with the columns estimate, se, lower and upper."""
        import pandas as pd

        self._require_single("summary")
        z, se = intervals.critical_value(level, method), self.se
        rows = [[self.estimate(name), se[name], *self._parameter_interval(name, z, method)] for name in self.params]
        index = pd.Index(list(self.params), name="parameter")
        return pd.DataFrame(rows, index=index, columns=["estimate", "se", "lower", "upper"], dtype=float)

    def __repr__(self) -> str:
        name = type(self.dist).__name__
        if not isinstance(self._code, np.generic | np.ndarray | jax.Array) or traced(self) or np.ndim(self._code):
            return f"<Fit of {name}>"
        if not self.converged:
            return f"<Fit of {name}: {self.status}. {self.message}>"
        values = ", ".join(f"{name}={float(value):.6g}" for name, value in self.params.items())
        return f"<Fit of {name}: {values}, loglik {float(self.loglik):.6g}>"

    def _require_single(self, use: str) -> None:
        if traced(self._code) or np.ndim(self._code):
            raise DataError(f"{use} is for a single fit outside jit and vmap. Use status, params and se here.")

    def _is_name(self, quantity: object) -> bool:
        if not callable(quantity) and quantity not in list(self.params):
            raise unknown(f"{type(self.dist).__name__} parameter", quantity, self.params)
        return not callable(quantity)

    def _known_factor(self) -> Any:
        xp = namespace(self._factor, self._code)
        threshold = np.array([name == self.dist._threshold for name in self.params])
        known = xp.asarray(self.converged)[..., None] & ~(xp.asarray(self._pinned)[..., None] & threshold)
        return xp.where(known[..., None], xp.asarray(self._factor), np.nan)

    def _warn_of_pin(self) -> None:
        cause = f"{self.dist._threshold} sits on an observed time, where the information says nothing of its error."
        warnings.warn(f"No Wald interval: {cause}", FitWarning, stacklevel=3)

    def _parameter_interval(self, name: str, z: float, method: str) -> tuple[Any, Any]:
        scale = intervals.scale_of_parameter(self.dist._kinds[name], method)
        return intervals.wald(namespace(self._factor), self.estimate(name), z * self.se[name], scale)

    def _derived_interval(self, quantity: Callable[[Family], Any], z: float, method: str) -> tuple[Any, Any]:
        if np.ndim(self._code):
            raise DataError("the interval of a function is for a single fit. Call it inside jax.vmap.")
        with float64():
            held = list(self._fixed)
            if not traced(self._pinned) and self._pinned:
                held.append(str(self.dist._threshold))
            try:
                value, se = intervals.delta(quantity, self.dist, self._factor, held)
                scale = Scale.PLAIN if method == "wald" else intervals.scale_of_function(quantity, self.dist)
            except (jax.errors.JAXTypeError, jax.errors.ConcretizationTypeError) as error:
                cause = "an interval differentiates its quantity, so write it with jax.numpy, not NumPy, math or if."
                raise DataError(cause) from error
            value, reach = jnp.where(self.converged, value, jnp.nan), z * se
            scale = jnp.where((value < 0) | ((value > 1) & (scale == Scale.LOGIT)), Scale.PLAIN, scale)
            ends = [jnp.stack(intervals.wald(jnp, value, reach, each)) for each in Scale]
            low, high = jnp.where(jnp.isfinite(value), jnp.select([scale == each for each in Scale], ends), jnp.nan)
            if tracing():
                return low, high
            if self.converged and jnp.isnan(low).any():
                cause = "the quantity or its derivative is not finite at the estimate."
                warnings.warn(f"No Wald interval: {cause}", FitWarning, stacklevel=3)
            elif self._pinned and self._rests_on_pin(quantity, se):
                self._warn_of_pin()
                low, high = (jnp.where(se == 0, jnp.nan, end) for end in (low, high))
            return to_host((low, high))

    def _rests_on_pin(self, quantity: Callable[[Family], Any], se: Any) -> bool:
        """Whether some value depends on the pinned threshold alone, so that its zero error would be a lie."""
        threshold = np.array([[float(name == self.dist._threshold)] for name in self.params])
        others = [name for name in self.params if name != self.dist._threshold]
        return bool(jnp.any((se == 0) & (intervals.delta(quantity, self.dist, jnp.asarray(threshold), others)[1] > 0)))
