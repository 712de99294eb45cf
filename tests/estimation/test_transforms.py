"""A fit inside a caller's own jit, vmap and grad."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcensor as jc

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


def test_drawing_and_fitting_inspections_lowers_for_cuda():
    def replicate(key):
        sample = jc.ProgressiveInterval(50, [1, 2, 4], [0, 0.2, 1]).draw(key, jc.LogNormal(0.5, 1.0))
        return jc.fit(jc.LogNormal, sample).params["mu"]

    exported = jax.export.export(jax.jit(jax.vmap(replicate)), platforms=["cuda"])(
        jax.random.split(jax.random.key(0), 4)
    )
    assert exported.out_avals[0].shape == (4,)
    assert "callback" not in exported.mlir_module()
