"""A prior written as a NumPyro model, whose variables may depend on each other, as in a hierarchical prior."""

from collections.abc import Callable, Collection
from typing import TypedDict

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions as nd
from numpyro import handlers

from jaxcensor.arrays import AnyArray
from jaxcensor.bayes.priors.laws import is_improper, log_density
from jaxcensor.bayes.priors.names import check_names
from jaxcensor.bayes.priors.prior import Choose, Prior, PriorTrace
from jaxcensor.bayes.priors.ranges import Range
from jaxcensor.errors import DataError
from jaxcensor.families.model import Model, spec_of
from jaxcensor.runtime.call import tracing_lock
from jaxcensor.runtime.compiling.fingerprints import Fingerprinted, fingerprint
from jaxcensor.runtime.precision import tracing
from jaxcensor.runtime.records import replace, static

MOST_COORDINATES = 12


class Site(TypedDict, total=False):
    """NumPyro's record of one statement of a model. A deterministic one has only the first three entries."""

    type: str
    name: str
    value: Array
    fn: nd.Distribution
    is_observed: bool
    scale: Array | float | None
    kwargs: dict[str, tuple[int, ...]]


def _run(function: Callable[[], object], choose: Choose) -> dict[str, Site]:
    def latent(site: Site) -> Array | None:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        law = site["fn"]
        return choose(site["name"], law.expand_by(shape) if (shape := site["kwargs"].get("sample_shape")) else law)

    with tracing_lock, handlers.block():  # from any model that the caller is inside
        trace = handlers.trace(handlers.substitute(function, substitute_fn=latent)).get_trace()
    return {name: site for name, site in trace.items() if site["type"] in ("sample", "deterministic")}


def _at_coordinate(name: str, law: nd.Distribution, x: float = 0.1) -> Array:
    return Range.of_law(name, law).constrain(jnp.full(law.shape(), x)).value


class NumPyroPrior(Prior):
    """A prior that is a NumPyro model.

    A parameter is a sample site or a deterministic one. Other sample sites are hyperparameters.
    """

    function: Fingerprinted[object] = static()

    @classmethod
    def of(cls, model: type[Model], fixed: Collection[str], function: Callable[[], object]) -> "NumPyroPrior":
        spec, laws = spec_of(model), {}

        def choose(name: str, law: nd.Distribution) -> Array:
            laws[name] = law
            return _at_coordinate(name, law)

        trace = _run(function, choose)
        has_factors = any(site.get("is_observed") for site in trace.values())
        proper = not has_factors and not any(map(is_improper, laws.values()))
        sites = tuple((name, law.shape()) for name, law in laws.items())
        prior = cls(model, sites, proper, Fingerprinted(function, digest=object()))  # which is equal to no other
        if arrays := [name for name in spec.names if name in trace and np.ndim(trace[name]["value"])]:
            raise DataError(f"the prior for {arrays[0]} must be for one number, not an array.")
        if len(prior.names) > MOST_COORDINATES:
            raise DataError(
                f"a prior can have at most {MOST_COORDINATES} random numbers, and this has {len(prior.names)}. "
                "Put dist.loglik(sample) in your own NumPyro model instead."
            )
        idle = [] if tracing() else [name for name in laws if name not in spec.names and prior._is_idle(name)]
        check_names(spec, fixed, trace, others=[name for name in trace if name not in idle])
        if tracing():
            return prior
        digest = fingerprint(prior.constrain, np.zeros(len(prior.names)), 0.0)
        # Kernels give the prior back, and must not give an equal function in its place, which may have changed since.
        return replace(prior, function=Fingerprinted(function, (digest, id(function))))

    def __str__(self) -> str:
        function = self.function.function
        return f"the model {getattr(function, '__name__', type(function).__name__)}"

    def trace(self, choose: Choose) -> PriorTrace:
        trace, parameters = _run(self.function, choose), spec_of(self.model).names
        values = {
            name: jnp.float64(site["value"]) if name in parameters else site["value"] for name, site in trace.items()
        }
        log_densities = {
            name: log_density(site["fn"], site["value"]) * (1.0 if site["scale"] is None else site["scale"])
            for name, site in trace.items()
            if site["type"] == "sample"
        }
        return PriorTrace(values, log_densities)

    def log_mass(self) -> AnyArray:
        """All of it, if the parameters stay in their ranges as each variable goes to its extremes."""
        inside = [
            spec_of(self.model).contains(self._probe(name, x).values) for name in self.names for x in (-20.0, 20.0)
        ]
        return jnp.where(self.proper & jnp.array(inside).all(), 0.0, np.nan)

    def _probe(self, moved: str | None, x: float = 0.7) -> PriorTrace:
        """The parameters and every variable's density, with one variable moved to the coordinate x."""
        values, log_densities = self.trace(lambda name, law: _at_coordinate(name, law, x if name == moved else 0.1))
        return PriorTrace(
            {name: value for name, value in values.items() if name in spec_of(self.model).names}, log_densities
        )

    def _is_idle(self, name: str) -> bool:
        """Whether nothing depends on a variable, which is then a misspelling and no hyperparameter."""
        before, after = (
            np.array([*values.values(), *(log_densities | {name: 0.0}).values()])
            for values, log_densities in map(self._probe, (None, name))
        )
        return np.array_equal(before, after, equal_nan=True)
