"""The kernels of a distribution's public methods, and the warning that one has lost its digits.

A user's formula is computed twice when it is called from the host: as it is, and ``jolted``. The difference, and the
error estimate of any quadrature, say how far the result can be trusted.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Numbers
from jaxcensor.errors import announce
from jaxcensor.families.formulas import expectations, support
from jaxcensor.families.formulas.expectations import Expectation
from jaxcensor.families.formulas.formulas import ClosedForms, Formulas
from jaxcensor.families.formulas.typed import jolted
from jaxcensor.families.model import Model, for_each
from jaxcensor.numerics.special.elementary import log
from jaxcensor.runtime.call import current_call
from jaxcensor.runtime.compiling.kernels import entry_point
from jaxcensor.runtime.precision import as_float64, tracing

MOST_ERROR = 1e-6
"""A relative error above this is warned of."""
ADVICE = "Write the formula with expm1 and log1p, or give both sf and cdf."
"""For one that loses digits."""

OfArray = Callable[[Formulas, Array], Array]
_OF_TIMES: dict[str, OfArray] = {
    "cumhazard": support.cumhazard,
    "hazard": support.hazard,
    "sf": lambda formulas, t: jnp.exp(-support.cumhazard(formulas, t)),
    "cdf": lambda formulas, t: -jnp.expm1(-support.cumhazard(formulas, t)),
    "logpdf": support.log_density,
    "pdf": lambda formulas, t: jnp.exp(support.log_density(formulas, t)),
}
_CUMHAZARDS: dict[str, Callable[[Array], Array]] = {  # at which each kind of quantile lies
    "inverse_cumhazard": lambda h: h,
    "ppf": lambda p: -jnp.log1p(-p),
    "isf": lambda p: -log(p),
}
_EXPECTATIONS: dict[str, Callable[[Formulas, Any], Expectation]] = {
    "mean": lambda formulas, _: expectations.mean(formulas),
    "var": lambda formulas, _: expectations.variance(formulas),
    "std": lambda formulas, _: expectations.standard_deviation(formulas),
    "entropy": lambda formulas, _: expectations.entropy(formulas),
    "moment": expectations.moment,
    "mean_residual_life": expectations.mean_residual_life,
}


class Request(NamedTuple):
    """Which method of which class's formulas. With ``alone``, it takes no formula but its own."""

    name: str
    cls: type[Model]
    alone: bool = False

    def formulas(self, dist: Model) -> Formulas:
        written: ClosedForms = self.cls._closed_forms  # type: ignore[attr-defined]
        if self.alone and self.name == "pdf":
            written = ClosedForms(pdf=written.pdf)
        elif self.alone:
            written = ClosedForms(**{self.name: getattr(written, self.name)})
        return Formulas(dist, written)


def _broadcast(dist: Model, x: AnyArray) -> Array:
    return jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, *map(jnp.shape, jax.tree.leaves(dist))))


def _expectation(request: Request, dist: Model, x: AnyArray) -> Expectation:
    return Expectation(
        *for_each(lambda dist, x: tuple(_EXPECTATIONS[request.name](request.formulas(dist), x)), dist, x)
    )


def _value(request: Request, dist: Model, x: AnyArray) -> Array:
    if request.name in _EXPECTATIONS:
        return _expectation(request, dist, x).trusted
    formulas, x = request.formulas(dist), _broadcast(dist, x)
    if request.name in _CUMHAZARDS:
        return support.inverse_cumhazard(formulas, _CUMHAZARDS[request.name](x))
    return _OF_TIMES[request.name](formulas, x)


def relative_gap(one: AnyArray, other: AnyArray, size: AnyArray | float = 0.0) -> Array:
    """How far two results differ, as a share of the smaller or of ``size``. It is inf if only one is finite."""
    agree = (one == other) | (jnp.isnan(one) & jnp.isnan(other))
    gap = jnp.abs(one - other) / (jnp.minimum(jnp.abs(one), jnp.abs(other)) + size)
    return jnp.where(agree, 0.0, jnp.where(jnp.isnan(gap), jnp.inf, gap))


def _value_and_error(request: Request, dist: Model, x: AnyArray) -> tuple[Array, Array]:
    formulas = request.formulas(dist)
    if request.name in _EXPECTATIONS:
        found = _expectation(request, dist, x)
        if formulas.written.needs_no_check:
            return found.trusted, found.relative_error
        with jolted():
            again = _expectation(request, dist, x).value
        return found.trusted, found.relative_error + relative_gap(found.value, again, jnp.nan_to_num(found.size))
    value = _value(request, dist, x)
    if request.name not in _CUMHAZARDS:
        with jolted():
            return value, relative_gap(value, _value(request, dist, x), size=1.0 if request.name == "logpdf" else 0.0)
    # A quantile is as good as H is there, or better where H is steep.
    here, earlier = support.cumhazard(formulas, jnp.stack([value, value - MOST_ERROR * jnp.abs(value)]))
    with jolted():
        again = support.cumhazard(formulas, value)
    is_end = _CUMHAZARDS[request.name](jnp.asarray(x)) == jnp.inf
    return value, jnp.where(is_end | (jnp.abs(again - here) < here - earlier), 0.0, relative_gap(here, again))


_compiled_value: Callable[..., AnyArray] = entry_point(_value, static=1)
_compiled_with_error: Callable[..., tuple[AnyArray, AnyArray]] = entry_point(_value_and_error, static=1)


def _caveat(name: str, dist: Model, x: AnyArray | None, errors: AnyArray) -> str:
    worst = int(np.argmax(errors))
    error = np.ravel(errors)[worst]
    if not error > MOST_ERROR:
        return ""
    argument = "" if x is None else f"{np.broadcast_to(x, np.shape(errors)).ravel()[worst]:.6g}"
    digits = f"only about {-np.log10(error):.0f} correct digits" if error < 0.03 else "no correct digits"
    if name in _EXPECTATIONS:
        cause = "Its integral could not be resolved, or the formula loses digits in a tail."
    else:
        cause = f"Its formula cancels there. {ADVICE}"
    return f"{name}({argument}) of {type(dist).__name__} has {digits}. {cause}"


def call(request: Request, dist: Model, given: Numbers | None = None) -> AnyArray:
    """A public method. Only a call of the user's own warns, and none that we make on their behalf."""
    x = as_float64(0.0 if given is None else given)
    is_sound = request.formulas(dist).written.needs_no_check and request.name not in _EXPECTATIONS
    if is_sound or tracing() or current_call() is not None:
        return _compiled_value(request, dist, x)
    value, errors = _compiled_with_error(request, dist, x)
    announce([_caveat(request.name, dist, None if given is None else x, errors)], depth=1)
    return value


@partial(entry_point, static=1, callers_generator=True)
def draws(shape: tuple[int, ...], dist: Model, key: Array) -> AnyArray:
    """Random lives, whose cumulative hazards are standard exponential."""
    return _value(Request("inverse_cumhazard", type(dist)), dist, jax.random.exponential(key, shape, jnp.float64))
