"""``posterior``: check the input, compute by the method asked for, and warn."""

import sys
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from tqdm import tqdm

from jaxcensor import checks
from jaxcensor.bayes.geometry import tails
from jaxcensor.bayes.geometry.density import begin
from jaxcensor.bayes.geometry.exploration import survey, traced_survey
from jaxcensor.bayes.integration import chains as sampling
from jaxcensor.bayes.integration import conjugate, quadrature
from jaxcensor.bayes.priors.choice import chosen_prior
from jaxcensor.bayes.priors.prior import Prior
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.bayes.result import Posterior
from jaxcensor.bayes.settings import Settings
from jaxcensor.bayes.weighted_sample import WeightedSample
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.fit import checked_family
from jaxcensor.estimation.methods import estimator_named
from jaxcensor.estimation.problem import FitProblem, checked_values
from jaxcensor.families import validity as sanity
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.runtime.precision import float64, to_host, tracing
from jaxcensor.schemes.nelson_aalen import thinned
from jaxcensor.schemes.base import Sample

_update = jax.jit(conjugate.update, static_argnums=(0, 1))


def _exact(task: FitProblem, prior: SolandPrior, rows: Likelihood) -> dict[str, Any]:
    lines = _update(task.family, conjugate.NODES, prior, task.fixed, rows)
    fields = {"method": "exact", "_log_evidence": lines.log_evidence, "_error": 0.0}
    if tracing():
        cloud = WeightedSample(
            lines.dists, lines.log_weights, jax.lax.stop_gradient(lines.paths), jnp.zeros_like(lines.paths.far)
        )
        return {**fields, "_cloud": cloud, "_sound": jnp.isfinite(lines.log_evidence)}
    lines = to_host(lines)
    if not np.isfinite(lines.log_evidence):
        names = " and ".join(prior.grid or [prior.conjugate])
        raise DataError(f"the prior for {names} has no mass where the likelihood lives: it is zero at every point.")
    sanity.check(jax.tree.map(lambda leaf: leaf[np.argmax(lines.log_weights)], lines.dists), until=rows.latest.time)
    cloud = WeightedSample(lines.dists, lines.log_weights, lines.paths, np.zeros_like(lines.paths.far))
    headings = conjugate.headings(task.family, prior)
    return {**fields, "_cloud": cloud, "_sound": True, "_headings": headings, "_prior": repr(prior)}


@jax.jit
def _traced(task: FitProblem, prior: Prior | None, rows: Likelihood, plot: EmpiricalHazard) -> dict[str, Any]:
    density, x, _ = begin(task, prior, rows, plot, jnp.array(0))
    quadrature.require_few(density.prior.names)
    density, frame, paths, finite = traced_survey(density, x)
    grid = quadrature.differentiable(density, frame)
    cloud = WeightedSample(grid.dists, grid.log_weights, paths, jnp.zeros_like(paths.far))
    fields = {"_log_evidence": grid.log_evidence - density.prior.log_mass(), "_error": grid.error}
    sound = finite & (grid.error <= quadrature.TRUSTED) & ~density.crowded(cloud.dists, cloud.weights)
    return {**fields, "_cloud": cloud, "_sound": sound}


def _computed(
    task: FitProblem, prior: Prior | None, rows: Likelihood, plot: EmpiricalHazard, settings: Settings, seed: int
) -> dict[str, Any]:
    if settings.method == "quadrature":
        quadrature.require_few(prior.names if prior else task.free)
    # A test has far fewer inspections than units, and a chain pays for each row of padding at every step.
    found = survey(task, prior, rows.padded(least=16) if rows.points is None else rows.padded(), plot)
    density = found.density
    fields: dict[str, Any] = {"_log_evidence": np.nan, "_error": np.nan}
    if prior is None:
        print(f"jaxcensor: no prior was given, so this weak one is used: {density.prior}", file=sys.stderr)
    # With disable=None the bar shows only if standard error is a terminal.
    steps = settings.chains * (settings.warmup + settings.draws) or None
    with tqdm(total=steps, desc=settings.method, unit="step", disable=None, leave=False) as bar:
        if settings.method == "quadrature":
            short = density._replace(rows=rows.padded(least=8))
            frames = jax.tree.map(lambda *leaves: np.stack(leaves), *found.frames)
            grid, unreached = quadrature.refine(short, frames, found.paths, bar.update)
            cloud = WeightedSample(grid.dists, grid.log_weights, found.paths, unreached)
            fields = {"_log_evidence": grid.log_evidence - density.prior.log_mass(), "_error": grid.error}
            complaint = quadrature.complaint(grid)
        else:
            for acceptance in sampling.ACCEPTANCES:
                draws = sampling.sample(settings, density, found.frames, seed, acceptance, bar.update)
                if found.doubt or not draws.diverging.any():
                    break
                bar.reset()
            size = draws.diverging.size
            unreached = found.paths.ridge & (found.paths.log_mass < -np.log(size))
            cloud = WeightedSample(
                jax.tree.map(np.ravel, draws.dists), np.full(size, -np.log(size)), found.paths, unreached
            )
            mixed = {name: sampling.mixing(draws.dists.params[name]) for name in task.free}
            fields |= {"_mixing": mixed, "_diverging": draws.diverging}
            complaint = sampling.complaint(mixed, int(draws.diverging.sum()))
    doubt = found.doubt or complaint
    if density.crowded(cloud.dists, cloud.weights):
        doubt = (
            f"The posterior cannot be trusted, and may be improper: {task.family._threshold} piles up against the "
            "first failure, where the likelihood is unbounded. Enter tied or rounded times as intervals."
        )
    described = {"_headings": tails.headings(density.prior.names), "_prior": str(density.prior)}
    return {
        **fields,
        **described,
        "_cloud": cloud,
        "_sound": not doubt,
        "_notes": [*found.notes, *[doubt] * bool(doubt)],
    }


def posterior(
    family: type[Family] | str,
    sample: Sample,
    prior: Any = None,
    method: str | None = None,
    *,
    fixed: Mapping[str, Any] | None = None,
    seed: int = 0,
    chains: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
) -> Posterior:
    """The posterior of a family's parameters, by "nuts" (the default), "gibbs" or "quadrature".

    ``prior`` is a dict of NumPyro distributions, a NumPyro model with a site for each parameter, or a ``SolandPrior``.
    With none, a weak one is used and printed. A conjugate posterior is exact unless a sampler is named, and Soland's
    always is. ``draws`` and ``warmup`` are for each of the ``chains``.

    A result that cannot be trusted gives a ``FitWarning``. Under ``jit``, ``vmap`` or ``grad`` only quadrature and
    exact posteriors run, with no refinement and no warnings: look at ``converged``, and for estimates that are NaN.

    >>> import numpyro.distributions as nd
    >>> import jaxcensor as jc
    >>> sample = jc.Sample.complete([1.0, 2.0, 6.0])
    >>> post = jc.posterior(jc.WeibullPH, sample, {"rate": nd.Gamma(2, 1)}, fixed={"shape": 1})
    >>> print(round(post.estimate("rate"), 9))  # (2 + 3) / (1 + 9)
    0.5
    """
    family = checked_family(family)
    if not isinstance(sample, Sample):
        raise DataError(f"posterior takes a Sample, such as jc.Sample.complete(times), not {type(sample).__name__}.")
    settings = Settings.checked("nuts" if method is None else method, chains, draws, warmup)
    seed = checks.whole("seed", seed, least=0, most=2**63 - 1)
    with float64():
        task = FitProblem(family, estimator_named("mle"), checked_values(family, "fixed", fixed))
        chosen = chosen_prior(family, task.fixed, prior, exact=method in (None, "quadrature"))
        sample = sample._single("posterior")
        if not tracing():
            sample._check_support(family, task.fixed.get(family._threshold or ""))
        rows = sample._rows()._replace(unseen=None)
        if isinstance(chosen, SolandPrior):
            fields = _exact(task, chosen, rows if tracing() else rows.padded())
        elif not tracing():
            fields = _computed(task, chosen, rows, thinned(sample._plot()), settings, seed)
        elif settings.method == "quadrature":
            fields = _traced(task, chosen, rows, thinned(sample._plot()))
        else:
            raise DataError('under jit, vmap or grad, a posterior needs method="quadrature".')
    fields = {"method": settings.method, "sample": sample, "_fixed": task.fixed, "_seed": seed, **fields}
    announce(fields.get("_notes", []))
    return Posterior._of(**(fields if tracing() else {**fields, "_log_evidence": np.float64(fields["_log_evidence"])}))
