"""``Fit``: an estimate, its verdict and its uncertainty, as users see them."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.display import Tabled
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.effects import MOST_CONDITIONS, acceleration_note, acceleration_rows, coefficient_rows
from jaxcensor.estimation.estimate import Estimate, Quantity, function_of
from jaxcensor.estimation.intervals import single
from jaxcensor.estimation.intervals.bootstrap import Refits
from jaxcensor.estimation.intervals.no_failures import without_failures
from jaxcensor.estimation.intervals.scales import WALD, critical_value
from jaxcensor.estimation.intervals.sides import one_sided, two_sided_level, wanted_ends
from jaxcensor.estimation.intervals.single import Interval, SolvedProblem
from jaxcensor.estimation.messages import BRIEF
from jaxcensor.estimation.methods.names import estimator_named
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.status import Status
from jaxcensor.families.model import is_conditional
from jaxcensor.families.specification import Parameters
from jaxcensor.numerics.optimisation.derivatives import MOST_UNROLLED
from jaxcensor.runtime.precision import float64, namespace, to_host, traced, tracing
from jaxcensor.runtime.records import Record, note, static
from jaxcensor.schemes.base import Sample

if TYPE_CHECKING:
    import pandas as pd


class Fit(Record, Tabled):
    """The result of ``jc.fit``, as an immutable pytree.

    Unless it has converged, ``dist``, ``params`` and ``loglik`` are only where the search stopped, and every estimate,
    standard error and interval is NaN. The exception is a one-sided bound when no unit failed.

    Attributes:
        dist: The fitted distribution, or the fitted model.
        loglik: Its log-likelihood, whatever the method.
        sample: The sample that was fitted.
        method: The name of the method.

    >>> import jaxcensor as jc
    >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> fit
    <Fit of Exponential: scale=3, loglik -6.29584>
    >>> print(fit.status, fit.converged, fit.message)
    converged True The search reached a maximum.
    >>> print(round(fit.params["scale"], 6), round(fit.se["scale"], 6), fit.cov.round(6))
    3.0 1.732051 [[3.]]
    >>> print(round(fit.aic, 4), round(fit.bic, 4))
    14.5917 13.6903
    """

    dist: Any
    loglik: AnyArray
    sample: Sample
    method: str = static()
    _status: AnyArray
    _factor: Float[AnyArray, "parameters free"]  # F, where F F' is the covariance
    _on_bound: AnyArray
    _fixed: tuple[str, ...] = static()
    _message: str = note(default="")
    _caveat: str = note(default="")  # the part of the message that casts doubt on the accuracy of a formula
    _observed_factor: AnyArray | None = note(default=None)  # if ``_factor`` is from the expected information

    @property
    def params(self) -> Parameters:
        """The parameters, in the order that the family declares them."""
        return self.dist.params

    @property
    def status(self) -> Status | AnyArray:
        """A ``Status``, or an integer array that compares with one if the fit is traced or batched."""
        return Status(int(self._status)) if is_single(self) else self._status

    @property
    def converged(self) -> bool | AnyArray:
        """Whether there is an estimate."""
        return self.status == Status.CONVERGED

    @property
    def message(self) -> str:
        """What happened, and what to try."""
        require_single_fit(self, "message")
        return self._message or BRIEF[Status(int(self._status))]

    @property
    def aic(self) -> AnyArray:
        """Akaike's information criterion: twice the number of free parameters, less twice the log-likelihood."""
        xp = namespace(self.loglik, self._status)
        return xp.where(self.converged, 2 * self._free_count - 2 * xp.asarray(self.loglik), np.nan)[()]

    @property
    def bic(self) -> AnyArray:
        """The Bayesian information criterion: ``aic`` with the logarithm of the number of units for the first 2."""
        units = self.sample.units
        return self.aic + self._free_count * (namespace(units).log(units) - 2)

    @property
    def se(self) -> Parameters:
        """Standard errors: 0 if fixed, and NaN for a threshold on its bound."""
        estimate = self._estimate(self._factor)
        return {name: estimate.standard_error(name) for name in self.params}

    @property
    def cov(self) -> Float[AnyArray, "parameters parameters"]:
        """The covariance of the estimates, with a row and a column for every parameter."""
        xp, estimate = namespace(self._factor, self._status), self._estimate(self._factor)
        known = xp.stack([estimate.has_error(name) for name in self.params], axis=-1)
        factor = xp.where(known[..., None], xp.asarray(self._factor), np.nan)
        return factor @ factor.swapaxes(-1, -2)

    def estimate(self, quantity: Quantity) -> AnyArray:
        """The estimate of a quantity.

        Args:
            quantity: A parameter's name, or a function of the distribution.

        >>> import jaxcensor as jc
        >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
        >>> print(round(fit.estimate(lambda d: d.sf(3.0)), 6))
        0.367879
        """
        with float64():
            value = function_of(self.dist, quantity)(self.dist)
            return namespace(value, self._status).where(self.converged, value, np.nan)[()]

    def interval(
        self,
        quantity: Quantity,
        level: float = 0.95,
        method: str = "log-wald",
        *,
        side: str = "both",
        reps: int = 10_000,
        seed: int = 0,
    ) -> tuple[AnyArray, AnyArray]:
        """A confidence interval for a quantity, or a one-sided bound, as its lower and upper ends.

        With no failures and one free parameter there is no estimate, but one side has an exact bound (Weibayes).

        Args:
            quantity: A parameter's name, or a jax.numpy function of the distribution.
            level: The confidence level.
            method: "wald" is the estimate plus or minus z standard errors. "log-wald" is the same on the log scale for
                a positive quantity, and on the logit scale for a probability. "profile" inverts the likelihood ratio
                test. "bootstrap" is the bootstrap-t, and "percentile" the percentile bootstrap (boot-p).
            side: "both", "lower" for a lower bound and inf, or "upper" for an upper bound after 0 or -inf.
            reps: How many new samples the bootstrap refits.
            seed: The seed of those samples.

        >>> import jaxcensor as jc
        >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
        >>> print("%.3f to %.3f" % fit.interval("scale", level=0.9))
        1.161 to 7.754
        >>> print("%.3f to %.3f" % fit.interval("scale", level=0.95, side="lower"))
        1.161 to inf
        """
        low, high, caveat = interval_with_caveat(self, quantity, level, method, reps, seed, side)
        announce([caveat])
        return low, high

    def summary(
        self, level: float = 0.95, method: str = "log-wald", *, side: str = "both", reps: int = 10_000, seed: int = 0
    ) -> "pd.DataFrame":
        """A table with a row for each parameter, and the columns estimate, se, lower and upper.

        A model with covariates also has z and p_value: Wald's test that a free, real coefficient is 0.

        Args:
            level: The confidence level of the intervals.
            method: Their method, as for ``interval``.
            side: Their side, as for ``interval``.
            reps: How many new samples a bootstrap refits.
            seed: The seed of those samples.

        >>> import jaxcensor as jc
        >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
        >>> fit.summary().round(3).loc["scale"].to_dict()
        {'estimate': 3.0, 'se': 1.732, 'lower': 0.968, 'upper': 9.302}
        """
        import pandas as pd

        require_single_fit(self, "summary")
        table = pd.DataFrame(coefficient_rows(self, level, method, reps, seed, side)).set_index("name")
        return table.drop(columns=[] if is_conditional(self.dist) else ["z", "p_value"]).rename_axis("parameter")

    def acceleration(self, use: Mapping[str, Any], level: float = 0.95) -> "pd.DataFrame":
        """A table of acceleration factors: the life at use over the life at each tested condition, or at each step.

        Where that ratio depends on the quantile, as when the shape has a formula, it is the ratio of the medians, and
        ``attrs["note"]`` says so. The index holds the conditions, and the columns are factor, lower and upper.

        Args:
            use: The value of each covariate in use.
            level: The confidence level of the log-Wald intervals.

        >>> import jaxcensor as jc
        >>> sample = jc.Sample.complete([30.0, 50.0, 4.0, 6.0], covariates={"volts": [20, 20, 40, 40]})
        >>> fit = jc.fit(jc.regression(jc.Exponential, aft="log(volts)"), sample)
        >>> fit.acceleration({"volts": 10})["factor"].round(3).to_dict()
        {20.0: 8.0, 40.0: 64.0}
        """
        import pandas as pd

        require_single_fit(self, "acceleration")
        rows = acceleration_rows(self, use, level)
        if not rows:
            raise DataError(
                f"more than {MOST_CONDITIONS} conditions were tested, which is too many for a table. For one factor, "
                "give estimate and interval the quantity lambda m: m.at(**use).ppf(0.5) / m.at(**tested).ppf(0.5)."
            )
        index = pd.MultiIndex.from_frame(pd.DataFrame([row.pop("conditions") for row in rows]))
        table = pd.DataFrame(rows, index=index if index.nlevels > 1 else index.get_level_values(0))
        table.attrs["note"] = acceleration_note(self.dist, self.sample, use) if self.converged else self.message
        return table

    def __repr__(self) -> str:
        name = type(self.dist).__name__
        if not isinstance(self._status, np.generic | np.ndarray | jax.Array) or traced(self) or not is_single(self):
            return f"<Fit of {name}>"
        if not self.converged:
            return f"<Fit of {name}: {self.status}. {self.message}>"
        values = ", ".join(f"{name}={float(value):.6g}" for name, value in self.params.items())
        return f"<Fit of {name}: {values}, loglik {float(self.loglik):.6g}>"

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_last_bootstrap"}

    @cached_property
    def _last_bootstrap(self) -> dict[tuple[int, int, bool], Refits]:
        return {}

    @property
    def _free_count(self) -> int:
        return len(self.params) - len(self._fixed)

    def _estimate(self, factor: AnyArray) -> Estimate:
        xp = namespace(factor, self._status)
        rows: Any = tuple(xp.moveaxis(xp.asarray(factor), -2, 0))
        if len(rows) <= MOST_UNROLLED or not is_conditional(self.dist):
            rows = tuple(tuple(xp.moveaxis(row, -1, 0)) for row in rows)
        return Estimate.of(self.dist, xp.asarray(self._status), rows, xp.asarray(self._on_bound))

    def _interval(self, quantity: Quantity, level: float, method: str, reps: int, seed: int, side: str) -> Interval:
        return interval_with_caveat(self, quantity, level, method, reps, seed, side)

    def _solved(self, factor: AnyArray) -> SolvedProblem:
        problem = FitProblem(type(self.dist), estimator_named(self.method), fixed_parameters(self))
        return SolvedProblem(problem, self.sample, self._estimate(factor), self.loglik, self._last_bootstrap)


def is_single(fit: Fit) -> bool:
    """Whether this is one fit on the host, and neither a batch nor traced."""
    return not traced(fit._status) and not np.ndim(fit._status)


def has_only_bounds(fit: Fit) -> bool:
    """Whether no unit failed, so that there is no estimate, and at most a one-sided bound."""
    return not tracing() and is_single(fit) and not fit.converged and not fit.sample.failures and bool(fit._free_count)


def require_single_fit(fit: Fit, use: str) -> None:
    """Refuse a batch of fits, or a traced one."""
    if not is_single(fit):
        raise DataError(f"{use} is for a single fit outside jit and vmap. Use status, params and se here.")


def converged_fit(given: object, use: str, verb: str) -> Fit:
    """One fit that has an estimate. ``use`` names the caller, and ``verb`` what it would do with the estimate."""
    if not isinstance(given, Fit):
        raise DataError(f"{use} takes the result of jc.fit, not {type(given).__name__}.")
    require_single_fit(given, use)
    if not given.converged:
        raise DataError(f"there is no estimate to {verb}. {given.message}")
    return given


def fixed_parameters(fit: Fit) -> Parameters:
    """The values that were held fixed."""
    return {name: fit.params[name] for name in fit._fixed}


def estimate_of(fit: Fit) -> Estimate:
    """The fit as the kernels of the intervals take it."""
    return fit._estimate(fit._factor)


def solved_problem(fit: Fit) -> SolvedProblem:
    """A single fit in NumPy arrays, for a bootstrap or a profile. Those go by the observed information."""
    solved = fit._solved(fit._factor if fit._observed_factor is None else fit._observed_factor)
    if isinstance(fit._status, np.generic):
        return solved
    return SolvedProblem(*to_host(solved[:-1]), solved.last_bootstrap)


def standard_error(fit: Fit, quantity: Quantity) -> AnyArray:
    """Of any quantity, by the delta method."""
    with float64():
        return single.delta_error(fit._solved(fit._factor), function_of(fit.dist, quantity))


def interval_with_caveat(
    fit: Fit, quantity: Quantity, level: float, method: str, reps: int, seed: int, side: str = "both"
) -> Interval:
    """``Fit.interval``, with what it would warn of."""
    critical_value(level, method)  # refuses a bad level or method
    function, central, wanted = function_of(fit.dist, quantity), two_sided_level(level, side), wanted_ends(level, side)
    z = critical_value(central) if central else 0.0
    with float64():
        if side != "both" and has_only_bounds(fit):
            return without_failures(solved_problem(fit), function, level, side)
        if method in WALD:
            low, high, caveat = single.by_wald(fit._solved(fit._factor), function, z, plain=method == "wald")
        else:
            require_single_fit(fit, f"a {method} interval")
            if method == "profile":
                low, high, caveat = single.by_profile(solved_problem(fit), function, z, wanted)
            else:
                is_percentile = method == "percentile"
                low, high, caveat = single.by_bootstrap(
                    solved_problem(fit), function, central, reps, seed, is_percentile
                )
        if side != "both":
            low, high = one_sided(low if wanted[0] else high, side, function, fit.dist)
        return Interval(low, high, caveat)
