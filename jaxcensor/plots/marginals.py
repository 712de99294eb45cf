"""One quantity under a posterior: its chains, and its density."""

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.bayes.result import Posterior
from jaxcensor.bayes.weighted_sample import evaluate
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.intervals.delta import function_of
from jaxcensor.estimation.result import Quantity
from jaxcensor.numerics.weighted import quantile_function
from jaxcensor.plots.canvas import DATA, MANY, axes, finished, percent, quantity_name
from jaxcensor.runtime.precision import float64

_MOST_ATOMS = 60
_BINS = 50
_TAIL = 0.002


def _values(post: Posterior, quantity: Quantity, use: str) -> np.ndarray:
    if not isinstance(post, Posterior):
        raise DataError(f"{use} takes the result of jc.posterior, not {type(post).__name__}.")
    post._require_single(use)
    with float64():
        values = np.asarray(evaluate(function_of(post.dists, quantity), post.dists))
    if values.ndim > 1:
        raise DataError(f"{use} takes a quantity that is one number, not an array.")
    return values


def trace(post: Posterior, quantity: Quantity, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Each chain's draws of a quantity, in order, with any divergences marked."""
    values = _values(post, quantity, "trace")
    if post._diverging is None:
        raise DataError(f'a trace needs chains, from method="nuts" or "gibbs", and this posterior is {post.method!r}.')
    chains, ax = values.reshape(post._diverging.shape), axes(ax)
    draws = np.arange(1, len(chains[0]) + 1)
    for number, chain in enumerate(chains, start=1):
        name = "_" * (len(chains) > 8) + f"chain {number}"
        ax.plot(draws, chain, linewidth=0.5, alpha=0.7, label=name, rasterized=chains.size > MANY)
    if (diverged := post._diverging.astype(bool)).any():
        ax.plot(draws[diverged.nonzero()[1]], chains[diverged], "x", color="black", label="divergence")
    return finished(ax, "draw", quantity_name(quantity, label), loc="upper center", ncols=5, columnspacing=1.0)


def posterior(
    post: Posterior,
    quantity: Quantity,
    *,
    level: float = 0.95,
    method: str = "equal-tailed",
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The posterior density of a quantity, and its credible interval. One on a prior's grid gets its probabilities.

    The density is a histogram, since smoothing would blur the edge that a threshold or a bounded prior makes.
    """
    values, weights = _values(post, quantity, "posterior"), np.asarray(post.weights)
    if weights @ ~np.isfinite(values) > 1e-9:
        raise DataError("this quantity has no density: it is not finite on part of the posterior.")
    announce([post.message] * (not post.converged))
    low, high = post.interval(quantity, level, method)
    kept = np.isfinite(values) & (weights > 0)
    atoms, atom = np.unique(values[kept], return_inverse=True)
    masses, ax = np.bincount(atom, weights[kept]), axes(ax)
    if discrete := len(atoms) <= _MOST_ATOMS:
        (line,) = ax.plot(atoms, masses, "o")
        ax.vlines(atoms, 0, masses, color=line.get_color())
    else:
        first, lower, upper, last = quantile_function(atoms, masses)(np.array([_TAIL, 0.25, 0.75, 1 - _TAIL]))
        fence = 8 * (upper - lower)  # a heavy tail would squeeze the bulk into one bin
        edges = np.linspace(min(max(first, lower - fence), low), max(min(last, upper + fence), high), _BINS + 1)
        below = np.interp(edges, atoms, np.cumsum(masses) - masses / 2)
        ax.stairs(np.diff(below) / np.diff(edges), edges, fill=True, alpha=0.6)
    name = f"{percent(level)} {method} interval, {low:.4g} to {high:.4g}"
    ax.plot([low, high], [0, 0], "|-", color=DATA, linewidth=3, markersize=12, clip_on=False, zorder=3, label=name)
    ax.set_ylim(0, 1.15 * ax.dataLim.ymax)
    kind = "probability" if discrete else "density"
    return finished(ax, quantity_name(quantity, label), f"posterior {kind}", loc="upper right")
