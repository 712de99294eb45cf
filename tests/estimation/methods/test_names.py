import pytest

import jaxcensor as jc
from jaxcensor import Sample
from tests.estimation.references import TIMES


@pytest.mark.parametrize(
    ("sample", "method", "others"),
    [
        (Sample.inspected([1, 2], [3, 4], [0, 5]), "wls", "mle, em"),
        (Sample.right_censored([1, 2, 3], [1, 0, 1]), "ls", "mle, em, mps"),
        (Sample.right_censored([1, 2, 3], [1, 1, 1], entry=[0, 1, 0]), "mps", "mle, em"),
        (Sample.ordered([1, 2, 3], [1, 1, 1]), "mps", "mle, em, ls, wls, ls-hazard, wls-hazard"),
    ],
)
def test_a_method_that_does_not_apply_lists_those_that_do(sample, method, others):
    with pytest.raises(jc.DataError, match=rf"{method} does not apply.* are: {others}\.$"):
        jc.fit(jc.Weibull, sample, method)


def test_an_entry_at_zero_is_late_only_for_a_family_that_starts_earlier():
    sample = Sample.right_censored(TIMES, [1] * 8, entry=[0] * 8)
    assert jc.fit(jc.Weibull, sample, "ls").params == jc.fit(jc.Weibull, Sample.complete(TIMES), "ls").params
    with pytest.raises(jc.DataError, match="does not apply"):
        jc.fit(jc.Normal, sample, "ls")
