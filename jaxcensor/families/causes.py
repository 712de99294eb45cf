"""Causes of failure: what a family that has them offers, and each cause's share of the failures.

A failure at t is of cause k with the chance h_k(t)/h(t). One in (l, u] is with the mean of that chance over the density
there. That mean is an integral, whose panels lie between the quantiles that each cause's own life has within the
interval. So they follow every density, however narrow it is, and however it grows toward the start of the support.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Numbers
from jaxcensor.errors import DataError, unknown
from jaxcensor.families.family import Family, distribution_of, formulas_of
from jaxcensor.families.formulas import support
from jaxcensor.families.formulas.formulas import Formulas
from jaxcensor.families.model import Model, for_each
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.optimisation.derivatives import vector_sum
from jaxcensor.numerics.quadrature import adaptive
from jaxcensor.numerics.quadrature.adaptive import NOTHING, Heights
from jaxcensor.numerics.quadrature.rules import gauss_legendre
from jaxcensor.numerics.special.elementary import computed_once, exp, expm1, log, log1p, log_add
from jaxcensor.runtime.compiling.kernels import entry_point
from jaxcensor.runtime.precision import as_float64

_LEVELS = np.array([1e-14, 1e-10, 1e-6, 1e-3, 0.05, 0.45, 0.92, 0.9995, 1 - 1e-8, 1 - 1e-14])
_NODES, _WEIGHTS = gauss_legendre(10)
_NEAR = 0.1  # on the ``Line``: an outer quantile this near an end of the interval gives way to that end


class WithCauses(Family):
    """A family whose failures have causes. As a distribution it is that of the life from all of them."""

    def _log_cause_rates(self, at: TimeWithLog) -> list[AnyArray]:
        """For each of its ``_causes``, log h_k(t), up to a term that they share."""
        raise NotImplementedError

    def _log_cause_densities(self, at: TimeWithLog) -> list[AnyArray]:
        """For each, log h_k(t) S(t)."""
        formulas = formulas_of(self)
        overall = formulas.log_hazard(at) - formulas.cumhazard(at)
        return [overall + share for share in log_shares_at(self, at)]

    def _restricted(self, causes: tuple[str, ...]) -> Family:
        """The life if only these causes acted."""
        raise NotImplementedError

    def _simple_lives(self) -> list[Family]:
        return [life for cause in self._causes for life in self._restricted((cause,))._simple_lives()]

    def _checked_cause(self, cause: object) -> str:
        if str(cause) not in self._causes:
            raise unknown("cause", cause, self._causes)
        return str(cause)

    def incidence(self, cause: str, t: Numbers) -> AnyArray:
        """The cumulative incidence: the probability of failing from this cause by t, while all the causes act.

        Args:
            cause: Its name.
            t: A time, or an array of them. At inf, this is the share of units that the cause ends.

        >>> import jaxcensor as jc
        >>> life = jc.competing_risks(wear=jc.Exponential, shock=jc.Exponential)(wear_scale=2.0, shock_scale=3.0)
        >>> print(round(life.incidence("wear", float("inf")), 9))
        0.6
        """
        return _incidences(self._causes.index(self._checked_cause(cause)), self, as_float64(t))

    def component(self, cause: Any) -> Family:
        """The life that this cause alone would give, with all the others removed.

        Args:
            cause: Its name.

        >>> import jaxcensor as jc
        >>> jc.competing_risks(wear=jc.Weibull, shock=jc.Exponential)(3.0, 20.0, 50.0).component("wear")
        Weibull(shape=3.0, scale=20.0)
        """
        return self._restricted((self._checked_cause(cause),))

    def without(self, *causes: str) -> Family:
        """The life with these causes removed, as by a change of design that leaves the others as they are.

        Args:
            *causes: Their names.

        >>> import jaxcensor as jc
        >>> jc.competing_risks(wear=jc.Weibull, shock=jc.Exponential)(3.0, 20.0, 50.0).without("wear")
        Exponential(scale=50.0)
        """
        removed = set(map(self._checked_cause, causes))
        if len(removed) == len(self._causes):
            raise DataError("with every cause removed, no unit would fail.")
        return self._restricted(tuple(cause for cause in self._causes if cause not in removed))


def with_causes(model: Model) -> WithCauses:
    """The distribution of a model that is known to have causes."""
    dist = distribution_of(model)
    assert isinstance(dist, WithCauses)
    return dist


def _as_shares(log_rates: list[AnyArray]) -> list[AnyArray]:
    total = reduce(log_add, log_rates)
    return [each - total for each in log_rates]


def log_shares_at(model: Model, at: TimeWithLog) -> list[AnyArray]:
    """For each cause, the logarithm of the chance that a failure at this time is of it."""
    return _as_shares(with_causes(model)._log_cause_rates(at))


def _quantiles(formulas: Formulas, lower: AnyArray, upper: AnyArray, begun: AnyArray) -> AnyArray:
    """Of a life that is known to end in the interval, along a new first axis."""
    before, after = support.cumhazard(
        formulas, jnp.stack(jnp.broadcast_arrays(lower, upper, *jax.tree.leaves(formulas))[:2])
    )
    before = jnp.where(begun, before, 0.0)
    levels = _LEVELS.reshape(-1, *[1] * before.ndim)
    return formulas.inverse(before - log1p(levels * expm1(before - after))).time


def _sorted(edges: Array) -> Array:
    """Along the first axis, by counting. For so few, that is quicker than XLA's sort."""
    index = np.arange(len(edges)).reshape(-1, *[1] * (edges.ndim - 1))
    ranks = jnp.where(index < index[:, None], edges <= edges[:, None], edges < edges[:, None]).sum(axis=1)
    return jnp.where(ranks == index[:, None], edges, 0.0).sum(axis=1)


class _Panels(NamedTuple):
    """On the support's ``Line``, along a first axis."""

    edges: Array  # with no derivative
    anchors: list[Array]  # the ends of the interval, and any breaks in the formula

    @classmethod
    def between(cls, formulas: Formulas, lower: TimeWithLog, upper: TimeWithLog, begun: AnyArray) -> "_Panels":
        line, still = formulas.line, lax.stop_gradient(formulas)
        middle, ended = still.line.time(jnp.zeros(())), upper.time >= formulas.end
        lower = lower.where(begun, middle)
        ends = [
            jnp.where(begun, line.place(lower), line.reach[0]),
            jnp.where(ended, line.reach[1], line.place(middle.where(ended, upper))),
        ]
        (low, high), lower, upper = lax.stop_gradient((ends, lower, upper))
        times = [_quantiles(formulas_of(each), lower.time, upper.time, begun) for each in still.dist._simple_lives()]
        places = jnp.concatenate([still.line.place(TimeWithLog.of(t)) for t in jnp.broadcast_arrays(*times)])
        places = jnp.clip(jnp.where(jnp.isnan(places), high, places), low, high)
        first, last = places.min(axis=0), places.max(axis=0)
        first = jnp.where(first < low + _NEAR, low, first)
        last = jnp.where((last > high - _NEAR) | ~(last > first), high, last)
        edges, anchors = [first[None], places, last[None]], ends
        for time in formulas.breaks:
            inside = (time > formulas.origin) & (time < formulas.end)
            anchors.append(line.place(TimeWithLog.of(jnp.where(inside, time, middle.time))))
            edges.append(jnp.clip(lax.stop_gradient(anchors[-1]), first, last)[None])
        return cls(_sorted(jnp.concatenate(edges)), anchors)

    def moving(self, edges: Array) -> Array:
        """These edges, with those that lie on an anchor moving as it does."""
        moved = edges
        for anchor in self.anchors:
            moved = jnp.where(edges == lax.stop_gradient(anchor), anchor, moved)
        return moved


def _log_densities(formulas: Formulas, y: Array) -> list[Array]:
    """Of failing from each cause, on the ``Line``."""
    densities = with_causes(formulas.dist)._log_cause_densities(formulas.line.time(y))
    return [jnp.asarray(each + formulas.line.log_speed(y)) for each in densities]


def _integrated(formulas: Formulas, edges: Array) -> list[AnyArray]:
    """The logarithm of each cause's share of the failures between the edges."""
    edges = jnp.moveaxis(edges, 0, -1)
    widths = jnp.diff(edges)[..., None]
    y, sizes = (x.reshape(*x.shape[:-2], -1) for x in (edges[..., :-1, None] + widths * _NODES, widths * _WEIGHTS))
    y, sizes = computed_once(y), computed_once(sizes)
    along_nodes = jax.tree.map(lambda leaf: leaf[..., None] if jnp.ndim(leaf) else leaf, formulas)
    sums: list[AnyArray] = []
    for logs in _log_densities(along_nodes, y):
        logs = jnp.where((logs > NOTHING) & (sizes > 0), logs, NOTHING)
        top = lax.stop_gradient(logs).max(axis=-1)
        sums.append(top + log(vector_sum(exp(logs - top[..., None]) * sizes)))
    return _as_shares(sums)


def log_shares_between(model: Model, lower: TimeWithLog, upper: TimeWithLog, begun: AnyArray) -> list[AnyArray]:
    """``log_shares_at`` for a failure in (lower, upper]. Where the support has not ``begun``, that starts with it."""
    formulas = formulas_of(model)
    panels = _Panels.between(formulas, lower, upper, begun)
    return _integrated(formulas, panels.moving(panels.edges))


def _any_time(formulas: Formulas) -> AnyArray:
    return formulas_of(formulas.dist._simple_lives()[0]).inverse(jnp.ones(()) / 100).time


def _incidence(cause: int, dist: Family, t: Array) -> Array:
    """A user's formula may have humps of its own, so its panels are refined until they are accurate."""
    formulas = formulas_of(dist)
    still, failed = lax.stop_gradient(formulas), -jnp.expm1(-support.cumhazard(formulas, t))
    is_endless = t == jnp.inf
    upper = TimeWithLog.of(jnp.where((failed > 0) & ~is_endless, t, _any_time(still)))
    upper = upper.where(~is_endless, TimeWithLog(jnp.asarray(jnp.inf), jnp.asarray(jnp.inf)))
    panels = _Panels.between(formulas, upper, upper, begun=jnp.array(False))
    edges = panels.edges
    if not formulas.written.sound and len(edges) < adaptive.PANELS:
        edges = adaptive.adapted_mesh(lambda y: [Heights(_log_densities(still, y)[cause])], edges).edges
    share = _integrated(formulas, panels.moving(edges))[cause]
    return jnp.where(failed > 0, failed * jnp.exp(share), failed)


@partial(entry_point, static=1)
def _incidences(cause: int, dist: Family, t: AnyArray) -> AnyArray:
    return for_each(partial(_incidence, cause), dist, t)
