"""A fit inside a caller's own jit, vmap and grad."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcensor as jc
from jaxcensor.estimation.checking import goodness
from jaxcensor.estimation.estimate import as_argument
from jaxcensor.estimation.intervals import profile
from jaxcensor.estimation.intervals.scales import Scale
from jaxcensor.estimation.methods.names import estimator_named
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search import replications, solvers
from jaxcensor.estimation.search.local import Search
from jaxcensor.estimation.search.multistart import Searches
from jaxcensor.runtime import batching
from jaxcensor.schemes.queries import empirical_hazard_of, likelihood_of, simulator_of

pytestmark = pytest.mark.usefixtures("x64")

TIMES, REMOVED = np.array([0.4, 1.1, 1.3, 2.6, 3.9, 4.4]), np.array([1, 0, 2, 0, 0, 3])


def test_a_batch_of_fits_matches_the_host_and_carries_its_statuses():
    batch = np.stack([TIMES, TIMES**2, np.ones(6)])
    fits = jax.jit(jax.vmap(lambda times: jc.fit(jc.Weibull, jc.Sample.progressive(times, REMOVED))))(batch)
    assert fits.status.tolist() == [jc.Status.CONVERGED, jc.Status.CONVERGED, jc.Status.NO_MAXIMUM]
    assert list(fits.params) == ["shape", "scale"]
    ends = jax.vmap(lambda fit: fit.interval(lambda d: d.sf(2.0)))(fits)
    for i in (0, 1):
        host = jc.fit(jc.Weibull, jc.Sample.progressive(batch[i], REMOVED))
        assert_allclose(fits.cov[i], host.cov, rtol=1e-8)
        assert_allclose(fits.aic[i], host.aic, rtol=1e-12)
        assert_allclose(np.array(fits.interval("shape"))[:, i], host.interval("shape"), rtol=1e-8)
        assert_allclose(np.array(ends)[:, i], host.interval(lambda d: d.sf(2.0)), rtol=1e-8)
    assert np.isnan([fits.se["shape"][2], fits.estimate("shape")[2], ends[0][2]]).all()


def test_first_and_second_derivatives_match_a_closed_form():
    """With its shape fixed, the Weibull's scale is a power mean. The shape and the times are both differentiated."""

    def by_fit(x):
        return jc.fit(jc.Weibull, jc.Sample.progressive(x[1:], REMOVED), fixed={"shape": x[0]}).params["scale"]

    def by_formula(x):
        return (x[1:] ** x[0] @ (REMOVED + 1) / 6) ** (1 / x[0])

    x = np.array([1.7, *TIMES])
    second, first = jax.jit(jax.jacfwd(lambda x: (jax.grad(by_fit)(x),) * 2, has_aux=True))(x)
    assert_allclose(first, jax.grad(by_formula)(x), rtol=1e-8)
    assert_allclose(second, jax.hessian(by_formula)(x), rtol=1e-7)


@pytest.mark.exhaustive
def test_a_threshold_on_its_bound_follows_the_first_failure():
    def estimates(times):
        fit = jc.fit(jc.ShiftedExponential, jc.Sample.right_censored(times, [1, 1, 0, 1, 0, 1]))
        return jnp.array([fit.params["loc"], fit.params["scale"], fit.se["scale"]])

    slope = np.array([-5, 1, 1, 1, 1, 1]) / 4
    assert_allclose(jax.jit(jax.jacrev(estimates))(TIMES), [np.eye(6)[0], slope, slope / 2], atol=1e-9)


def test_data_outside_the_support_give_no_estimate():
    status = jax.jit(lambda times: jc.fit(jc.Exponential, jc.Sample.complete(times)).status)
    assert status(TIMES) == jc.Status.CONVERGED
    assert status(TIMES - 0.5) == jc.Status.NOT_CONVERGED


@pytest.mark.exhaustive
def test_drawing_and_fitting_inspections_lowers_for_cuda():
    def replicate(key):
        sample = jc.ProgressiveInterval(50, [1, 2, 4], [0, 0.2, 1]).draw(key, jc.LogNormal(0.5, 1.0))
        return jc.fit(jc.LogNormal, sample).params["mu"]

    exported = jax.export.export(jax.jit(jax.vmap(replicate)), platforms=["cuda"])(
        jax.random.split(jax.random.key(0), 4)
    )
    assert exported.out_avals[0].shape == (4,)
    assert "callback" not in exported.mlir_module()


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize(
    ("method", "scheme"),
    [
        ("mle", jc.ProgressiveTypeI(9, [1, 2], [2])),
        ("em", jc.ProgressiveInterval(50, [1, 2, 4], [0, 0.2, 1])),
        ("mps", jc.ProgressiveHybrid([2, 0, 1], 2.0)),
        ("wls", jc.BinomialRemovals(9, 4, 0.3)),
        ("wls-hazard", jc.AdaptiveProgressive([2, 0, 1], 2.0)),
    ],
)
def test_the_kernels_of_every_method_lower_for_cuda(method, scheme):
    truth = jc.Weibull(1.5, 2.0)
    experiment = replications.Experiment(
        truth, simulator_of(scheme), FitProblem.near(truth, estimator_named(method), {}), jax.random.key(0)
    )
    lanes = np.zeros((2, 4), int)
    searches = Searches(lanes, Search(lanes, 1.0 * lanes, np.ones((2, 4, 3))))
    searches, refitted = jax.tree.map(jnp.array, searches), jc.Weibull(np.ones(4), np.ones(4))

    def everything():
        single = jc.fit(jc.Weibull, scheme.draw(experiment.key, truth), method)
        return (
            single.cov,
            batching._chunk_by_chunk(replications.draw_and_fit, (), searches, 2, experiment, 0).status,
            jax.vmap(goodness.refit_statistics, (0, None))((lanes[0], refitted), experiment),
        )

    exported = jax.export.export(jax.jit(everything), platforms=["cuda"])()
    assert [aval.shape for aval in exported.out_avals] == [(2, 2), (2, 4), (4, 3)]
    assert "callback" not in exported.mlir_module()


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize("method", ["wls", "mps"])
def test_gradients_pass_through_other_methods(method):
    def shape(times):
        return jc.fit(jc.Weibull, jc.Sample.progressive(times, REMOVED), method).params["shape"]

    numeric = [(shape(TIMES + step) - shape(TIMES - step)) / 2e-5 for step in 1e-5 * np.eye(6)]
    assert_allclose(jax.jit(jax.grad(shape))(TIMES), numeric, rtol=1e-5)


def test_a_callers_function_is_traced_once_for_new_distributions_schemes_and_keys():
    traces = []

    @jax.jit
    def replicate(key, scheme, truth):
        traces.append(key)
        return jc.fit(jc.Exponential, scheme.draw(key, truth))

    fits = [replicate(jax.random.key(i), jc.Progressive([i, 0, 2]), jc.Exponential(1 + i)) for i in range(3)]
    assert [fit.sample.units for fit in fits] == [5, 6, 7]
    assert len(traces) == 1


@pytest.mark.exhaustive
def test_the_hessian_of_a_fit_of_two_parameters():
    """Raising the times to a power p divides the Weibull's shape by p, and scaling them leaves it alone."""

    def shape(x):
        return jc.fit(jc.Weibull, jc.Sample.progressive(x[1] * TIMES ** x[0], REMOVED)).params["shape"]

    plain = shape(np.ones(2))
    assert_allclose(jax.jit(jax.hessian(shape))(np.array([2.0, 3.0])), [[plain / 4, 0], [0, 0]], atol=1e-9)


def test_the_profile_and_the_retry_lower_for_cuda():
    sample = jc.Sample.progressive(TIMES, REMOVED)
    about = profile.Profile(jc.Weibull(1, 4), {}, np.nan, likelihood_of(sample), empirical_hazard_of(sample), 0.0)
    offset = profile.Offset(as_argument(jc.Weibull.mean, jc.Weibull(1, 4)), Scale.LOG, element=0, centre=0.0, unit=1.0)

    def both():
        point = profile.profile_point(about, offset, np.ones(()), np.zeros(2))
        return point.u, jc.fit(jc.Weibull, sample, solver=solvers.lbfgs()).cov

    exported = jax.export.export(jax.jit(both), platforms=["cuda"])()
    assert [aval.shape for aval in exported.out_avals] == [(2,), (2, 2)]
