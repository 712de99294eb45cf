"""Columns that are named as covariates, in each layout and from each kind of source."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxcensor as jc

INF = np.inf


def read(text, *covariates, **options):
    return jc.read(io.StringIO(text), covariates=covariates, **options)


def test_every_source_gives_the_same_sample(tmp_path):
    rows = [["Lot", "hours", "status", "Volts (kV)"], ["B ", 30, "F", 1200.5], ["A", 12, "S", 2.5], ["B", 7, "F", 3]]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "test.xlsx")
    german = "Run 2\nLot;hours;status;Volts (kV)\nB ;30;F;1.200,5\n\nA;12;S;2,5\nB;7;F;3\n"
    covariates = {"volts": [1200.5, 2.5, 3], "lot": ["B", "A", "B"]}
    for source in (tmp_path / "test.xlsx", pd.DataFrame(rows[1:], columns=rows[0]), io.StringIO(german)):
        sample = jc.read(source, covariates=["volts", "lot"])
        assert sample == jc.Sample.right_censored([30, 12, 7], [1, 0, 1], covariates=covariates)
        assert "'Volts (kV)' as the covariate volts, in numbers from 2.5 to 1200.5" in sample.reading
        assert "'Lot' as the covariate lot, with 2 levels ('A', 'B')" in sample.reading
        assert "ignored" not in sample.reading


@pytest.mark.parametrize("name", ["age", "n", "x", "status", "count", "removed", "entry", "weight", "cycles", "time2"])
def test_a_covariate_takes_no_role_and_gets_no_warning(name):
    expected = jc.Sample.right_censored([9, 4, 6], [1, 1, 1], covariates={name: [1, 0, 1]})
    assert read(f"{name},hours\n1,9\n0,4\n1,6\n", name) == expected


def test_covariates_follow_their_rows():
    x = {"x": [1, 2]}
    assert read("time,count,x\n9,3,1\n4,2,2\n", "x") == jc.Sample.right_censored([9, 4], [1, 1], [3, 2], covariates=x)
    assert read("time,x\n9+,1\n4-,2\n", "x") == jc.Sample.intervals([9, -INF], [INF, 4], covariates=x)
    assert read("lower,upper,x\n9,,1\n2,4,2\n", "x") == jc.Sample.intervals([9, 2], [INF, 4], covariates=x)
    lists = read("failures,right censored,lot\n,50.5,A\n12.5,,B\n", "lot")
    assert lists == jc.Sample.right_censored([12.5, 50.5], [1, 0], covariates={"lot": ["B", "A"]})


def test_a_level_is_the_same_however_its_accents_are_encoded():
    assert read("time,v\n1,Caf\u00e9\n2,Cafe\u0301\n", "v").covariates["v"].tolist() == ["Caf\u00e9"] * 2


def test_stages_are_split_into_tests_that_keep_their_schemes():
    parts = [jc.Sample.progressive([40, 90], [1, 3]), jc.Sample.progressive([5, 8], [0, 2])]
    expected = jc.Sample.groups(parts, {"lot": ["B", "A"]})
    assert read("time,removed,lot\n40,1,B\n5,0,A\n90,3,B\n8,2,A\n", "lot") == expected
    parts = [jc.Sample.inspected([10, 20], [1, 2], [0, 7]), jc.Sample.inspected([10, 20], [4, 5], [1, 0])]
    expected = jc.Sample.groups(parts, {"v": [3, 5]})
    assert read("time,failed,removed,v\n10,1,0,3\n10,4,1,5\n20,2,7,3\n20,5,0,5\n", "v") == expected
    table = "lower,upper,failed,removed,v\n0,10,1,0,3\n10,20,2,0,3\n20,,7,0,3\n0,10,4,1,5\n10,20,5,0,5\n"
    assert read(table, "v") == expected


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("time,removed,v\n1,0,3\n2,1,5\n3,0,3\n4,2,5\n", "rise as in one test"),
        ("time,v\n1,Old\n2,old\n", "'Old' and 'old' as two levels"),
        ("failures,right censored,v\n1.5,7.5,A\n2.5,,B\n", "both the failure and the survivor"),
    ],
)
def test_doubts(text, doubt):
    with pytest.warns(jc.FitWarning, match=doubt):
        read(text, "v")


@pytest.mark.parametrize(
    ("text", "row", "cause"),
    [
        ("time,v\n1,3\n\n2,\n", 4, "v is missing"),
        ("time,v\n1,A\n2,NA\n", 3, "v is missing"),
        ("time,v\n1,3\n2\n", 3, "expected 2 values"),
        ("time,v\n1,A\n2,#REF!\n", 3, "v is missing"),
        ("time,v\n1,high\n2,3\n3,4\n", 2, "'high' here, and '3' in row 3"),
        ("time,v\n1,3\n2,inf\n", 3, "finite"),
        ("time,removed,v\n5,0,3\n6,0,3\n2,1,inf\n", 4, "finite"),
        ("time;v\n1,5;2.5\n", 2, "decimal mark"),
        ("time\tv\n1\t1,200\n", 2, "could be 1.2 or 1200"),
        ("time,volts\n1,3\n", 1, "no column 'v'"),
        ("time,v (a),v (b)\n1,3,4\n", 1, "could be the covariate v"),
        ("time,removed,v\n9,0,3\n5,1,4\n2,3,4\n", 4, "earlier than"),
    ],
)
def test_bad_tables(text, row, cause):
    with pytest.raises(jc.DataError, match=cause) as caught:
        read(text, "v")
    assert caught.value.row == row


def test_bad_options():
    with pytest.raises(jc.DataError, match="no other option"):
        read("time,v\n1,3\n", "v", count="v")
    with pytest.raises(jc.DataError, match="takes the headings"):
        jc.read(io.StringIO("time,v\n1,3\n"), covariates={"v": [3]})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,v\n9,2\n\n4,0\n5,3\n", "needs a positive number"),
        ("time,removed,v\n9,0,2\n10,1,2\n4,0,0\n5,3,0\n", "needs a positive number"),
        ("time,removed,v\n9,0,2\n5,0,3\n0,0,3\n10,1,2\n", "failure at time 0"),
    ],
)
def test_a_later_error_names_the_row_of_the_file(text, cause, tmp_path):
    (path := tmp_path / "test.csv").write_text(text)
    with pytest.raises(jc.DataError, match=f"^{path}, row 4: .*{cause}"):
        jc.fit(jc.regression(jc.Weibull, aft="log(v)"), jc.read(path, covariates="v"))
