"""Every family passes the same checks."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from jaxcensor.families.catalogue.names import CATALOGUE
from jaxcensor.families.model import spec_of
from tests.oracles import CASES, CHEN, each

# Cumulative hazards from S = 1 - 1e-15 to S = 1e-300.
LEVELS = np.array([1e-15, 1e-11, 1e-6, 1e-2, 0.3, 0.6931, 1.0, 2.5, 10.0, 19.0, 21.0, 50.0, 210.0, 690.77])
every_family = each([*CASES, CHEN])


def exact(case):
    """H and log h as functions of the time and the parameters."""

    def cumhazard(t, *params):
        with mp.extradps(320):  # so that 1 - F keeps its digits
            return -mp.log(case.sf(t, *params))

    def log_hazard(t, *params):
        with mp.extradps(80):
            step = abs(t) * mp.mpf(10) ** -(mp.mp.dps // 2)
            return mp.log((cumhazard(t + step, *params) - cumhazard(t - step, *params)) / (2 * step))

    return cumhazard, log_hazard


def grid(case):
    """The times at those levels. Just above a threshold, float64 may have none."""
    times = case.dist.inverse_cumhazard(LEVELS)
    return np.maximum(times, np.nextafter(case.dist.ppf(0.0), np.inf))


def test_the_cases_cover_the_catalogue():
    assert {case.family for case in CASES} == set(CATALOGUE.values())
    assert len(CATALOGUE) == 34


@every_family
def test_both_tails_match_mpmath(case):
    dist, times, params = case.dist, grid(case), list(map(mp.mpf, case.values))
    h, log_hazard = (np.array([float(f(mp.mpf(t), *params)) for t in times]) for f in exact(case))
    assert h[0] < 1e-14
    assert h[-1] > 690
    assert_allclose(dist.cumhazard(times), h, rtol=1e-12)
    assert_allclose(dist.logsf(times), -h, rtol=1e-12)
    assert_allclose(dist.cdf(times), -np.expm1(-h), rtol=1e-12)
    assert_allclose(dist.sf(times), np.exp(-h), rtol=1e-10)
    assert_allclose(dist.hazard(times), np.exp(log_hazard), rtol=1e-11)
    assert_allclose(dist.logpdf(times), log_hazard - h, rtol=1e-12, atol=1e-12)
    assert_allclose(dist.pdf(times), np.exp(log_hazard - h), rtol=1e-10, atol=1e-307)


@every_family
def test_the_body_matches_scipy(case):
    times, law = grid(case), case.scipy(*case.values)
    assert_allclose(case.dist.logsf(times)[3:9], law.logsf(times[3:9]), rtol=1e-9)
    assert_allclose(case.dist.logpdf(times)[3:9], law.logpdf(times[3:9]), rtol=1e-9)


@every_family
def test_quantiles_round_trip(case):
    """The level asked for lies between those of the times a few roundings to either side of the answer."""
    dist = case.dist
    failing, surviving = -np.expm1(-np.minimum(LEVELS, 1.0)), np.exp(-np.maximum(LEVELS, 0.1))
    for times, h in [
        (dist.inverse_cumhazard(LEVELS), LEVELS),
        (dist.ppf(failing), -np.log1p(-failing)),
        (dist.isf(surviving), -np.log(surviving)),
    ]:
        slack = 1e-15 * abs(times)
        assert (dist.cumhazard(times - slack) <= h * (1 + 1e-12)).all()
        assert (dist.cumhazard(times + slack) >= h * (1 - 1e-12)).all()


@every_family
def test_edges_of_the_support(case):
    dist = case.dist
    start, end, *outside = dist.ppf(np.resize([0.0, 1.0, -0.1, 1.1, np.nan], len(LEVELS)))[:5]
    assert start == dist.params.get(spec_of(dist).threshold, -np.inf if "loc" in dist.params else 0.0)
    assert end == getattr(dist, "support", (start, np.inf))[1]
    assert np.isnan(outside).all()
    times = np.resize([-np.inf, start - 1, start, np.inf, np.nan], len(LEVELS))
    np.testing.assert_array_equal(dist.sf(times)[:5], [1, 1, 1, 0, np.nan])
    np.testing.assert_array_equal(dist.cdf(times)[:5], [0, 0, 0, 1, np.nan])
    np.testing.assert_array_equal(dist.pdf(times)[[0, 1, 3, 4]], [0, 0, 0, np.nan])
    assert not np.isnan(dist.pdf(times)[2])
    if dist.failure_at_zero:
        assert dist.pdf(times)[2] == pytest.approx(np.exp(case.scipy(*case.values).logpdf(start)), rel=1e-12)


@every_family
def test_every_unit_fails_in_the_end(case):
    assert (case.dist.cumhazard(np.full(len(LEVELS), np.inf)) == np.inf).all()


@every_family
def test_mean_is_the_area_under_the_survival_curve(case):
    law = case.scipy(*case.values)
    if hasattr(law, "mean"):
        expected = law.mean()
    else:
        start = float(case.dist.ppf(0.0))
        with np.errstate(over="ignore"):
            expected = (
                start
                + integrate.quad(
                    lambda t: np.exp(law.logsf(t)), start, float(case.dist.ppf(1.0)), epsabs=0, epsrel=1e-11
                )[0]
            )
    assert case.dist.mean() == pytest.approx(expected, rel=1e-9)


@pytest.mark.exhaustive_after(12)
@every_family
def test_derivatives_under_jit_and_vmap_match_mpmath(case):
    """First derivatives in reverse mode, and second ones forward over reverse, in the time and every parameter."""
    times = grid(case)[[2, 4, 7, 12]]

    def both(x):
        dist = case.family(*x[1:])
        return jnp.stack([dist.cumhazard(x[0]), dist.logpdf(x[0])])

    def derivatives(x):
        return jax.jacfwd(lambda x: (jax.jacrev(both)(x),) * 2, has_aux=True)(x)

    points = np.array([[t, *case.values] for t in times])
    with jax.enable_x64(True):
        seconds, firsts = map(np.asarray, jax.jit(jax.vmap(derivatives))(points))

    cumhazard, log_hazard = exact(case)
    axes, step = np.eye(points.shape[1], dtype=int), mp.mpf(10) ** -15
    with mp.workdps(60):
        for point, first, second in zip(points, firsts, seconds, strict=True):

            def value(move, point=point):
                x = [mp.mpf(entry) * (1 + step * int(m)) for entry, m in zip(point, move, strict=True)]
                h = cumhazard(*x)
                return np.array([h, log_hazard(*x) - h])

            centre = value(0 * axes[0])
            up, down = (np.array([value(sign * axis) for axis in axes]) for sign in (1, -1))
            slope = ((up - down) / (2 * step)).T.astype(float)
            size = abs(slope).max(axis=1) + abs(centre.astype(float))
            assert (abs(first * point - slope) <= 1e-10 * size[:, None]).all()
            for i, j in zip(*np.tril_indices(len(axes)), strict=True):
                along = value(axes[i] + axes[j]) + value(-axes[i] - axes[j]) + 2 * centre
                curve = ((along - up[i] - down[i] - up[j] - down[j]) / (2 * step**2)).astype(float)
                for got in (second[:, i, j], second[:, j, i]):
                    assert (abs(got * point[i] * point[j] - curve) <= 1e-9 * (size + abs(curve))).all()


@pytest.mark.exhaustive_after(11)
@every_family
def test_quantile_derivatives_obey_the_implicit_function_theorem(case):
    """H(quantile) is constant, so all its derivatives in the parameters vanish, while those of H do not."""

    def round_trip(values):
        dist = case.family(*values)
        return dist.cumhazard(dist.ppf(0.3))

    with jax.enable_x64(True):
        values = jnp.array(case.values)
        second, first = jax.jit(jax.jacfwd(lambda x: (jax.grad(round_trip)(x),) * 2, has_aux=True))(values)
        assert_allclose(first * values, 0, atol=1e-12)
        assert_allclose(second * jnp.outer(values, values), 0, atol=1e-10)


@every_family
def test_arrays_of_parameters_broadcast(case):
    other = case.family(*(0.9 * value for value in case.values))
    both = case.family(*(np.array([[value], [0.9 * value]]) for value in case.values))
    times = grid(case)
    assert_allclose(both.logpdf(times), [case.dist.logpdf(times), other.logpdf(times)], rtol=1e-12)
