import numpy as np
import pytest

import jaxcensor as jc
from tests.estimation.references import SAMPLE


@pytest.mark.parametrize("method", ["log-wald", "profile"])
def test_an_interval_that_leans_on_a_threshold_says_so(method):
    fit = jc.fit(jc.ShiftedExponential, SAMPLE)
    with pytest.warns(jc.FitWarning, match="too narrow"):
        fit.interval(lambda d: d.ppf(0.05), method=method)
    with pytest.warns(jc.FitWarning, match="No interval"):
        assert np.isnan(fit.interval(lambda d: d.sf(0.3), method=method)).all()
