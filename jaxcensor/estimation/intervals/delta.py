"""The interval of one quantity of a fit, by each method."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.errors import DataError, FitWarning, unknown
from jaxcensor.estimation.intervals import scales as intervals
from jaxcensor.estimation.intervals.bootstrap import bootstrap
from jaxcensor.estimation.intervals.profile import Profile, Spring
from jaxcensor.estimation.intervals.scales import Scale, link, unlink
from jaxcensor.estimation.methods import estimator_named
from jaxcensor.families.family import Family
from jaxcensor.runtime.precision import namespace, to_host, traced, tracing

if TYPE_CHECKING:
    from jaxcensor.estimation.result import Fit

_GAPS = 3
_FEW_FAILURES = 10


@dataclass(frozen=True)
class Parameter:
    name: str

    def __call__(self, dist: Family) -> Any:
        return dist.params[self.name]


def function_of(dist: Family, quantity: Any) -> Callable[[Family], Any]:
    """A quantity is a parameter's name, or a function of the distribution."""
    if callable(quantity):
        return quantity
    if not isinstance(quantity, str) or quantity not in dist._kinds:
        raise unknown(f"{type(dist).__name__} parameter", quantity, dist._kinds)
    return Parameter(quantity)


class Local(NamedTuple):
    """A quantity at the estimate. ``se`` is NaN where nothing is known of its error."""

    value: Any
    se: Any
    scale: Any
    leans: Any = False  # on a pinned threshold, whose error is not small beside se


class Ends(NamedTuple):
    low: Any
    high: Any
    caveat: str = ""

    def announced(self) -> tuple[Any, Any]:
        if self.caveat:
            warnings.warn(self.caveat, FitWarning, stacklevel=3)
        return self.low, self.high


def _set_back(dist: Family, units: int) -> Family:
    """With the threshold as early as it may well be: a few times the usual wait for the first failure."""
    origin, first = dist._origin, dist.inverse_cumhazard(1 / units)
    earlier = origin - _GAPS * (first - origin) if dist._least_time < 0 else origin * (origin / first) ** _GAPS
    return dist._of(**{**dist.params, str(dist._threshold): earlier})


def _local(fit: "Fit", quantity: Callable[[Family], Any], plain: bool) -> Local:
    dist = fit.dist
    scale: Any
    if isinstance(quantity, Parameter):
        scale = intervals.scale_of_parameter(dist._kinds[quantity.name], plain)
        return Local(fit.estimate(quantity.name), fit.se[quantity.name], scale)
    if np.ndim(fit._code):
        raise DataError("the interval of a function is for a single fit. Call it inside jax.vmap.")
    pinned = not traced(fit._pinned) and bool(fit._pinned)
    try:
        value, se = intervals.delta(quantity, dist, fit._factor, [*fit._fixed, *[str(dist._threshold)] * pinned])
        scale = Scale.PLAIN if plain else intervals.scale_of_function(quantity, dist)
    except (jax.errors.JAXTypeError, jax.errors.ConcretizationTypeError) as error:
        cause = "an interval differentiates its quantity, so write it with jax.numpy, not NumPy, math or if."
        raise DataError(cause) from error
    leans: Any = False
    if pinned:
        shift = abs(jnp.asarray(quantity(_set_back(dist, fit.sample.units))) - value) / _GAPS
        se, leans = jnp.where((se == 0) & (shift > 0), jnp.nan, se), jnp.any(shift > se / 4)  # an error of 0 would lie
    value = jnp.where(fit.converged, value, jnp.nan)
    scale = jnp.where((value < 0) | ((value > 1) & (scale == Scale.LOGIT)), Scale.PLAIN, scale)
    local = Local(value, jnp.where(jnp.isfinite(value), se, jnp.nan), scale, leans)
    return local if tracing() else to_host(local)


def _gap(fit: "Fit", local: Local) -> str:
    """Why a converged fit has no interval for this quantity, or one that is too narrow."""
    if traced(local, fit._code):
        return ""
    if not np.any(np.isnan(local.se) & np.asarray(fit.converged)):
        cause = f'This interval is too narrow: it takes {fit.dist._threshold} as known. Use method="bootstrap".'
        return cause if local.leans and fit.converged else ""
    if np.any(fit._pinned) and np.isfinite(local.value).all():
        cause = f"{fit.dist._threshold} sits on an observed time, where the curvature says nothing of its error."
        return f'No interval: {cause} Use method="bootstrap".'
    return "No interval: the quantity or its derivative is not finite at the estimate."


def wald(fit: "Fit", quantity: Callable[[Family], Any], z: float, plain: bool) -> Ends:
    local = _local(fit, quantity, plain)
    xp = namespace(local)
    if isinstance(local.scale, Scale):
        return Ends(*intervals.wald(xp, local.value, z * local.se, local.scale), _gap(fit, local))
    ends = [xp.stack(intervals.wald(xp, local.value, z * local.se, scale)) for scale in Scale]
    low, high = xp.select([local.scale == scale for scale in Scale], ends)
    return Ends(low, high, _gap(fit, local))


def _elements(local: Local) -> list[tuple[Any, Any, Scale]]:
    return [(value, se, Scale(int(scale))) for value, se, scale in np.broadcast(*local[:3])]


def _shaped(ends: list[Any], local: Local, caveat: str) -> Ends:
    low, high = np.array(ends, dtype=float).T.reshape(2, *np.shape(local.value))
    return Ends(low, high, caveat)


def profile(fit: "Fit", quantity: Callable[[Family], Any], z: float) -> Ends:
    if not estimator_named(fit.method).by_likelihood:
        raise DataError(f'a profile interval needs a fit by "mle" or "em", not {fit.method!r}. Use "bootstrap".')
    local = _local(fit, quantity, plain=False)
    fixed = {name: fit.params[name] for name in fit._fixed}
    path = Profile(fit.dist, fixed, bool(fit._pinned), fit.sample, fit.loglik, z * z / 2)
    ends = []
    for element, (value, se, scale) in enumerate(_elements(local)):
        if not se > 0:
            ends.append([value + se] * 2)
            continue
        scale = scale if np.isfinite(link(np, value, scale)) else Scale.PLAIN
        place = {"centre": link(np, value, scale), "unit": se / intervals.slope(value, scale), "element": element}
        spring = Spring._of(quantity=quantity, scale=scale, target=None, **place)
        ends.append([path.end(spring, direction) for direction in (-1, 1)])
    doubt = "The profile could not be followed to its cut-off, so an end is only where the search stopped."
    return _shaped(ends, local, f"{_gap(fit, local)} {doubt * path.doubtful}".strip())


def _turned(value: float, se: float, drawn: np.ndarray, errors: np.ndarray, scale: Scale, level: float) -> np.ndarray:
    """Turn the refits' errors about the estimate, each in units of its own standard error."""
    with np.errstate(all="ignore"):
        centre = link(np, value, scale)
        misses = link(np, drawn, scale) - centre
        t = misses / (errors / intervals.slope(drawn, scale)) if se > 0 else misses
        t = np.where(np.isnan(t), np.where(misses == 0, 0.0, misses * np.inf), t)  # a refit at the edge of the range
        tails = np.quantile(t, [(1 + level) / 2, (1 - level) / 2], method="inverted_cdf")
        return unlink(np, centre - tails * (se / intervals.slope(value, scale) if se > 0 else 1.0), scale)


def bootstrap_ends(
    value: float, se: float, scale: Scale, drawn: np.ndarray, errors: np.ndarray, pinned: np.ndarray, level: float
) -> Any:
    """From the refits' estimates and standard errors, and whether each has its threshold on the bound."""
    if (drawn == value).all() or not np.isfinite(value):
        return [value if np.isfinite(value + se) else np.nan] * 2
    if np.isinf(drawn).any():  # such as a mean that some refits lack, where no error can be turned about
        return np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], method="inverted_cdf")
    return _turned(value, np.nan if (pinned & ~(errors > 0)).any() else se, drawn, errors, scale, level)


def studentised(fit: "Fit", quantity: Callable[[Family], Any], level: float, reps: int, seed: int) -> Ends:
    """The bootstrap-t on the quantity's own scale, or the basic bootstrap where there is no standard error to use.

    A percentile interval would double an estimator's bias, and for a threshold lie wholly above the first failure.
    """
    local = _local(fit, quantity, plain=False)
    if not fit.converged:
        return Ends(local.value, local.value)
    refits = bootstrap(fit, reps, seed)
    if len(refits.indices) * (1 - level) < 2:
        cause = f"No interval: {len(refits.indices)} refits are too few for this level. {refits.shortfall}"
        return Ends(np.nan * local.value, np.nan * local.value, cause.strip())
    linearised = jax.vmap(lambda dist, factor: intervals.delta(quantity, dist, factor, list(fit._fixed)))
    draws, errors = (np.reshape(each, (len(refits.indices), -1)).T for each in linearised(refits.dists, refits.factors))
    ends: list[Any] = []
    caveats = [refits.shortfall]
    for (value, se, scale), drawn, error in zip(_elements(local), draws, errors, strict=True):
        ends.append(bootstrap_ends(value, se, scale, drawn, error, refits.pinned, level))
        if np.isfinite(value) and np.isinf(drawn).any():
            caveats.append("The quantity is infinite in some refits, so this is a percentile interval.")
    if np.isnan(ends).any():
        caveats.append("No interval: the quantity is not finite, or the refits cannot show how it varies.")
    if fit.sample.scheme is None and (
        fit.sample.failures < _FEW_FAILURES or np.count_nonzero(fit.sample._lives().units) < 3
    ):
        caveats.append('Resampling so few distinct failures understates the error. Use method="profile".')
    return _shaped(ends, local, " ".join(dict.fromkeys(filter(None, caveats))))
