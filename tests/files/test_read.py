import numpy as np
import pytest

import jaxcensor as jc
from jaxcensor import Sample


@pytest.fixture
def write(tmp_path):
    def write(content, name="test.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize(
    ("text", "sample"),
    [
        ("time\n2\n1e-1\n", Sample.complete([0.1, 2])),
        ("removed,time\n1,2\n0,3", Sample.progressive([2, 3], [1, 0])),
        ("time,failed,removed\n1,2,0\n2,3,4\n", Sample.inspected([1, 2], [2, 3], [0, 4])),
        ("time,event\n1,TRUE\n2,false\n", Sample.right_censored([1, 2], [1, 0])),
        ("time,event,entry\n1,1,0\n2,0,1\n", Sample.right_censored([1, 2], [1, 0], entry=[0, 1])),
        ("lower,upper,count\n0,1,3\n2,,5\n", Sample.intervals([0, 2], [1, np.inf], [3, 5])),
    ],
)
def test_the_columns_tell_the_layout(write, text, sample):
    assert jc.read(write(text)) == sample


@pytest.mark.parametrize(
    "content",
    [
        "\ufeffTime , Removed\r\n2, 1\r\n\r\n3,0\r\n,\r\n",
        '"time","removed"\r"2","1"\r3.0,0.0',
        "time,removed\n2,1\n3,0\n".encode("utf-16"),
    ],
)
def test_harmless_differences_of_writing_are_read(write, content):
    assert jc.read(write(content)) == Sample.progressive([2, 3], [1, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "test.csv: the file is empty"),
        ("time\n", "no rows"),
        (b"time\n1\n2\n\0", "not text"),
        ("1\n2\n", "row 1: unknown column '1'"),
        ("time,remove\n1,0\n", "Did you mean 'removed'"),
        ("time,time\n1,2\n", "twice"),
        ("time,failed\n1,2\n", "row 2: .* need a column named removed"),
        ("time\n1,5\n", "row 2: expected 1 value"),
        ("lower,upper\n1,2\n3\n", "row 3: expected 2 values"),
        ('time\n1\n""\n', "row 3: time is empty"),
        ("time\n1_5\n", "row 2: time must be a number"),
        ('time\n"1\n', "not valid CSV"),
        ("time\n1\nNaN\n", "row 3: time is missing"),
        ("time,removed\n1,0\n\n2,-1\n", "test.csv, row 4: removed counts units"),
    ],
)
def test_a_fault_names_the_line(write, content, message):
    with pytest.raises(jc.DataError, match=message):
        jc.read(write(content))


def test_a_fit_names_the_line_even_after_sorting(write):
    with pytest.raises(jc.DataError, match=r"test\.csv, row 5: a failure at time 0"):
        jc.fit(jc.Weibull, jc.read(write("time\n3\n\n1\n0\n2\n")))


@pytest.mark.parametrize(
    ("heading", "start"),
    [
        ("Tyme", "unknown column 'Tyme'. Did you mean 'time'?"),
        ("Zeit", "unknown column 'Zeit'."),
        ("Age: Choose from list", "unknown column 'Age: Choose from list'."),
    ],
)
def test_a_table_with_no_time_suggests_a_close_role_and_lists_no_others(write, heading, start):
    with pytest.raises(jc.DataError) as caught:
        jc.read(write(f"{heading}\n1\n"))
    assert caught.value.cause == f'{start} No column is named time. Rename one, or name it, as in time="{heading}".'
