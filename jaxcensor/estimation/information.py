"""The expected Fisher information of a life test.

With exact failure times it is the sum, over the failures, of E g g^T, where g is the gradient of the log hazard. That
expectation is an integral over H(T), taken by quadrature. With inspections it is the sum over the intervals of
N_j d_j d_j^T/(q_j (1 - q_j)), where q_j is the chance of failing in one, d_j its gradient, and N_j the expected size of
its risk set. With competing risks each cause has its own g, and the mix of the causes in an interval adds to the sum.

The information of independent groups adds. Each group's is taken in the few parameters of its own distribution, and
carried to the model's by their Jacobian J, as J' I J. A scheme with no formula is simulated: see ``expectations``.
"""

from collections.abc import Callable, Collection, Hashable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Float, Numbers, Scalar
from jaxcensor.errors import DataError
from jaxcensor.estimation.estimate import of_parameters
from jaxcensor.estimation.expectations import REPS, observed_informations
from jaxcensor.families.causes import log_shares_at, log_shares_between
from jaxcensor.families.family import distribution_of, formulas_of, is_tested, origin_of
from jaxcensor.families.model import AnyModel, Model, build, causes_of, is_conditional, spec_of, values_of
from jaxcensor.families.times import TimeWithLog
from jaxcensor.models.conditions import Conditions
from jaxcensor.models.rows import coded, distribution_of_rows
from jaxcensor.models.steps import change_names
from jaxcensor.numerics.quadrature.adaptive import PANELS, Heights, adapted_mesh
from jaxcensor.numerics.quadrature.partial_sums import partial_sum_rule, projected, rule_between
from jaxcensor.numerics.threefry import seed_key
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.schemes.base import Scheme
from jaxcensor.schemes.kinds.groups import Groups
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval
from jaxcensor.schemes.kinds.ordered import OrderedScheme
from jaxcensor.schemes.kinds.timed import ProgressiveTypeI, TypeI
from jaxcensor.schemes.queries import rates_of

Names = tuple[str, ...]
"""The parameters that a matrix has rows for."""
Information = Float[Array, "names names"]
Stages = Float[AnyArray, " stages"]
_MOST_BLURRED = 1e-4  # the share of the information that may come from times too near the end of the support
_LAST_CUMHAZARD = 60.0  # past which no unit is left
_GRADED = np.concatenate([[0.0], np.geomspace(1e-16, 1 / 16, 32)[:-1], np.linspace(1 / 16, 1, 16)])  # edges of panels
_MOST_FAILURES = 10**6  # of an ordered scheme, whose quadrature rule takes time as m to the power 1.5
_NEGLIGIBLE = 1e-7  # the share of failures that may fall where float64 cannot evaluate the hazard


def free_names(model: type[Model], fixed: Collection[str]) -> Names:
    """The parameters that have an information. A threshold has none: its estimate defies large-sample theory."""
    spec = spec_of(model)
    return tuple(name for name in spec.free(fixed) if name != spec.threshold)


def gradient(function: Callable[[AnyModel], Numbers], model: AnyModel, names: Names) -> Float[Array, "... names"]:
    """The gradient of a function of the model, with a last axis over the parameters named."""
    of_values, values = of_parameters(function, model, names)
    return jax.jacfwd(of_values)(values)


def _weighted_by_shares(log_shares: list[AnyArray], gradients: Array) -> Array:
    """Each cause's gradient times the root of its share, so that sums of their products are means over the causes."""
    roots = jnp.exp(jnp.stack(jnp.broadcast_arrays(*log_shares), axis=-1) / 2)[..., None]
    return jnp.where(roots > 1e-100, roots * gradients, 0.0 * roots)


def _log_hazard_gradients(
    model: Model, names: Names, h: Float[AnyArray, " nodes"]
) -> Float[Array, "nodes causes names"]:
    at = formulas_of(model).inverse(h)
    overall = gradient(lambda varied: formulas_of(varied).log_hazard(at) + jnp.zeros_like(h), model, names)[:, None]
    if not causes_of(model):
        return overall
    of_shares = gradient(lambda varied: jnp.stack([x + 0 * h for x in log_shares_at(varied, at)], -1), model, names)
    return _weighted_by_shares(log_shares_at(model, at), overall + of_shares)


def _cuts(model: Model, names: Names, h: Float[Array, " nodes"], typical: Scalar) -> Array:
    """Cumulative hazards between which the gradient of the log hazard is smooth, wherever failures are likely.

    A cut at a break in the formula moves as that does, so that a jump has its part in a derivative.
    """
    breaks = [distribution_of(model).cumhazard(time) for time in formulas_of(model).breaks[: PANELS // 4]]
    model, h, typical = lax.stop_gradient((model, h, typical))

    def squares(log_h: Array) -> list[Heights]:
        g = _log_hazard_gradients(model, names, jnp.exp(log_h).ravel())
        return [Heights(log_h - jnp.exp(log_h) / typical, each) for each in (g**2).sum(1).T.reshape(-1, *log_h.shape)]

    low, high = jnp.log(1e-9 * typical), jnp.log(h[-1])
    moving = jnp.log(jnp.clip(jnp.array(breaks, float), 1e-9 * typical, h[-1]))
    still = lax.stop_gradient(moving)
    edges = adapted_mesh(squares, jnp.sort(jnp.append(jnp.linspace(low, high, 9), still))).edges
    is_at = abs(edges[:, None] - still) < 1e-12
    return jnp.exp(edges + is_at @ (moving - still) / jnp.maximum(is_at.sum(axis=1), 1))


def _is_blurred(model: Model, h: Array) -> Array:
    """Where float64 can hardly tell a time from the end of the support. If much rests there, more lies beyond."""
    formulas = formulas_of(model)
    if not formulas.may_end:
        return jnp.zeros(h.shape, bool)
    at = formulas.inverse(h)
    return ~(jnp.abs(at.time) * jnp.exp(formulas.log_hazard(at)) < 1e10)


def of_failures(
    model: Model, names: Names, h: Float[Array, " nodes"], weights: Float[Array, "... nodes"]
) -> Float[Array, "... names names"]:
    """The information of so many failures at each cumulative hazard h. It is NaN if the hazard fails where units do.

    The nodes are those of ``rule_between``. A user's hazard may have jumps or sharp turns among them.
    """
    counts = abs(weights).reshape(-1, len(h)).sum(axis=0)

    def gradients_and_usable(h: Array, typical: Array) -> tuple[Array, Array]:
        tried = _log_hazard_gradients(lax.stop_gradient(model), names, lax.stop_gradient(h))
        usable = jnp.all(abs(tried) < 1e150, axis=(1, 2))
        safe = lax.stop_gradient(h[jnp.argmin(jnp.where(usable, abs(h - typical), jnp.inf))])
        g = _log_hazard_gradients(model, names, jnp.where(usable, h, safe))
        return g * usable[:, None, None], usable  # masking the weights would copy them for each model under vmap

    def products(h: Array) -> Array:
        """g g^T at each node. One more row says whether it is lost, and another has the part that is in doubt."""
        g, usable = gradients_and_usable(h, typical)
        squares, is_blurred = (g**2).sum(axis=1), _is_blurred(lax.stop_gradient(model), lax.stop_gradient(h))
        rows = [~usable[:, None] + 0 * squares, squares * is_blurred[:, None]]
        return jnp.concatenate([(g[..., None] * g[:, :, None, :]).sum(axis=1), jnp.stack(rows, axis=1)], axis=1)

    typical = lax.stop_gradient(jnp.where(counts.any(), h @ counts / counts.sum(), 1.0))
    values = products(h) if is_tested(type(model)) else projected(products, h, _cuts(model, names, h, 2 * typical))
    total = jnp.tensordot(weights, values, axes=1)
    information, missing, doubtful = total[..., :-2, :], abs(total[..., -2, :]), abs(total[..., -1, :])
    lost = missing > _NEGLIGIBLE * abs(weights).sum(axis=-1)[..., None]
    lost |= doubtful > _MOST_BLURRED * abs(jnp.diagonal(information, axis1=-2, axis2=-1))
    return jnp.where(lost.any(axis=-1)[..., None, None], jnp.nan, information)


def _cumhazard_increments(model: Model, times: Stages) -> Float[Array, " stages"]:
    """How far the cumulative hazard rises over each interval. Past 700 no unit is left."""
    return jnp.diff(jnp.minimum(distribution_of(model).cumhazard(times), 700.0), prepend=0.0)


def running_shares(model: Model, times: Stages, fractions: Stages) -> tuple[Array, Array]:
    """The expected share of the units that starts each interval, and the share that survives it."""
    survival = jnp.exp(-_cumhazard_increments(model, times))
    starting = jnp.cumprod(jnp.append(1.0, (survival * (1 - fractions))[:-1]))
    return starting, starting * survival


def of_inspections(model: Model, names: Names, times: Stages, fractions: Stages) -> Information:
    """The information of one unit under progressive interval censoring."""
    rises, slopes = (
        _cumhazard_increments(model, times),
        gradient(lambda varied: _cumhazard_increments(varied, times), model, names),
    )
    informative = (rises > 1e-150) & (rises < 300)
    starting, _ = running_shares(model, times, fractions)
    weights = jnp.where(informative, starting / jnp.expm1(jnp.where(informative, rises, 1.0)), 0.0)
    slopes = jnp.where(informative[:, None], slopes, 0.0)
    information = slopes.T * weights @ slopes
    if not causes_of(model):
        return information
    return information + _of_interval_causes(model, names, times, rises > 1e-150, -starting * jnp.expm1(-rises))


def _of_interval_causes(model: Model, names: Names, times: Stages, matters: AnyArray, failures: Stages) -> Information:
    """What it adds to know the causes of so many failures in each interval."""
    safe = jnp.asarray(times)[jnp.argmax(matters)]
    lower = jnp.where(matters, jnp.append(-jnp.inf, times[:-1]), -jnp.inf)
    upper, begun = TimeWithLog.of(jnp.where(matters, times, safe)), lower > origin_of(model)
    log_shares = partial(log_shares_between, lower=TimeWithLog.of(lower), upper=upper, begun=begun)
    g = _weighted_by_shares(log_shares(model), gradient(lambda varied: jnp.stack(log_shares(varied), -1), model, names))
    return jnp.einsum("j,jka,jkb->ab", failures * matters, g, g)


@partial(compiled, static=1)
def _by_inspections(names: Names, model: Model, n: Scalar, times: Stages, fractions: Stages) -> Information:
    return n * of_inspections(model, names, times, fractions)


@partial(compiled, static=1)
def _under_type_i(names: Names, model: Model, n: Scalar, times: Stages, removed: Stages) -> Information:
    """Under Type-I censoring. In each stage, the failures' H is an exponential that is cut off at the stage's end."""

    def stage(risk_set: Scalar, survival_and_removed: tuple[Array, AnyArray]) -> tuple[Scalar, Scalar]:
        survival, withdrawn = survival_and_removed
        return jnp.maximum(risk_set * survival - withdrawn, 0.0), risk_set

    rises = _cumhazard_increments(model, times)
    _, risk_sets = lax.scan(stage, n, (jnp.exp(-rises), removed))
    ends = jnp.cumsum(rises)
    last = jnp.clip(ends[-1], 1e-280, _LAST_CUMHAZARD)
    h, weights = rule_between(jnp.sort(jnp.append(last * _GRADED, jnp.minimum(ends[:-1], last))))
    stages = (ends[:-1] <= h[:, :1]).sum(axis=1)
    weights *= (ends[-1] > 0) * risk_sets[stages, None] * jnp.exp((ends - rises)[stages, None] - h)
    return of_failures(model, names, jnp.maximum(h, 1e-300).ravel(), weights.ravel())


_partial_sum_rule = compiled(partial_sum_rule)
_of_failures = compiled(lambda names, model, h, weights: of_failures(model, names, h, weights), static=1)


Formula = Callable[..., Information]
"""The information of one kind of scheme, from the names, the model and the scheme's own arrays."""


def formula_for(scheme: Scheme, least_failures: int = 0) -> tuple[Formula, tuple[Any, ...]]:
    """A scheme's formula and its arrays. An ordered scheme's have the shapes that so many failures would need."""
    xp = namespace(scheme)
    if isinstance(scheme, ProgressiveInterval):
        return _by_inspections, (1.0 * scheme.n, scheme.times, scheme.fractions)
    if isinstance(scheme, TypeI):
        return _under_type_i, (np.float64(scheme.n), xp.reshape(scheme.time, 1), np.zeros(1))
    if isinstance(scheme, ProgressiveTypeI):
        return _under_type_i, (np.float64(scheme.n), scheme.times, xp.append(scheme.removed, 0.0))
    if isinstance(scheme, OrderedScheme):
        rates = rates_of(scheme)
        if len(rates) > _MOST_FAILURES:
            raise DataError(
                f"the expected information takes at most {_MOST_FAILURES:,} failures in order, not {len(rates):,}. "
                "It grows nearly in proportion to the test, so take a smaller test of the same proportions."
            )
        size = bucket(max(len(rates), least_failures), least=64)
        return _in_order, (xp.pad(1 / rates, (0, size - len(rates))),)
    raise DataError(
        f"there is no formula for the information of {type(scheme).__name__}. It is known for ProgressiveInterval, "
        "TypeI, ProgressiveTypeI and the ordered schemes, such as Progressive. For the others, use jc.compare_plans."
    )


def has_formula(scheme: Scheme) -> bool:
    """Whether its information needs no simulation."""
    if isinstance(scheme, Groups):
        return all(map(has_formula, scheme.schemes))
    return isinstance(scheme, ProgressiveInterval | TypeI | ProgressiveTypeI | OrderedScheme)


def _in_order(names: Names, model: Model, inverse_rates: Float[AnyArray, " m"]) -> Information:
    return _of_failures(names, model, *_partial_sum_rule(inverse_rates))


def with_rule(formula: Formula, arrays: tuple[Any, ...]) -> tuple[Formula, tuple[Any, ...]]:
    """The same, with an ordered scheme's quadrature rule made once, for use with many distributions."""
    return (_of_failures, tuple(_partial_sum_rule(*arrays))) if formula is _in_order else (formula, arrays)


class GroupInformations(NamedTuple):
    """Each group's information in its own distribution's parameters, and their Jacobian in the model's."""

    own: Float[AnyArray, "groups own own"]
    jacobians: Float[AnyArray, "groups own names"]
    moves_start: AnyArray  # for each group: whether a threshold, or the time of a step, depends on those

    def carried(self) -> Float[AnyArray, "groups names names"]:
        """J' I J, for each group."""
        with np.errstate(all="ignore"):
            products = self.jacobians.swapaxes(-1, -2) @ self.own @ self.jacobians
        return namespace(self).where(self.moves_start[..., None, None], np.nan, products)

    def checked(self, model: Model) -> "GroupInformations":
        """On the host, refuse a model that has no information."""
        if not traced(self) and np.any(self.moves_start):
            raise DataError(
                f"in {type(model).__name__} the start of the support depends on the parameters to be estimated, so "
                "there is no expected information. Use jc.simulate, or for a fit the observed information."
            )
        return self


def of_groups(
    formula: Formula, names: Names, model: Model, rows: Conditions | None, arrays: tuple[AnyArray, ...]
) -> GroupInformations:
    """For groups that share a formula. Their ``coded`` conditions and the arrays have a first axis over them."""
    count = len(arrays[0])
    if rows is None:
        own = lax.map(lambda each: formula(names, model, *each), arrays)
        return GroupInformations(own, jnp.tile(jnp.eye(len(names)), (count, 1, 1)), jnp.zeros(count, bool))

    def parameters(varied: Model) -> Float[Array, "groups parameters"]:
        values = values_of(distribution_of_rows(varied, rows)).values()
        return jnp.stack([jnp.broadcast_to(jnp.asarray(value, float), count) for value in values], axis=1)

    family = type(distribution_of_rows(model, rows))
    spec = spec_of(family)
    own_names = free_names(family, change_names(family))

    def of_one(values: Array, *each: Array) -> Information:
        return formula(own_names, build(family, spec.named(list(values))), *each)

    own = lax.map(lambda each: of_one(*each), (parameters(model), *arrays))
    jacobians, is_own = gradient(parameters, model, names), np.isin(spec.names, own_names)
    return GroupInformations(own, jacobians[:, is_own], (abs(jacobians[:, ~is_own]) > 0).any(axis=(1, 2)))


_of_groups = compiled(of_groups, static=2)


def _group_informations(model: Model, scheme: Groups, names: Names) -> GroupInformations:
    """In any order. Groups whose schemes are alike share one loop, so compiled code does not grow with their number."""
    rows = coded(type(model), scheme.conditions) if is_conditional(model) else None
    alike: dict[Hashable, dict[int, tuple[Any, ...]]] = {}
    for g, each in enumerate(scheme.schemes):
        formula, arrays = formula_for(each)
        alike.setdefault((formula, *map(np.shape, arrays)), {})[g] = arrays
    parts = []
    for (formula, *_), members in alike.items():  # type: ignore[misc]
        stacked = tuple(namespace(each).stack(each) for each in zip(*members.values(), strict=True))
        parts.append(_of_groups(formula, names, model, take(rows, np.array(list(members))), stacked))
    return jax.tree.map(lambda *leaves: namespace(leaves).concatenate(leaves), *parts).checked(model)


def expected_information(
    model: Model, scheme: Scheme, names: Names, reps: int = REPS, seed: int = 0
) -> Float[AnyArray, "names names"]:
    """The information of a whole test, from so many replications if it has no formula. Call it in float64."""
    if not has_formula(scheme):
        return observed_informations(model, scheme, names, seed_key(seed), reps).mean(axis=0)
    if isinstance(scheme, Groups):
        return _group_informations(model, scheme, names).carried().sum(axis=0)
    formula, arrays = formula_for(scheme)
    return formula(names, model, *arrays)


def _inverse_root(information: AnyArray) -> Array:
    return jnp.linalg.inv(jnp.linalg.cholesky(information)).T


def _inverse_root_of_groups(groups: GroupInformations) -> Array:
    """The sum is taken in coordinates that whiten the Jacobians.

    In the model's own, a baseline far from the data is nearly collinear with a slope, and its square may overflow.
    """
    own, jacobians = lax.stop_gradient((groups.own, groups.jacobians))
    weighted = jnp.sqrt(abs(jnp.diagonal(own, axis1=1, axis2=2)))[..., None] * jacobians
    size = weighted.shape[-1]
    units = abs(weighted).max(axis=(0, 1))
    triangle = jnp.linalg.qr(jnp.vstack([weighted.reshape(-1, size) / units, 1e-10 * np.eye(size)]), mode="r")
    axes = jnp.linalg.inv(triangle) / units[:, None]
    return axes @ _inverse_root(groups._replace(jacobians=groups.jacobians @ axes).carried().sum(axis=0))


@partial(compiled, static=2)
def _factor(shape: tuple[int, int], rows: tuple[int, ...], information: AnyArray | GroupInformations) -> Array:
    is_grouped = isinstance(information, GroupInformations)
    root = _inverse_root_of_groups(information) if is_grouped else _inverse_root(information)  # type: ignore[arg-type]
    return jnp.zeros(shape).at[np.array(rows), : len(rows)].set(root)


def covariance_factor(model: Model, scheme: Scheme, fixed: Collection[str]) -> Float[AnyArray, "parameters free"]:
    """F, where F F' is the inverse of the information. It has a row for every parameter, which is 0 if left out."""
    spec, names = spec_of(model), free_names(type(model), fixed)
    shape, rows = (len(spec.names), max(len(spec.free(fixed)), 1)), tuple(map(spec.names.index, names))
    if not names:
        return np.zeros(shape)
    if isinstance(scheme, Groups) and has_formula(scheme):
        return _factor(shape, rows, _group_informations(model, scheme, names))
    return _factor(shape, rows, expected_information(model, scheme, names))
