"""One quantity under a posterior: the trace plot of its chains, and its marginal density."""

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.bayes.result import Posterior, computation_of, require_single_posterior
from jaxcensor.bayes.weighted_sample import evaluate
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.estimate import Quantity, function_of
from jaxcensor.numerics.weighted import quantile_function
from jaxcensor.plots.canvas import (
    DATA_GREY,
    MOST_VECTOR_MARKS,
    axes_or_new,
    legend_label,
    percent,
    quantity_name,
    with_labels,
)
from jaxcensor.runtime.precision import float64

_MOST_CHAINS_IN_LEGEND = 8
_MOST_ATOMS = 60  # a quantity with no more distinct values is drawn as discrete
_BINS = 50
_HIDDEN_TAIL = 0.002  # the probability that the histogram leaves out at each end
_NEGLIGIBLE_MASS = 1e-9


def _values(post: Posterior, quantity: Quantity, use: str) -> np.ndarray:
    """The quantity at each draw or node of the posterior. ``use`` names the plot in errors."""
    if not isinstance(post, Posterior):
        raise DataError(f"{use} takes the result of jc.posterior, not {type(post).__name__}.")
    require_single_posterior(post, use)
    with float64():
        values = np.asarray(evaluate(function_of(post.dists, quantity), post.dists))
    if values.ndim > 1:
        raise DataError(f"{use} takes a quantity that is one number, not an array.")
    return values


def trace(post: Posterior, quantity: Quantity, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Each chain's draws of a quantity, in order, with any divergences marked.

    Args:
        post: A posterior from the method "nuts" or "gibbs".
        quantity: A parameter's name, or a jax.numpy function of the distribution that gives one number.
        label: The label of the y axis. By default it is the quantity's name.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> post = jc.posterior(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]), method="gibbs")
    >>> ax = jc.plots.trace(post, "scale", ax=Figure().subplots())
    >>> ax.get_legend_handles_labels()[1]
    ['chain 1', 'chain 2', 'chain 3', 'chain 4']
    """
    values = _values(post, quantity, "trace")
    diverging, own_chains = computation_of(post).diverging, computation_of(post).own_chains
    if own_chains is not None:
        diverging = np.zeros(own_chains, bool)
    if diverging is None:
        raise DataError(f'a trace needs chains, from method="nuts" or "gibbs", and this posterior is {post.method!r}.')
    diverged = diverging.astype(bool)
    chains = values.reshape(diverged.shape)
    draws = np.arange(1, len(chains[0]) + 1)
    ax = axes_or_new(ax)
    for number, chain in enumerate(chains, start=1):
        name = legend_label(f"chain {number}", shown=len(chains) <= _MOST_CHAINS_IN_LEGEND)
        ax.plot(draws, chain, linewidth=0.5, alpha=0.7, label=name, rasterized=chains.size > MOST_VECTOR_MARKS)
    if diverged.any():
        ax.plot(draws[diverged.nonzero()[1]], chains[diverged], "x", color="black", label="divergence")
    return with_labels(ax, "draw", quantity_name(quantity, label), loc="upper center", ncols=5, columnspacing=1.0)


def _histogram(atoms: np.ndarray, masses: np.ndarray, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """The heights and edges of a histogram of sorted, weighted values. It covers at least ``low`` to ``high``."""
    probabilities = np.array([_HIDDEN_TAIL, 0.25, 0.75, 1 - _HIDDEN_TAIL])
    first, lower_quartile, upper_quartile, last = quantile_function(atoms, masses)(probabilities)
    fence = 8 * (upper_quartile - lower_quartile)  # a heavy tail would squeeze the bulk into one bin
    left = min(max(first, lower_quartile - fence), low)
    right = max(min(last, upper_quartile + fence), high)
    edges = np.linspace(left, right, _BINS + 1)
    cdf = np.interp(edges, atoms, np.cumsum(masses) - masses / 2)
    return np.diff(cdf) / np.diff(edges), edges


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

    Args:
        post: The result of ``jc.posterior``.
        quantity: A parameter's name, or a jax.numpy function of the distribution that gives one number.
        level: The probability that the interval holds.
        method: "equal-tailed", or "hpd" for the interval of highest posterior density.
        label: The label of the x axis. By default it is the quantity's name.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> from numpyro.distributions import InverseGamma
    >>> post = jc.posterior(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]), {"scale": InverseGamma(2.0, 1.0)})
    >>> ax = jc.plots.posterior(post, "scale", ax=Figure().subplots())
    >>> ax.get_legend_handles_labels()[1]
    ['95% equal-tailed interval, 0.9764 to 6.16']
    """
    values = _values(post, quantity, "posterior")
    weights = np.asarray(post.weights)
    if weights @ ~np.isfinite(values) > _NEGLIGIBLE_MASS:
        raise DataError("this quantity has no density: it is not finite on part of the posterior.")
    if not post.converged:
        announce([post.message])
    low, high = map(float, post.interval(quantity, level, method))
    kept = np.isfinite(values) & (weights > 0)
    atoms, atom_of_value = np.unique(values[kept], return_inverse=True)
    masses = np.bincount(atom_of_value, weights[kept])

    ax = axes_or_new(ax)
    if len(atoms) <= _MOST_ATOMS:
        (line,) = ax.plot(atoms, masses, "o")
        ax.vlines(atoms, 0, masses, color=line.get_color())
        ylabel = "posterior probability"
    else:
        ax.stairs(*_histogram(atoms, masses, low, high), fill=True, alpha=0.6)
        ylabel = "posterior density"
    name = f"{percent(level)} {method} interval, {low:.4g} to {high:.4g}"
    ax.plot([low, high], [0, 0], "|-", color=DATA_GREY, linewidth=3, markersize=12, clip_on=False, zorder=3, label=name)
    ax.set_ylim(0, 1.15 * ax.dataLim.ymax)
    return with_labels(ax, quantity_name(quantity, label), ylabel, loc="upper right")
