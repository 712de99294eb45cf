import numpy as np
import pandas as pd
import pytest

import jaxcensor as jc
from jaxcensor import Sample

INF, NAN = np.inf, np.nan
TIMES = np.array([0.4, 1.1, 1.1, 2.6])


@pytest.mark.parametrize(
    ("make", "row", "cause"),
    [
        (lambda: Sample.complete([]), None, "empty"),
        (lambda: Sample.complete([1, NAN]), 2, "missing"),
        (lambda: Sample.complete([1, None]), 2, "must be a number"),
        (lambda: Sample.complete([1, 2, "x"]), 3, "not 'x'"),
        (lambda: Sample.complete(pd.Series([1, None], dtype="Float64")), 2, "missing|must be a number"),
        (lambda: Sample.complete(np.ma.array([1, 2], mask=[0, 1])), 2, "missing"),
        (lambda: Sample.complete([INF, 1]), 1, "finite"),
        (lambda: Sample.complete([[1, 2], [3, 4]]), None, "flat list"),
        (lambda: Sample.complete([[1, 2], [3]]), None, "flat list"),
        (lambda: Sample.complete([1, 10**400]), 2, "too large"),
        (lambda: Sample.complete(3.0), None, "flat list"),
        (lambda: Sample.complete(np.array([1, 2], "timedelta64[h]")), None, "durations"),
        (lambda: Sample.progressive([1, 2, 3], [0, 1]), 3, "2 entries for 3 times"),
        (lambda: Sample.progressive([1, 2, 3], [0, -1, 0]), 2, "not -1"),
        (lambda: Sample.progressive([1, 2, 3], [0, 0, 0.5]), 3, "not 0.5"),
        (lambda: Sample.progressive([1, 2, 3], [0, INF, 0]), 2, "whole number"),
        (lambda: Sample.progressive([1, 3, 2], [0, 0, 4]), 3, "sorting would change"),
        (lambda: Sample.progressive([1, 2, 3], "0*2,x"), 3, "cannot read 'x'"),
        (lambda: Sample.ordered([2, 1, 3], [1, 1, 1]), 2, "sorting would change"),
        (lambda: Sample.ordered([1, 2, 3], [3, 2]), 3, "2 entries for 3"),
        (lambda: Sample.ordered([1, 2], [3, 0]), 2, "positive"),
        (lambda: Sample.inspected([1, 1], [1, 1], [0, 1]), 2, "must come after"),
        (lambda: Sample.inspected([1, 2], [1, 1.5], [0, 1]), 2, "failed counts units"),
        (lambda: Sample.inspected([1, 2], [0, 0], [0, 0]), None, "empty"),
        (lambda: Sample.right_censored([1, 2], [1, 2]), 2, "event must be 1"),
        (lambda: Sample.right_censored([1, 2], [1, 0], count=[0, 0]), None, "empty"),
        (lambda: Sample.right_censored([1, 2], [1, 0], entry=[0, 3]), 2, "entry is 3 but time is 2"),
        (lambda: Sample.intervals([1, 3], [2, 2]), 2, "above upper"),
        (lambda: Sample.intervals([1, 3], [2, NAN]), 2, "give inf"),
        (lambda: Sample.intervals([1, INF], [2, INF]), 2, "finite end"),
    ],
)
def test_bad_input_names_its_row_and_cause(make, row, cause):
    with pytest.raises(jc.DataError, match=cause) as caught:
        make()
    assert caught.value.row == row
    assert str(caught.value).startswith(f"row {row}: ") == (row is not None)


def test_unsorted_times_are_sorted_where_that_is_harmless():
    assert Sample.complete([3, 1, 2]) == Sample.complete([1, 2, 3])
    assert Sample.progressive([2, 1, 3], [0, 0, 4]) == Sample.progressive([1, 2, 3], "0*2,4")


def test_a_sample_keeps_its_own_copy():
    times = TIMES.copy()
    sample = Sample.complete(times)
    times[0] = 99
    assert sample.times[0] == 0.4
