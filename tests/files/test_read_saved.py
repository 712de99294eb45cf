"""A table as people save it gives the same sample as a clean one, or an error that says what is in doubt."""

import io
import subprocess
import sys
import tracemalloc
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import jaxcensor as jc
from jaxcensor import Sample
from jaxcensor.files.samples.reading import read_described
from jaxcensor.files.tables import sources, table

FIELD = Sample.right_censored([12.5, 950, 1200.25], [1, 0, 1])
RUNNING = Sample.intervals([0, 2], [1, np.inf])


def read(content, **options):
    return jc.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def edited(book, old, new):
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(out := io.BytesIO(), "w") as target:
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return out.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "time;event\n12,5;1\n950;0\n1.200,25;1\n",
        "time;event\n12.5;1.0\n950;0.0\n1'200.25;1.0\n",
        "time\tevent\n12,5\t1\n950\t0\n1\u202f200,25\t1\n",
        'time,event\n12.5,1\n950,0\n"1,200.25",1\n',
        "time|event\n12.5|yes\n950|no\n1200.25|yes",
        "time   event\n 12.5  T \n950  F\n1200.25 T\n",
        "sep=;\nLife\nHours;1000\n;\nTIME (h);Status;\n12,5;F;\n;;\n950;S;\n1200,25;F;\n\x1a",
        ",time_in_hours,Censored,note\n0,12.5,0,ok\n1,950,1\n2,1200.25,0,\n",
        "id,FailureTime,age,State\na,12.5,60,Failed\nb,950,61,right-censored\nc,1200.25,50,FAILED\n",
        "t,censored\n12.5,F\n950,T\n1200.25,F\n",
        "time,censored\n12.5,failed\n950,suspended\n1200.25,failed\n",
        "time,failed\n12.5,1\n950,0\n1200.25,1\n",
        'time,"status (0 = failed, 1 = censored)"\n12.5,0\n950,1\n1200.25,0\n',
        "time,status (1=censored)\n12.5,0\n950,1\n1200.25,0\n",
        "event\t,\ttime\n1,12.5\n-0,950\n1,1200.25\n",
        "time,event\nh,-\n12.5,1\n950,0\n1200.25,1\n",
    ],
)
def test_ways_of_writing_one_table(text):
    assert read(text) == FIELD


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    text = "Prüfung bei 80 °C\r\nDurée;event\r\n12,5;1\r\n950;0\r\n1\xa0200,25;1\r\n"
    assert read(text.encode(encoding), time="durée") == FIELD


def test_a_cyrillic_code_page():
    text = "Испытания подшипников на долговечность\nНаработка;Отказ\n12,5;1\n950;0\n1200,25;1\n"  # noqa: RUF001
    assert read(text.encode("cp1251"), time="Наработка", event="Отказ") == FIELD


@pytest.mark.parametrize(
    ("text", "options", "sample"),
    [
        ("time\n17,88\n33\n", {}, Sample.complete([17.88, 33])),
        ("time\n1,0\n2,1\n", {"decimal": ","}, Sample.complete([1, 2.1])),
        ("time\n1.234\n950\n", {}, Sample.complete([1.234, 950])),
        ("time;R\n950;0\n1.234;2\n", {}, Sample.progressive([950, 1234], [0, 2])),
        ("time;R\n1,234;0\n2;2\n", {}, Sample.progressive([1.234, 2], [0, 2])),
        ('time,R\n950,0\n"1,234",2\n', {}, Sample.progressive([950, 1234], [0, 2])),
        ("time;R\n1.234;2\n", {"decimal": "."}, Sample.progressive([1.234], [2])),
        (",time,batch,celsius\n0,3,1,150\n1,4,1,150\n2,5,0,170\n", {}, Sample.complete([3, 4, 5])),
        ("time,Ausfall\n3,1\n4,0\n5,1\n", {"ignore": "Ausfall"}, Sample.complete([3, 4, 5])),
        ("time,status\n3,2\n4,1\n", {"failure_codes": 2}, Sample.right_censored([3, 4], [1, 0])),
        ("time,cens\n3,1\n4,0\n", {"censored": "cens"}, Sample.right_censored([3, 4], [0, 1])),
        (
            "time,mode\n3,A\n4,B\n",
            {"event": "mode", "failure_codes": ["b"]},
            Sample.right_censored([3, 4], [0, 1], cause=[None, "B"]),
        ),
        ("left,right\n0,1\n2,NA\n", {}, RUNNING),
        ("start,end\n0,1\n2,\n", {"lower": "start", "upper": "end"}, RUNNING),
        ("start,end,failed,removed\n0,1,2,0\n1,3,4,5\n", {}, Sample.inspected([1, 3], [2, 4], [0, 5])),
        ("start,end,failed,removed\n0,1,2,1\n1,,4,0\n", {}, Sample.inspected([1], [2], [5])),
    ],
)
def test_what_the_table_or_an_option_settles(text, options, sample):
    assert read(text, **options) == sample


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time;event\n1.234;1\n", "row 2: time '1.234' could be 1.234 or 1234"),
        ("time\tevent\n7\t1\n1,234\t1\n", "row 3: time '1,234' could be"),
        ("time;event\n1,5;1\n2.5;1\n", "row 3: .* decimal mark of this table is ','"),
        ("time;event\n1 5;1\n", "row 2: time must be a number"),
        ("time\n12,1\n15,0\n", "row 2: expected 1 value"),
        ("time,note\n1,5,\n", "row 2: expected 2 values"),
        ("time,event\n1,F\n2,F\n", "row 2: F in the column 'event' could be failed or false"),
        ("time,status\n1,1\n2,2\n", "row 3: event must be .* failure_codes"),
        ("time,cens\n1,1\n", "row 2: .* could mark a failure or"),
        ("time,status (1=ok)\n1,1\n", "row 2: .* could mark a failure or"),
        ("time,event\n1,1\n2,\n", "row 3: event is empty"),
        ("id,time\n1,3\n2,\n", "row 3: time is empty"),
        ("time\n3\n4*\n", "row 3: .* still running"),
        ("time\n2024-01-02\n", "row 2: .* in place of dates"),
        ("time,Ausfall\n3,1\n4,0\n5,1\n", "row 1: unknown column 'Ausfall'. Did you mean 'event'"),
        ("time,Zustand\n3,defekt\n4,gut\n5,gut\n", "Did you mean 'event'"),
        ("time,Entnommen\n3,0\n4,0\n5,7\n", "Did you mean 'removed'"),
        ("time,note\n3,\n4,still running\n", "Did you mean 'event'"),
        ("time,\n3,1\n4,1\n5,0\n", "column 2 has no name"),
        ("time,unit_ok\n3,1\n4,0\n5,1\n", "Did you mean 'event'"),
        ("time,event,Units\n3,1,1\n4,1,1\n5,0,40\n", "Did you mean 'count'"),
        ("time,event,cont\n3,1,20\n", "Did you mean 'count'"),
        ("time,event,censored\n3,1,0\n", "both 'event' and 'censored'"),
        ("hours,cycles\n3,1\n", "both 'hours' and 'cycles'"),
        ("time,failed,censored\n3,1,0\n", "make no sample"),
        ("time,n,r\n3,2,1\n", "make no sample"),
        ("start,end\n3,4\n", "could bracket a failure"),
        ("start,end,failed,removed\n0,1,2,0\n2,3,4,5\n", "row 3: this period must start at 1"),
        ("lower (h),upper (days)\n3,4\n", "different units"),
        ("time,failed (cumulative),removed\n3,4,1\n", "may not hold the number of units"),
        ("id,time\na,3\nb,4\nTotal,7\n", "row 4: 'Total' marks a summary"),
        ("1,1\ntime,event\n3,1\n", "row 1: these numbers stand above"),
        ("Test 7\nZeit;Ausfall\n3;1\n", "row 2: unknown column 'Zeit'.* time=\"Zeit\""),
        (b"\xd0\xcf\x11\xe0\0\0", "old .xls"),
        (b"PK\x03\x04\0\0", "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not text"),
    ],
)
def test_what_is_in_doubt_is_refused(text, message):
    with pytest.raises(jc.DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tme": "time"}, "Did you mean 'time'"),
        ({"count": "Qty"}, "no column 'qty'"),
        ({"time": "time", "entry": "time"}, "twice"),
        ({"decimal": ";"}, "decimal must be"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"sheet": "A"}, "sheet is for"),
        ({"failure_codes": "F"}, "names no code"),
    ],
)
def test_a_bad_option(options, message):
    with pytest.raises(jc.DataError, match=message):
        read("time,event\n1,1\n", **options)


def test_the_sentence_tells_every_guess(monkeypatch):
    text = "Prüfstand 2\nid;Hours;Status;Qty\na;12,5;F;2\nb;30;S;1.500\n".encode("cp1252")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text)))
    assert read_described("-", time=None).sentence == (
        "Read standard input as right-censored lives: 1,502 units, 2 failed, 1,500 censored; "
        "took 'Hours' as time, 'Qty' as count; in 'Status', took 'f' as failed and 's' as running; "
        "took commas as decimal marks; ignored 'id'; skipped 1 row above the column names; "
        "took the encoding to be cp1252."
    )
    clean = read_described(io.StringIO("time,removed\n1,0\n2,3\n")).sentence
    assert clean == "Read the table as a progressive Type-II test: 5 units, 2 failed, 3 removed."


def test_workbooks():
    rows = [["Fans"], [], [None, "Time (h)", "Censored"], [None, 12.5, False], [None, "950", True], [None, 1200.25, 0]]
    assert read(workbook(Notes=[["by Ann"]], Data=rows)) == FIELD
    assert read(edited(workbook(Data=rows), b'ref="A1:C6"', b'ref="A1:C4"')) == FIELD
    both = workbook(A=[["time"], [1]], B=rows)
    assert read(both, sheet="b") == FIELD
    with pytest.raises(jc.DataError, match="'A', 'B' all hold times"):
        read(both)
    with pytest.raises(jc.DataError, match=r"row 3: .* dates"):
        read(workbook(A=[["time"], [], [datetime(2024, 1, 2)]]))


def test_a_formula_counts_only_if_it_was_calculated():
    book = workbook(A=[["lower", "upper"], [0, "=A2+1"], [2]])
    with pytest.raises(jc.DataError, match=r"row 2: .* formula with no saved value"):
        read(book)
    assert read(edited(book, b"</f><v />", b"</f><v>1</v>")) == RUNNING


def test_a_saved_zero_is_no_result_while_the_workbook_awaits_calculation():
    book = edited(workbook(A=[["time", "removed"], [1, "=1-1"], [2, "=2+1"]]), b"</f><v />", b"</f><v>0</v>")
    with pytest.raises(jc.DataError, match=r"row 2: .* formula with no saved value"):
        read(book)
    with pytest.raises(jc.DataError, match=r"row 2: .* formula with no saved value"):
        read(book, event="removed", failure_codes=0)
    assert read(edited(book, b'fullCalcOnLoad="1"', b"")) == Sample.progressive([1, 2], [0, 0])
    with pytest.warns(jc.FitWarning, match="formula in row 2 may never have been calculated"):
        assert read(edited(book, b"2+1</f><v>0", b"2+1</f><v>3")) == Sample.progressive([1, 2], [0, 3])


def peak_memory(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("far_cell", [b'<c r="XFD1" s="0"/>', b'<c r="XFD1" t="inlineStr"><is><t>seen</t></is></c>'])
def test_a_sheet_costs_only_the_cells_that_hold_data(far_cell):
    book = edited(workbook(A=[["time"], *([i + 0.5] for i in range(300))]), b"</row>", far_cell + b"</row>")
    read(book)  # for the imports
    sample, peak = peak_memory(lambda: read(book))
    assert sample == Sample.complete(np.arange(300) + 0.5)
    assert peak < 3e6  # a hundred rows of 16,384 cells would take 13 MB


def test_a_line_with_no_end_is_refused_as_it_is_read():
    class Commas:
        size = 0

        def read(self, size):
            self.size += size
            return b"," * size

    with pytest.raises(jc.DataError, match="a line can have at most 10 MB"):
        jc.read(source := Commas())
    assert source.size < 2e7
    with pytest.raises(jc.DataError, match="row 2: a table can have at most 100,000 columns"):
        read("time,event\n" + "," * 10**6)


def test_a_second_table_or_sheet_is_not_passed_over_in_silence():
    with pytest.warns(jc.FitWarning, match="sheet 'B' may hold times too"):
        assert read(workbook(A=[["time"], [1]], B=[["Kilometers"], [2]])) == Sample.complete([1])
    with pytest.warns(jc.FitWarning, match="row 1 seems to head another table"):
        assert read("Kilometers,Status\n5,F\ntime,event\n7,1\n") == Sample.right_censored([7], [1])


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_frames(library):
    assert jc.read(library.DataFrame({"Hours": [12.5, 950.0, 1200.25], "censored": [False, True, False]})) == FIELD
    assert jc.read(library.DataFrame({"lower": [0, None, 2], "upper": [1, None, None]})) == RUNNING
    assert jc.read(library.Series([2.0, 1.0])) == Sample.complete([1, 2])
    for times, message in (([1.0, None], "row 2: time is empty"), ([datetime(2024, 1, 2)], "dates"), ([True], "True")):
        with pytest.raises(jc.DataError, match=message):
            jc.read(library.DataFrame({"time": times}))


def test_a_named_index_is_a_column():
    assert jc.read(pd.DataFrame({"time": FIELD.times, "event": FIELD.event}).set_index("event")) == FIELD


def test_the_limits(monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 3)
    assert read("time\n1\n2\n3\n").units == 3
    with pytest.raises(jc.DataError, match="at most 3 rows"):
        read("time\n1\n2\n3\n4\n")
    monkeypatch.setattr(sources, "MAX_BYTES", 6000)
    with pytest.raises(jc.DataError, match="a file can have at most"):
        read("time\n1" + " " * 6000)
    with pytest.raises(jc.DataError, match="a workbook can unpack to at most"):
        read(workbook(A=[["time"], [1]]))


def test_a_long_table_takes_little_memory_for_each_row():
    size = 20_000
    text = "id,time,event\n" + "".join(f"u{i},{i}.5,{i % 2}\n" for i in range(size))
    sample, peak = peak_memory(lambda: read(text))
    assert sample == Sample.right_censored(np.arange(size) + 0.5, np.arange(size) % 2)
    assert peak < 300 * size


def test_a_plain_file_loads_no_heavy_library():
    code = "import sys, jaxcensor; print(jaxcensor.read('-').units, *sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], input="time\n1\n2\n", text=True, capture_output=True, check=True)
    units, *modules = run.stdout.split()
    assert units == "2"
    assert not {"pandas", "polars", "openpyxl", "charset_normalizer", "matplotlib"} & set(modules)
