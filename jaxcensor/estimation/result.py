"""``Fit``: an estimate, its verdict and its uncertainty."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxcensor.display import Tabled
from jaxcensor.errors import DataError, FitWarning
from jaxcensor.estimation.intervals import delta as uncertainty
from jaxcensor.estimation.intervals import scales as intervals
from jaxcensor.estimation.messages import BRIEF
from jaxcensor.estimation.status import Status
from jaxcensor.families.family import Family
from jaxcensor.numerics.pytree import Frozen
from jaxcensor.runtime.precision import float64, namespace, to_host, traced
from jaxcensor.schemes.base import Sample

if TYPE_CHECKING:
    import pandas as pd

Quantity = str | Callable[[Family], Any]


class Fit(Frozen, Tabled):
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
    def bic(self) -> Any:
        """As ``aic``, with the logarithm of the number of units in place of the first 2."""
        units = self.sample.units
        return self.aic + (len(self.params) - len(self._fixed)) * (namespace(units).log(units) - 2)

    @property
    def se(self) -> dict[str, Any]:
        """Standard errors: 0 if fixed, and NaN for a threshold on its bound."""
        xp = namespace(self._factor)
        lengths = intervals.norm(xp, xp.moveaxis(self._known_factor(), -1, 0))
        return dict(zip(self.params, xp.moveaxis(lengths, -1, 0), strict=True))

    @property
    def cov(self) -> Any:
        """The covariance of the estimates, with a row and a column for every parameter."""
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
            value = uncertainty.function_of(self.dist, quantity)(self.dist)
            return namespace(value, self._code).where(self.converged, value, np.nan)[()]

    def interval(
        self, quantity: Quantity, level: float = 0.95, method: str = "log-wald", *, reps: int = 10_000, seed: int = 0
    ) -> tuple[Any, Any]:
        """A confidence interval for a parameter, or for a jax.numpy function of the distribution.

        "wald" is the estimate plus or minus z standard errors. "log-wald" is the same on the log scale for a positive
        quantity and on the logit scale for a probability. "profile" inverts the likelihood ratio test. "bootstrap"
        refits ``reps`` new samples.

        >>> import jaxcensor as jc
        >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
        >>> print("%.3f to %.3f" % fit.interval("scale", level=0.9))
        1.161 to 7.754
        """
        return self._ends(quantity, level, method, reps, seed).announced()

    def summary(
        self, level: float = 0.95, method: str = "log-wald", *, reps: int = 10_000, seed: int = 0
    ) -> "pd.DataFrame":
        """A row for each parameter, with the columns estimate, se, lower and upper."""
        import pandas as pd

        self._require_single("summary")
        ends, se = {name: self._ends(name, level, method, reps, seed) for name in self.params}, self.se
        rows = [[self.estimate(name), se[name], low, high] for name, (low, high, _) in ends.items()]
        # A NaN in the table speaks for itself, but a number with a caveat does not.
        for caveat in dict.fromkeys(end.caveat for end in ends.values() if end.caveat and not np.isnan(end.low)):
            warnings.warn(caveat, FitWarning, stacklevel=2)
        index = pd.Index(list(self.params), name="parameter")
        return pd.DataFrame(rows, index=index, columns=["estimate", "se", "lower", "upper"], dtype=float)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_refits"}  # the bootstrap's cache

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

    def _known_factor(self) -> Any:
        xp = namespace(self._factor, self._code)
        threshold = np.array([name == self.dist._threshold for name in self.params])
        known = xp.asarray(self.converged)[..., None] & ~(xp.asarray(self._pinned)[..., None] & threshold)
        return xp.where(known[..., None], xp.asarray(self._factor), np.nan)

    def _ends(self, quantity: Quantity, level: float, method: str, reps: int, seed: int) -> uncertainty.Ends:
        z, function = intervals.critical_value(level, method), uncertainty.function_of(self.dist, quantity)
        with float64():
            if method in intervals.WALD:
                return uncertainty.wald(self, function, z, plain=method == "wald")
            self._require_single(f"a {method} interval")
            plain = self if isinstance(self._code, np.generic) else to_host(self)
            if "_observed" in vars(self):  # the refits and the profile go by the observed information
                plain = self._of(**{**vars(plain), "_factor": vars(self)["_observed"]})
            if method == "profile":
                return uncertainty.profile(plain, function, z)
            return uncertainty.studentised(plain, function, level, reps, seed)
