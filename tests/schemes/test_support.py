import pytest

import jaxcensor as jc
from jaxcensor import Sample


@pytest.mark.parametrize(
    ("family", "sample", "fixed", "row", "cause"),
    [
        (jc.Weibull, Sample.complete([3, 1, 0, 2]), {}, 3, "failure at time 0"),
        (jc.Pareto, Sample.complete([3, 0]), {}, 2, "failure at time 0"),
        (jc.Exponential, Sample.complete([3, -1, -2]), {}, 2, "-1 is negative"),
        (jc.Weibull, Sample.right_censored([1, -1], [1, 0]), {}, 2, "negative"),
        (jc.Weibull, Sample.right_censored([1, 2], [1, 1], entry=[0, -1]), {}, 2, "negative"),
        (jc.Lomax, Sample.inspected([0, 1], [1, 1], [0, 1]), {}, 1, "failed by time 0"),
        (jc.Pareto, Sample.complete([3, 1.5]), {"threshold": 2}, 2, "threshold = 2"),
    ],
)
def test_times_outside_the_support_are_refused_by_their_original_row(family, sample, fixed, row, cause):
    with pytest.raises(jc.DataError, match=cause) as caught:
        jc.fit(family, sample, fixed=fixed)
    assert caught.value.row == row
