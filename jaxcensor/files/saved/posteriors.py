"""A ``Posterior`` as plain data, less its family and its sample: its nodes, its paths into the tails and its checks."""

import math

from jaxcensor.bayes.exact_quantiles import LINE_NODES
from jaxcensor.bayes.restoring import Findings, findings_of, posterior_with
from jaxcensor.bayes.result import Computation, Posterior
from jaxcensor.bayes.settings import APPROXIMATIONS
from jaxcensor.bayes.tails import POINTS, Paths
from jaxcensor.bayes.weighted_sample import Layout, WeightedSample
from jaxcensor.errors import DataError
from jaxcensor.families.model import Model, build, spec_of, values_of
from jaxcensor.files.saved.values import (
    Plain,
    flags,
    meaning_of,
    numbers,
    numbers_by_name,
    of_type,
    texts,
    word_for,
    written,
    written_by_name,
    written_or_none,
)
from jaxcensor.schemes.base import Sample

_METHODS = ("exact", "quadrature", "nuts", "gibbs", "importance", "draws", "lindley", "tierney-kadane")
_LAYOUTS = {
    "chains": Layout.CHAINS,
    "lattice": Layout.LATTICE,
    "coarse-lattice": Layout.COARSE_LATTICE,
    "lines": Layout.LINES,
    "draws": Layout.DRAWS,
}


def _paths_content(paths: Paths) -> Plain:
    return {
        "params": written_by_name(values_of(paths.models)),
        "log_mass": written(paths.log_mass),
        "far": written(paths.far),
        "ridge": written(paths.ridge),
    }


def _nodes_content(nodes: WeightedSample) -> Plain:
    return {
        "layout": word_for(nodes.layout, _LAYOUTS),
        "on_each_line": LINE_NODES if nodes.layout is Layout.LINES else None,
        "params": written_by_name(values_of(nodes.models)),
        "log_weights": written(nodes.log_weights),
        "paths": None if nodes.paths is None else _paths_content(nodes.paths),
        "unreached": written_or_none(nodes.unreached),
    }


def _computation_content(computation: Computation) -> Plain:
    each = computation.diagnostics.items()
    return {
        "prior": computation.prior,
        "directions": list(computation.directions),
        "caveats": list(computation.caveats),
        "seed": int(computation.seed),
        "diagnostics": {name: {"r_hat": written(r_hat), "ess": written(ess)} for name, (r_hat, ess) in each},
        "diverging": written_or_none(computation.diverging),
        "own_chains": None if computation.own_chains is None else list(computation.own_chains),
        "effective_size": written_or_none(computation.effective_size),
        "spacings": bool(computation.is_of_spacings),
    }


def posterior_content(post: Posterior) -> Plain:
    """A single posterior as plain data."""
    found, expansion = findings_of(post), None
    if post.method in APPROXIMATIONS:
        from jaxcensor.files.saved.approximations import expansion_content  # which loads NumPyro

        expansion = expansion_content(post)
    return {
        "method": post.method,
        "converged": found.trusted,
        "fixed": written_by_name(found.fixed),
        "log_evidence": written(found.log_evidence),
        "error": written(found.error),
        "computation": _computation_content(found.computation),
        "expansion": expansion,
        "nodes": _nodes_content(found.nodes),
    }


def _paths(content: Plain, model: type[Model]) -> Paths:
    shape = len(content["log_mass"]), POINTS
    return Paths(
        models=build(model, numbers_by_name(content["params"], spec_of(model).names, *shape)),
        log_mass=numbers(content["log_mass"], *shape),
        far=flags(content["far"], *shape),
        ridge=flags(content["ridge"], *shape),
    )


def _nodes(content: Plain, model: type[Model]) -> WeightedSample:
    layout, log_weights = meaning_of(content["layout"], _LAYOUTS, "layout"), numbers(content["log_weights"], None)
    are_whole_lines = content["on_each_line"] == LINE_NODES and not len(log_weights) % LINE_NODES
    if not len(log_weights) or (layout is Layout.LINES and not are_whole_lines):
        raise DataError("the number of its nodes does not suit their layout.")
    return WeightedSample(
        models=build(model, numbers_by_name(content["params"], spec_of(model).names, len(log_weights))),
        log_weights=log_weights,
        layout=layout,
        paths=None if content["paths"] is None else _paths(content["paths"], model),
        unreached=None if content["unreached"] is None else flags(content["unreached"], None, POINTS),
    )


def _computation(content: Plain, size: int) -> Computation:
    diverging = None if content["diverging"] is None else flags(content["diverging"], None, None)
    own_chains = None if content["own_chains"] is None else tuple(of_type(n, int) for n in content["own_chains"])
    if (own_chains is not None and math.prod(own_chains) != size) or (diverging is not None and diverging.size != size):
        raise DataError("its chains do not hold its draws.")
    each = content["diagnostics"].items()
    return Computation(
        prior=of_type(content["prior"], str),
        directions=texts(content["directions"]),
        caveats=texts(content["caveats"]),
        seed=of_type(content["seed"], int),
        diagnostics={name: (float(numbers(x["r_hat"])), float(numbers(x["ess"]))) for name, x in each},
        diverging=diverging,
        own_chains=own_chains,
        effective_size=None if content["effective_size"] is None else float(numbers(content["effective_size"])),
        is_of_spacings=of_type(content["spacings"], bool),
    )


def posterior_from(content: Plain, model: type[Model], sample: Sample) -> Posterior:
    """The inverse of ``posterior_content``."""
    method, nodes = meaning_of(content["method"], {x: x for x in _METHODS}, "method"), _nodes(content["nodes"], model)
    found = Findings(
        nodes=nodes,
        log_evidence=numbers(content["log_evidence"]),
        error=numbers(content["error"]),
        trusted=of_type(content["converged"], bool),
        fixed=spec_of(model).checked({name: numbers(value) for name, value in content["fixed"].items()}),
        computation=_computation(content["computation"], len(nodes.log_weights)),
    )
    post = posterior_with(sample, method, found)
    if method not in APPROXIMATIONS:
        return post
    from jaxcensor.files.saved.approximations import approximation_from

    return approximation_from(content["expansion"], post)
