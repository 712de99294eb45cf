"""A prior written as a NumPyro model, whose variables may depend on each other."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions as nd
from numpyro import handlers

from jaxcensor.bayes.priors.prior import Choose, Prior, check_names, improper, log_density
from jaxcensor.bayes.priors.ranges import Range
from jaxcensor.errors import DataError
from jaxcensor.families.family import Family
from jaxcensor.runtime.precision import tracing

MOST_COORDINATES = 12


@dataclass(frozen=True)
class Model:
    """Compiled code is found by what the function computes, since it may read a variable that has since changed."""

    function: Callable[[], Any] = field(compare=False)
    fingerprint: object


def _run(function: Callable[[], Any], choose: Choose) -> dict[str, Any]:
    def latent(site: dict[str, Any]) -> Array | None:
        return choose(site["name"], site["fn"]) if site["type"] == "sample" and not site["is_observed"] else None

    with handlers.block():  # from any model that the caller is inside
        trace = handlers.trace(handlers.substitute(function, substitute_fn=latent)).get_trace()
    return {name: site for name, site in trace.items() if site["type"] in ("sample", "deterministic")}


class Modelled(Prior):
    """A parameter is a sample site or a deterministic one. Other sample sites are hyperparameters."""

    model: Model
    _static = ("family", "sites", "proper", "model")

    def __init__(self, family: type[Family], fixed: Mapping[str, Any], function: Callable[[], Any]) -> None:
        laws = {}

        def choose(name: str, law: nd.Distribution) -> Array:
            laws[name] = law
            return Range.of_law(name, law).value(jnp.full(law.shape(), 0.1))[0]

        trace = _run(function, choose)
        sites = tuple((name, law.shape()) for name, law in laws.items())
        factors = any(site.get("is_observed") for site in trace.values())
        proper = not factors and not any(map(improper, laws.values()))
        vars(self).update(family=family, sites=sites, proper=proper, model=Model(function, object()))
        if arrays := [name for name in family._kinds if name in trace and np.ndim(trace[name]["value"])]:
            raise DataError(f"the prior for {arrays[0]} must be for one number, not an array.")
        if len(self.names) > MOST_COORDINATES:
            raise DataError(
                f"a prior can have at most {MOST_COORDINATES} random numbers, and this has {len(self.names)}. "
                "Put dist.loglik(sample) in your own NumPyro model instead."
            )
        idle = [] if tracing() else [name for name in laws if name not in family._kinds and self._is_idle(name)]
        check_names(family, fixed, trace, others=[name for name in trace if name not in idle])
        if not tracing():
            text = jax.jit(lambda x, ceiling: self.place(x, ceiling)).lower(np.zeros(len(self.names)), 0.0).as_text()
            vars(self).update(model=Model(function, hashlib.sha256(text.encode()).digest()))

    def __str__(self) -> str:
        return f"the model {getattr(self.model.function, '__name__', type(self.model.function).__name__)}"

    def visit(self, choose: Choose) -> tuple[dict[str, Array], dict[str, Array]]:
        trace = _run(self.model.function, choose)
        values = {name: site["value"] for name, site in trace.items()}
        return {**values, **{name: jnp.float64(x) for name, x in values.items() if name in self.family._kinds}}, {
            name: log_density(site["fn"], site["value"]) * (1.0 if site["scale"] is None else site["scale"])
            for name, site in trace.items()
            if site["type"] == "sample"
        }

    def log_mass(self) -> Any:
        """All of it, if the parameters stay in their ranges as each variable goes to its extremes."""
        probes = [self._probe(name, x)[0] for name in self.names for x in (-20.0, 20.0)]
        inside = [self.family._kinds[name].contains(x) for probe in probes for name, x in probe.items()]
        return jnp.where(self.proper & jnp.array(inside).all(), 0.0, np.nan)

    def _probe(self, moved: str | None, x: float = 0.7) -> tuple[dict[str, Array], dict[str, Array]]:
        """The parameters and the other variables' densities, with one variable moved."""

        def choose(name: str, law: nd.Distribution) -> Array:
            return Range.of_law(name, law).value(jnp.full(law.shape(), x if name == moved else 0.1))[0]

        values, terms = self.visit(choose)
        return {name: x for name, x in values.items() if name in self.family._kinds}, terms

    def _is_idle(self, name: str) -> bool:
        """Whether nothing depends on a variable, which is then a misspelling and no hyperparameter."""
        before, after = (
            np.array([*values.values(), *(terms | {name: 0.0}).values()])
            for values, terms in map(self._probe, (None, name))
        )
        return np.array_equal(before, after, equal_nan=True)
