"""Warranty charts, against ages worked out by hand and a simulation of each unit."""

import io
from datetime import date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import jaxcensor as jc
from jaxcensor.schemes.calendar import Calendar
from jaxcensor.schemes.queries import calendar_of

INF = np.inf
CHART = "Month,Shipped,{0},{1},{2}|{0},1200,1,2,3|{1},950,,0,4|{2},800,,,5"
MONTHS = ("2025-01", "2025-02", "2025-03")
PLAIN = CHART.format(*MONTHS)
MIDDLE = jc.Sample.intervals(
    [0, 0.5, 1.5, 2.5, 0.5, 1.5, 0, 0.5], [0.5, 1.5, 2.5, INF, 1.5, INF, 0.5, INF], [1, 2, 3, 1194, 4, 946, 5, 795]
)
AT_END = jc.Sample.intervals(
    [0, 1, 2, 3, 0, 1, 2, 0, 1], [1, 2, 3, INF, 1, 2, INF, 1, INF], [3, 3, 5, 89, 2, 4, 134, 4, 146]
)
MARCH = Calendar("month", date(2025, 3, 31), is_chart=True)


def read(text, **options):
    return jc.read(io.StringIO(text.replace("|", "\n")), **options)


@pytest.mark.parametrize(
    "labels",
    [
        MONTHS,
        ("Jan-25", "Feb-25", "Mar-25"),
        ("January 2025", "February 2025", "March 2025"),
        ("01/2025", "02/2025", "03/2025"),
        ("01.2025", "02.2025", "03.2025"),
        ("202501", "202502", "202503"),
        ("2025-01-01", "2025-02-01", "2025-03-01"),
        ("31/01/2025", "28/02/2025", "31/03/2025"),
    ],
)
def test_units_ship_in_the_middle_of_their_month(labels):
    sample = read(CHART.format(*labels))
    assert sample == MIDDLE
    assert calendar_of(sample) == MARCH
    assert "ages are in months, up to the end of 2025-03; took units as shipped in the middle" in sample.reading


@pytest.mark.parametrize(
    ("labels", "unit", "last_day"),
    [
        (("2024Q4", "2025Q1", "2025Q2"), "quarter", date(2025, 6, 30)),
        (("2024-10-01", "2025-01-01", "2025-04-01"), "quarter", date(2025, 6, 30)),
        (("2022", "2023", "2024"), "year", date(2024, 12, 31)),
        (("2024-W52", "2025-W01", "2025-W02"), "week", date(2025, 1, 12)),
    ],
)
def test_other_periods(labels, unit, last_day):
    sample = read(CHART.format(*labels))
    assert sample == MIDDLE
    assert calendar_of(sample) == Calendar(unit, last_day, is_chart=True)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Month,Sold,Jul-25,Aug-25,Sep-25|Jun-25,100,3,3,5|Jul-25,140,,2,4|Aug-25,150,,,4", {}),
        ("Month,Sold,Jul-25,Aug-25,Sep-25|Jun-25,100,3,3,5|Jul-25,140,0,2,4|Aug-25,150,0,0,4", {}),
        ("Month,Sold,Returns,,|,,Jul-25,Aug-25,Sep-25|Jun-25,100,3,3,5|Jul-25,140,-,2,4|Aug-25,150,-,-,4", {}),
        ("Month,Sold,1,2,3|Jun-25,100,3,3,5|Jul-25,140,2,4,|Aug-25,150,4,,", {"as_of": "2025-09"}),
    ],
)
def test_with_no_place_for_returns_in_the_month_of_shipment_units_ship_at_its_end(text, options):
    sample = read(text, **options)
    assert sample == AT_END
    assert calendar_of(sample).as_of == date(2025, 9, 30)
    assert "shipped at the end of their month" in sample.reading


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ('Ship month,Qty,Jan-25,Feb-25,Mar-25|Jan-25,"1,200",1,2,3|Feb-25,950,-,-,4|Mar-25,800,-,-,5', {}),
        ("Pumps|Monat;Units;Jan-25;Feb-25;Mar-25|Jan-25;1.200;1;2;3|Feb-25;950;;0;4|Mar-25;800;;;5|By Ann", {}),
        ("Month,Sold,Mar-25,Feb-25,Jan-25|Jan-25,1200,3,2,1|Feb-25,950,4,0|Mar-25,800,5", {}),
        (PLAIN + "|Total,2950,1,2,12", {}),
        (PLAIN + "|,2950,1,2,12", {}),
        (PLAIN + "|2024-12,0,,,|2024-10,,,,", {}),
        ("Month,Shipped,Jan-25,Feb-25,Mar-25,Total|Jan-25,1200,1,2,3,6|Feb-25,950,,0,4,4|Mar-25,800,,,5,5", {}),
        (
            "Month,Shipped,Jan-25,Feb-25,Mar-25,Apr-25|Jan-25,1200,1,2,3|Feb-25,950,,0,4|Mar-25,800,,,5",
            {"as_of": "2025-03"},
        ),
        ("Month,Shipped,0,1,2|Jan-25,1200,1,2,3|Feb-25,950,0,4,|Mar-25,800,5,,", {}),
        ("Month,Shipped,1,2,3|Jan-25,1200,1,2,3|Feb-25,950,0,4,|Mar-25,800,5,,", {"as_of": date(2025, 3, 31)}),
        (PLAIN.replace("Shipped", "Stück"), {"count": "Stück"}),
        (CHART.format("01/01/2025", "01/02/2025", "01/03/2025"), {"dates": "dmy"}),
    ],
)
def test_the_same_chart_as_people_keep_it(text, options):
    sample = read(text, **options)
    assert sample == MIDDLE
    assert calendar_of(sample) == MARCH


def test_workbooks_and_frames():
    months = [datetime(2025, month, 1) for month in (1, 2, 3)]
    rows = [[months[0], 1200, 1, 2, 3], [months[1], 950, None, 0, 4], [months[2], 800, None, None, 5]]
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the pumps"])
    sheet = book.create_sheet("Returns")
    for row in (["Warranty returns"], [], ["Month", "Shipped", *months], *rows):
        sheet.append(row)
    book.save(saved)
    frame = pd.DataFrame(rows, columns=["Month", "Shipped", *pd.period_range("2025-01", periods=3, freq="M")])
    polars = pl.DataFrame(rows, schema=["Month", "Shipped", *MONTHS], orient="row")
    for source in (io.BytesIO(saved.getvalue()), frame, frame.set_index("Month").rename_axis(None), polars):
        assert jc.read(source) == MIDDLE


def test_a_covariate_belongs_to_a_shipment():
    text = "Plant,Month,Shipped,Jan-25,Feb-25|A,Jan-25,50,1,2|B,Jan-25,70,0,3"
    assert read(text, covariates="Plant").covariates["Plant"].tolist() == ["A", "A", "A", "B", "B"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("950,,0", "950,7,0"), "row 3: there are returns in 2025-01, before their shipment in 2025-02"),
        (PLAIN.replace("950", "3"), "row 3: 4 units came back, of the 3 shipped"),
        (PLAIN.replace("950", ""), "row 3: .* units shipped is blank"),
        (PLAIN.replace("1,2,3", "1,,3"), "row 2: the returns in 2025-02 are blank, where other cells hold 0"),
        (PLAIN.replace("1,2,3", "1,2.5,3"), "row 2: .* whole number"),
        (PLAIN.replace("1,2,3", "1,x,3"), "row 2: .* must be a number"),
        (PLAIN + "|Total,2950,1,2,13", "row 5: the total under '2025-03' is 13, .* 12"),
        (PLAIN + "|2025-04,900,,,", "row 5: the shipment of 2025-04 comes after"),
        (PLAIN + "|2024-10,900,1,1,1", "row 5: .* no column for its returns in 2024-10"),
        (PLAIN + "|2025-02,900,,1,1", "row 5: the shipment of 2025-02 is in row 3 too"),
        (PLAIN + "|Later,900,,1,1", "row 5: 'Later' names no month"),
        (PLAIN.replace("Shipped", "Stück"), "row 1: .* no column named for the units shipped"),
        ("Cumulative returns|" + PLAIN, "labelled cumulative"),
        (CHART.format("2025-01", "2025-02", "2025-04"), "row 1: the returns skip from '2025-02' to '2025-04'"),
        (CHART.format("01/01/2025", "01/02/2025", "01/03/2025"), "row 1: .* 1 February 2025 or 2 January 2025"),
        (CHART.format("2026-01-25", "2026-02-25", "2026-03-25"), "row 1: .* neither the first nor the last day"),
        ("Month,Sold,Jan-25,Feb-25,Total|Jan-25,90,1,2,4", "row 2: 'Total' is 4, but .* add up to 3"),
        ("Month,Sold,Jan-25,Feb-25|Jan-25,90,1,", 'row 1: .* blank, .* as_of="2025-01-31"'),
        ("Month,Sold,Feb-25,Mar-25|Jan-25,90,1,2|Feb-25,90,1,2", "row 2: .* no column for its returns in 2025-01"),
        ("Month,Sold,0,1,2|Jan-25,90,1,2,3|Feb-25,90,1,,|Mar-25,90,1,,", "row 3: month 1 in service is blank"),
        ("Month,Sold,0,1,2|Jan-25,90,1,2,3|Feb-25,90,1,2,3", "row 2: .* no column for its returns in 2025-04"),
        ("Month,Sold,Jan-25,Feb-25,Mar-25|Jan-25,900,20,30,|Feb-25,900,,20,30", "row 2: .* end of a warranty"),
    ],
)
def test_a_faulty_chart_is_refused_by_its_row(text, message):
    with pytest.raises(jc.DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "day"}, "ages are in months"),
        ({"as_of": "2025-03-15"}, "must end with a whole month"),
        ({"as_of": "2025-02"}, "row 2: there are returns in 2025-03, after the data end"),
        ({"as_of": "2025-05"}, "the returns end with 2025-03"),
    ],
)
def test_options_must_agree_with_the_chart(options, message):
    with pytest.raises(jc.DataError, match=message):
        read(PLAIN, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Month,Sold,1,2,3|Jan-25,90,1,2,3|Feb-25,90,1,2,|Mar-25,90,1,,", "month 1 in service as the month after"),
        ("Month,Sold,Jan-25,Feb-25,Mrz-25|Jan-25,90,1,2,3|Feb-25,90,,1,2", "left out 'Mrz-25'"),
        ("Month,Sold,Jan-25,Feb-25,Mar-25|Jan-25,900,9,8,0|Feb-25,900,,9,0", "nothing came back in 2025-03"),
        ("Month,Sold,Jan-25,Feb-25,Mar-25|Jan-25,900,,8,7|Feb-25,900,,,9", "blanks in each month of shipment"),
        (f"Year,Sold,{','.join(map(str, range(2001, 2014)))}|2001,99,{','.join(map(str, range(13)))}", "cumulative"),
    ],
)
def test_a_chart_that_may_mean_something_else_gets_a_warning(text, message):
    with pytest.warns(jc.FitWarning, match=message):
        read(text)


def test_a_fit_recovers_the_lives_that_made_the_chart():
    """Each unit ships on a random day of its month."""
    rng, months = np.random.default_rng(7), pd.period_range("2024-01", periods=12, freq="M")
    shipped = rng.uniform(0, 12, 200_000)
    returned = shipped + 30 * rng.weibull(2, len(shipped))
    chart = pd.DataFrame(np.histogram2d(shipped, returned, bins=np.arange(13))[0], months, months)
    chart.insert(0, "Shipped", np.bincount(shipped.astype(int)))
    chart["Total"] = chart[months].sum(axis=1)
    assert jc.fit(jc.Weibull, jc.read(chart)).params == pytest.approx({"shape": 2, "scale": 30}, rel=0.04)


def test_the_example():
    path = Path(__file__).parents[3] / "examples" / "warranty.csv"
    frame, sample = pd.read_csv(path, index_col=0), jc.read(path)
    assert (sample.units, sample.failures) == (frame["Shipped"].sum(), np.nansum(frame.iloc[:, 1:]))
