import pytest

import jaxcensor as jc


@pytest.mark.parametrize(("p", "cause"), [(1.0, "between 0 and 1"), ((0.9, 0.1), "low < high")])
def test_a_quantile_needs_a_fraction_or_a_range_of_them(p, cause):
    with pytest.raises(jc.DataError, match=cause):
        jc.QuantileVariance(p)
