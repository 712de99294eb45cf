import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcensor as jc
from tests.schemes.references import DIST, LAW


def test_each_kind_of_row_gives_its_own_term():
    sample = jc.Sample.intervals([3, 4, 5, 6], [3, 9, np.inf, 6], [2, 1, 1, 1], [0, 1, 2, 0], until=[np.inf] * 3 + [30])
    interval = np.log(LAW.sf(4) - LAW.sf(9)) - LAW.logsf(1)
    wanted = [LAW.logpdf(3), LAW.logpdf(3), interval, LAW.logsf(5) - LAW.logsf(2), LAW.logpdf(6) - LAW.logcdf(30)]
    assert_allclose(DIST.loglik(sample, by_unit=True), wanted, rtol=1e-11)


def test_an_array_of_distributions_gets_a_last_axis():
    sample, dists = jc.Sample.progressive([1.0, 2.0], [1, 2]), jc.Exponential(np.array([1.0, 2.0]))
    wanted = [[-1, -2, -1, -2, -2], np.array([-1, -2, -1, -2, -2]) / 2 - np.log(2) * np.array([1, 1, 0, 0, 0])]
    assert_allclose(dists.loglik(sample, by_unit=True), wanted)


def test_units_keep_their_covariates_and_their_causes():
    family = jc.competing_risks(a=jc.Exponential, b=jc.Exponential)
    model = jc.regression(family, aft="x")(**{"a_scale": 1.0, "b_scale": 4.0, "aft.x": np.log(2)})
    sample = jc.Sample.right_censored(
        [1, 2, 3, 4], [1, 1, 1, 0], cause=["b", None, "a", None], covariates={"x": [0, 1, 1, 0]}
    )
    wanted = np.log([1 / 4, 1.25 / 2, 1 / 2, 1]) - 1.25 * np.array([1, 1, 1.5, 4])
    assert_allclose(model.loglik(sample, by_unit=True), wanted, rtol=1e-11)


def test_records_have_no_units():
    with pytest.raises(jc.DataError, match="not the lives of identical units"):
        DIST.loglik(jc.Sample.ordered([1.0, 2.0], [1, 1]), by_unit=True)
