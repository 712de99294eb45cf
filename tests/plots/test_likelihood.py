import numpy as np
from numpy.testing import assert_allclose

import jaxcensor as jc
from jaxcensor import plots
from tests.plots.references import SAMPLE, Z, line


def test_the_profile_maximises_over_the_other_parameter(ax):
    fit = jc.fit(jc.Weibull, SAMPLE)
    k, loglik = line(plots.profile(fit, "shape", ax=ax), "profile")

    def exact(k):
        total = SAMPLE.times ** k[:, None] @ (SAMPLE.removed + 1)
        return 4 * np.log(4 * k / total) + (k - 1) * np.log(SAMPLE.times).sum() - 4

    assert_allclose(loglik, exact(k), atol=1e-6)
    ends, cut = line(ax, "95% interval")
    assert_allclose([exact(ends), cut], loglik.max() - Z**2 / 2, atol=1e-5)
    assert k[0] < ends[0] < ends[1] < k[-1]
