"""``posterior``: check the input, compute by the method asked for, and warn of what cannot be trusted."""

import sys
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Numbers
from jaxcensor.bayes.approximation import Approximation
from jaxcensor.bayes.exact_quantiles import LINE_NODES
from jaxcensor.bayes.geometry import paths
from jaxcensor.bayes.geometry.density import begin
from jaxcensor.bayes.geometry.exploration import Exploration, explore
from jaxcensor.bayes.geometry.modes import find_mode
from jaxcensor.bayes.integration import approximations, chains, conjugate, diagnostics, importance, quadrature
from jaxcensor.bayes.priors.prior import Prior
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.bayes.requests import estimator_for, of_spacings, prior_for
from jaxcensor.bayes.result import Computation, Posterior, computation_of
from jaxcensor.bayes.settings import APPROXIMATIONS, Settings
from jaxcensor.bayes.tails import POINTS
from jaxcensor.bayes.weighted_sample import Layout, WeightedSample
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.fit import quiet_fit
from jaxcensor.estimation.methods.names import MLE, suited_sample
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.result import estimate_of
from jaxcensor.families.catalogue.names import checked_family
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import formulas_of
from jaxcensor.families.formulas.validity import check_formulas
from jaxcensor.families.model import Model, spec_of
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import ExactTerm, RightTruncationTerm
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.call import progress
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.precision import float64, to_host, tracing
from jaxcensor.runtime.programs.eager import in_numpy
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import check_sample_support, checked_sample, model_for, observations_of

_conjugate_update = compiled(conjugate.update, static=2)
_of_spacings = compiled(of_spacings)
_about_mle, _about_peak = compiled(approximations.about_mle), compiled(approximations.about_peak)
_model_at = compiled(lambda density, u: take(density.at(u).model, None))
Observations = tuple[Likelihood, EmpiricalHazard]


class _Computed(NamedTuple):
    nodes: WeightedSample
    log_evidence: AnyArray | float
    error: AnyArray | float
    trusted: AnyArray | bool


def _exactly(problem: FitProblem, prior: SolandPrior, likelihood: Likelihood) -> tuple[_Computed, Computation]:
    if tracing():
        nodes, log_evidence = _conjugate_update(problem.model, LINE_NODES, prior, problem.fixed, likelihood)
        return _Computed(nodes, log_evidence, 0.0, jnp.isfinite(log_evidence)), Computation()
    nodes, log_evidence = to_host(
        _conjugate_update(problem.model, LINE_NODES, prior, problem.fixed, likelihood.padded())
    )
    if not np.isfinite(log_evidence):
        names = " and ".join(prior.grid or [prior.conjugate])
        raise DataError(f"the prior for {names} has no mass where the likelihood lives: it is zero at every point.")
    check_formulas(formulas_of(take(nodes.models, np.argmax(nodes.log_weights))), until=likelihood.latest.time)
    directions = conjugate.directions_in_words(problem.model, prior)
    return _Computed(nodes, log_evidence, 0.0, True), Computation(repr(prior), directions)


@compiled
def _under_a_transform(
    problem: FitProblem, prior: Prior | None, likelihood: Likelihood, empirical: EmpiricalHazard
) -> _Computed:
    """Quadrature from one start, with a fixed number of nodes."""
    density, x, _ = begin(problem, prior, likelihood, empirical, jnp.array(0))
    quadrature.require_few(density.prior.names)
    constant, x = jax.lax.stop_gradient((density, x))
    mode = find_mode(constant, x)
    tails = paths.walk_tails(constant, mode)

    density = replace(density, low=tails.density.low, high=tails.density.high)
    grid = quadrature.differentiable(density, mode.laplace())
    nodes = replace(grid.sample(), paths=tails.paths, unreached=jnp.zeros((0, POINTS), bool))
    trusted = quadrature.is_trusted(density, grid) & ~tails.improper.any()
    return _Computed(nodes, grid.coverage.log_evidence - density.prior.log_mass(), grid.error, trusted)


def _by_quadrature(
    found: Exploration, likelihood: Likelihood, advance: Callable[[int], None]
) -> tuple[_Computed, Computation]:
    density = replace(found.tails.density, likelihood=likelihood.padded(least=8))
    grid, unreached = quadrature.refine(density, found.gaussians, found.tails.ridges, advance)
    nodes = replace(grid.sample(), paths=found.tails.paths, unreached=unreached)
    with in_numpy():
        log_evidence = np.float64(grid.coverage.log_evidence - density.prior.log_mass())
    complaint = quadrature.complaint(grid)
    return _Computed(nodes, log_evidence, grid.error, not complaint), Computation(caveats=(complaint,))


def _by_chains(
    found: Exploration, free: list[str], settings: Settings, seed: int, advance: Callable[[int], None]
) -> tuple[_Computed, Computation]:
    steps = settings.warmup + settings.draws
    for acceptance in chains.ACCEPTANCES:
        draws = chains.run_chains(settings, found.tails.density, found.gaussians, seed, acceptance, advance)
        if found.doubt or not draws.diverging.any():
            break
        advance(-settings.chains * steps)
    each = {name: diagnostics.diagnose(np.asarray(draws.models.params[name])) for name in free}
    complaint = diagnostics.complaint(each, int(draws.diverging.sum()))
    if complaint and settings.may_lengthen and not found.doubt and not draws.diverging.any():
        longer = settings._replace(draws=chains.LENGTHENING * settings.draws, may_lengthen=False)
        share = steps / (longer.warmup + longer.draws)
        advance(-settings.chains * steps)
        return _by_chains(found, free, longer, seed, lambda done: advance(round(share * done)))
    unreached = chains.unreached(settings, found.tails.ridges)
    nodes = replace(WeightedSample.of_draws(draws.models), paths=found.tails.paths, unreached=unreached)
    shown = {name: (float(r_hat), float(ess)) for name, (r_hat, ess) in each.items()}
    computation = Computation(caveats=(complaint,), diagnostics=shown, diverging=np.asarray(draws.diverging))
    return _Computed(nodes, np.float64(np.nan), np.nan, not complaint), computation


def _by_importance(
    found: Exploration, likelihood: Likelihood, draws: int, seed: int, advance: Callable[[int], None]
) -> tuple[_Computed, Computation]:
    density = replace(found.tails.density, likelihood=likelihood.padded(least=8))
    grid, unreached = importance.sample(density, found.gaussians, found.tails.ridges, draws, seed, advance)
    nodes = replace(grid.sample(Layout.DRAWS), paths=found.tails.paths, unreached=unreached)
    with in_numpy():
        log_evidence = np.float64(grid.coverage.log_evidence - density.prior.log_mass())
    complaint = importance.complaint(grid)
    computation = Computation(caveats=(complaint,), effective_size=float(importance.effective_size(grid)))
    return _Computed(nodes, log_evidence, np.nan, not complaint), computation


def _explored(
    problem: FitProblem, prior: Prior | None, likelihood: Likelihood, empirical: EmpiricalHazard
) -> Exploration:
    # A test has far fewer inspections than units, and a chain pays for each row of padding at every step.
    padded = likelihood.padded() if likelihood.has(ExactTerm) else likelihood.padded(least=16)
    found = explore(problem, prior, padded, empirical)
    if prior is None:
        print(f"jaxcensor: no prior was given, so this weak one is used: {found.tails.density.prior}", file=sys.stderr)
    return found


def _on_the_host(
    problem: FitProblem,
    prior: Prior | None,
    likelihood: Likelihood,
    empirical: EmpiricalHazard,
    settings: Settings,
    seed: int,
) -> tuple[_Computed, Computation]:
    if settings.method == "quadrature":
        quadrature.require_few(problem.free if prior is None else prior.names)
    found = _explored(problem, prior, likelihood, empirical)
    density = found.tails.density

    steps = settings.chains * (settings.warmup + settings.draws) or None
    with progress(settings.method, steps) as advance:
        if settings.method == "quadrature":
            computed, computation = _by_quadrature(found, likelihood, advance)
        elif settings.method == "importance":
            computed, computation = _by_importance(found, likelihood, settings.draws, seed, advance)
        else:
            computed, computation = _by_chains(found, problem.free, settings, seed, advance)

    doubt = found.doubt or computation.caveats[0]
    if density.piles_up(computed.nodes):
        doubt = (
            f"The posterior cannot be trusted, and may be improper: {problem.free_threshold} piles up against the "
            "first failure, where the likelihood is unbounded. Enter tied or rounded times as intervals."
        )
    caveats = (*found.notes, doubt) if doubt else tuple(found.notes)
    directions = paths.directions_in_words(density.prior.names)
    computation = computation._replace(prior=str(density.prior), directions=directions, caveats=caveats)
    return computed._replace(trusted=not doubt), computation


def _approximated(
    problem: FitProblem, prior: Prior | None, sample: Sample, observations: Observations, settings: Settings
) -> Posterior:
    computation, paths_laid = Computation(), None
    if tracing():
        density, x, _ = begin(problem, prior, *observations, jnp.array(0))
        mode = find_mode(*jax.lax.stop_gradient((density, x)))
    else:
        found = _explored(problem, prior, *observations)
        density, mode, paths_laid = found.tails.density, found.mode, found.tails.paths
        is_multimodal = len(found.gaussians) > 1
        several = "The approximation cannot be trusted: the posterior has several peaks." if is_multimodal else ""
        computation = Computation(str(density.prior), caveats=tuple(filter(None, [*found.notes, found.doubt, several])))
    if settings.method == "lindley":
        fit = quiet_fit(replace(problem, estimator=estimator_for(settings)), sample)
        expansion = _about_mle(density, estimate_of(fit))
        cause = "the prior has no density at the estimate." if tracing() or fit.converged else fit.message
    else:
        expansion, cause = _about_peak(density, mode), "the posterior has none in the declared parameters."
    trusted: AnyArray | bool
    models, trusted = _model_at(density, mode.u), expansion.trusted
    if not tracing():
        expansion, models = to_host((expansion, models))
        trusted = bool(trusted) and not found.doubt and not several
        if not expansion.trusted:
            failure = f"{APPROXIMATIONS[settings.method]} has no peak to expand about: {cause}"
            computation = computation._replace(caveats=(*computation.caveats, failure))
    nodes = WeightedSample(models, np.zeros(1), Layout.LATTICE, paths_laid)
    post = Approximation(sample, settings.method, nodes, np.nan, np.nan, trusted, problem.fixed, expansion)
    return replace(post, _computation=computation)


def quiet_posterior(
    family: type[Model] | str,
    sample: Sample,
    prior: object,
    settings: Settings,
    fixed: Mapping[str, Numbers] | None,
    seed: int,
    may_be_exact: bool,
) -> Posterior:
    """``posterior``, with no warning."""
    model, sample = checked_family(family), checked_sample(sample, "posterior")
    model, is_of_spacings = model_for(model, sample), settings.likelihood == "spacings"
    with float64():
        problem = FitProblem(model, MLE, spec_of(model).checked_scalars("fixed", fixed))
        settings.require_room(len(problem.free))
        if not tracing():
            check_sample_support(sample, model, problem.fixed)
        likelihood, empirical = observations_of(suited_sample(estimator_for(settings), model, sample), model)
        may_be_exact &= not likelihood.has(RightTruncationTerm)
        chosen = prior_for(problem, prior, settings, may_be_exact)
        if is_of_spacings:
            likelihood = _of_spacings(problem, likelihood, empirical)
            likelihood = likelihood if tracing() else to_host(likelihood)
        likelihood = likelihood.plainest()
        if isinstance(chosen, SolandPrior):
            computed, computation = _exactly(problem, chosen, likelihood)
        elif settings.method in APPROXIMATIONS:
            return _approximated(problem, chosen, sample, (likelihood, empirical), settings)
        elif not tracing():
            computed, computation = _on_the_host(problem, chosen, likelihood, empirical, settings, seed)
        elif settings.method == "quadrature":
            computed = _under_a_transform(problem, chosen, likelihood, empirical)
            computation = Computation()
        else:
            raise DataError('under jit, vmap or grad, a posterior needs method="quadrature", or an approximation.')
    if is_of_spacings:
        computed = computed._replace(log_evidence=np.float64(np.nan))
    post = Posterior(sample, "exact" if isinstance(chosen, SolandPrior) else settings.method, *computed, problem.fixed)
    return replace(post, _computation=computation._replace(seed=seed, is_of_spacings=is_of_spacings))


def posterior(
    family: type[Model] | str,
    sample: Sample,
    prior: object = None,
    method: str | None = None,
    *,
    fixed: Mapping[str, Numbers] | None = None,
    seed: int = 0,
    chains: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    likelihood: str = "usual",
) -> Posterior:
    """The posterior of the parameters of a family, or of a model with covariates.

    A result that cannot be trusted gives a ``FitWarning``. Under ``jit``, ``vmap`` or ``grad`` no sampler runs, and
    the other methods have no refinement and no warnings: look at ``converged``, and for estimates that are NaN.

    Args:
        family: A class such as ``jc.Weibull``, the name of a built-in one, or a ``Model``.
        sample: The data.
        prior: A dict of NumPyro distributions, a NumPyro model with a site for each parameter, or a ``SolandPrior``.
            With none, a weak one is used and printed.
        method: "nuts" (the default), "gibbs", "importance" or "quadrature". A conjugate posterior is exact unless
            a sampler is named, and Soland's always is. "lindley" and "tierney-kadane" approximate expectations, and
            give no interval.
        fixed: Parameters to hold at known values.
        seed: The seed of the draws.
        chains: How many to run. By default, four.
        draws: The draws that each keeps, or those of importance sampling. By default NUTS keeps 1,000, or 4,000 if
            those fail the checks of mixing.
        warmup: The steps that each takes before them.
        likelihood: With "spacings", the product of spacings takes the place of the likelihood.

    >>> import numpyro.distributions as nd
    >>> import jaxcensor as jc
    >>> sample = jc.Sample.complete([1.0, 2.0, 6.0])
    >>> post = jc.posterior(jc.WeibullPH, sample, {"rate": nd.Gamma(2, 1)}, fixed={"shape": 1})
    >>> print(round(post.estimate("rate"), 9))  # (2 + 3) / (1 + 9)
    0.5
    """
    settings = Settings.checked("nuts" if method is None else method, chains, draws, warmup, likelihood)
    settings = settings._replace(may_lengthen=settings.method == "nuts" and draws is None)
    post = quiet_posterior(family, sample, prior, settings, fixed, checks.seed(seed), method in (None, "quadrature"))
    announce(computation_of(post).caveats)
    return post
