import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxcensor.numerics.special.normal import log_normal_tail, normal_tail, normal_tail_inverse

pytestmark = pytest.mark.usefixtures("x64")


Z = np.array([-30.0, -5.0, 0.0, 0.5, 19.9, 20.1, 35.0])


def test_the_cumulative_hazard_and_the_hazard_match_scipy():
    cumhazard, log_hazard = jax.jit(normal_tail)(Z)
    assert_allclose(cumhazard, -stats.norm.logsf(Z), rtol=1e-12)
    assert_allclose(log_hazard, stats.norm.logpdf(Z) - stats.norm.logsf(Z), rtol=1e-12)


def test_the_log_cumulative_hazard_holds_where_the_cdf_underflows():
    exact = [*np.log(-stats.norm.logsf(Z)), stats.norm.logcdf(-100.0)]
    assert_allclose(jax.jit(log_normal_tail)(np.append(Z, -100.0)), exact, rtol=1e-12)


def test_the_inverse_holds_in_both_tails():
    assert_allclose(jax.jit(normal_tail_inverse)(-stats.norm.logsf(Z)), Z, rtol=1e-12, atol=1e-15)
