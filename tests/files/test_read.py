import numpy as np
import pytest

import jaxcensor as jc
from jaxcensor import Sample
from jaxcensor.files.studies import read_study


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


TRUTH, SCHEME = '[truth]\nfamily = "weibull"\nshape = 2\nscale = 3.5\n', '[[scheme]]\nkind = "complete"\nn = 5\n'


def test_a_study_file(write):
    text = f'reps = 7\n{TRUTH}{SCHEME}[[scheme]]\nkind = "progressive"\nremoved = "0*2,1"\n'
    expected = {"reps": 7, "truth": [jc.Weibull(2, 3.5)], "scheme": [jc.Complete(5), jc.Progressive([0, 0, 1])]}
    assert read_study(write(text, "study.toml")) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("reps = ", "not valid TOML"),
        (TRUTH, "scheme is missing"),
        ("rep = 5\n" + TRUTH + SCHEME, "Did you mean 'reps'"),
        ('truth = "weibull"\n' + SCHEME, "one or more tables"),
        (TRUTH.replace("weibull", "wibull") + SCHEME, "truth 1: unknown family"),
        (TRUTH.replace("2", "[1, 2]") + SCHEME, "one distribution"),
        (TRUTH.replace("2", "[1, [2]]") + SCHEME, "shape must be positive"),
        (TRUTH + "self = 1\n" + SCHEME, "unknown Weibull parameter 'self'"),
        (TRUTH + SCHEME.replace("complete", "progresive"), "Did you mean 'progressive'"),
        (TRUTH + SCHEME.replace("complete", "type-ii"), "scheme 1: m is missing"),
        (TRUTH + SCHEME.replace("5", "[1, [2]]"), "n must be a whole number"),
        (TRUTH + SCHEME + "reps = 5\n", "unknown key 'reps'"),
        (TRUTH + SCHEME + '[[scheme]]\nkind = "progressive"\nremoved = [0, 0.5]', "scheme 2, entry 2: removed counts"),
    ],
)
def test_a_fault_in_a_study_file_is_placed(write, text, message):
    with pytest.raises(jc.DataError, match=f"study.toml: .*{message}"):
        read_study(write(text, "study.toml"))
