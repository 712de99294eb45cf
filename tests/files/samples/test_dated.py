"""Tables of dates, against ages counted by hand and by NumPy."""

import io
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import jaxcensor as jc
from jaxcensor.cli.advice import in_flags
from jaxcensor.cli.arguments import parser
from jaxcensor.schemes.calendar import Calendar
from jaxcensor.schemes.queries import calendar_of

ROWS = [
    (datetime(2024, 1, 15), datetime(2024, 3, 1)),
    (datetime(2024, 2, 3), None),
    (datetime(2024, 3, 5), datetime(2024, 3, 25)),
]
FIELD = jc.Sample.right_censored([46, 148, 20], [1, 0, 1])  # 2024 was a leap year
JUNE = "2024-06-30"


def read(text, **options):
    return jc.read(io.StringIO(text.replace("|", "\n")), **options)


def table(header="In service,Failed", form="%Y-%m-%d", blank=""):
    return "|".join([header, *(",".join(f'"{day:{form}}"' if day else blank for day in row) for row in ROWS)])


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%d-%b-%y", "%d%b%Y"),
        *("%B %d, %Y", "%A, %d %B %Y", "%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00 AM"),
    ],
)
def test_dates_however_written(form):
    sample = read(table(form=form), as_of=JUNE)
    assert sample == FIELD
    assert calendar_of(sample) == Calendar("day", date(2024, 6, 30))
    assert "ages are in days since entering service, up to 2024-06-30" in sample.reading


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("Install Date,Date of failure", blank="NA"), {"as_of": date(2024, 6, 30)}),
        (table("ship_date,ReturnDate", blank="-"), {"as_of": np.datetime64(JUNE)}),
        ("Fans|Exported,2024-07-02|" + table(blank="still running"), {"as_of": pd.Timestamp(JUNE)}),
        (table("Einbau,Ausfall"), {"in_service": "Einbau", "failed": "Ausfall", "as_of": "30.6.2024"}),
        ("Sold,Failed,As of|2024-01-15,2024-03-01,2024-06-30|2024-02-03,,|2024-03-05,2024-03-25,", {}),
        (
            "Sold,Failed,Seen|2024-01-15,2024-03-01,2024-04-01|2024-02-03,,2024-06-30|2024-03-05,2024-03-25,",
            {"as_of": "Seen"},
        ),
        ("Start,End,Status|2024-01-15,2024-03-01,F|2024-02-03,2024-06-30,S|2024-03-05,2024-03-25,F", {}),
        ("Start,End,Failed|2024-01-15,2024-03-01,1|2024-02-03,,0|2024-03-05,2024-03-25,1", {"as_of": JUNE}),
        ("Sold,Failed,Scrapped|2024-01-15,2024-03-01,2024-03-09|2024-02-03,,2024-06-30|2024-03-05,2024-03-25,", {}),
        (
            "Sold,Failed,Status|2024-01-15,2024-03-01,Failed|2024-02-03,,Active|2024-03-05,2024-03-25,Failed",
            {"as_of": JUNE},
        ),
        (
            "Shipped,Installed,Failed|2023-01-01,2024-01-15,2024-03-01|2023-01-01,2024-02-03,|,2024-03-05,2024-03-25",
            {"as_of": JUNE},
        ),
    ],
)
def test_the_same_units_as_people_keep_them(text, options):
    sample = read(text, **options)
    assert sample == FIELD
    assert calendar_of(sample).as_of == date(2024, 6, 30)


def test_workbooks_and_frames():
    book, saved, names = openpyxl.Workbook(), io.BytesIO(), ["In service", "Failed"]
    for row in (["Fans"], names, *ROWS):
        book.active.append(row)
    book.save(saved)
    polars = pl.DataFrame(ROWS, schema=names, orient="row")
    for source in (io.BytesIO(saved.getvalue()), pd.DataFrame(ROWS, columns=names), polars, polars.cast(pl.Date)):
        assert jc.read(source, as_of=JUNE) == FIELD


def test_the_unit():
    sample = read(table(), as_of=JUNE, unit="weeks")
    assert sample.times.tolist() == pytest.approx([46 / 7, 148 / 7, 20 / 7])
    assert calendar_of(sample).unit == "week"


def test_a_failure_on_the_first_day_is_aged_half_a_day():
    sample = read("In service,Failed|2024-06-01,2024-06-01|2024-06-30,", as_of=JUNE)
    assert sample == jc.Sample.right_censored([0.5, 0], [1, 0])
    assert "as aged half a day, in 1 row" in sample.reading


def test_times_of_day_count_only_if_every_column_has_them():
    text = "In service,Failed|2024-06-29 08:00+02:00,2024-06-29 9:30 PM+01:00|2024-06-30 18:00,"
    assert read(text, as_of=JUNE, unit="hour").times.tolist() == pytest.approx([14.5, 6])
    assert read("In service,Failed|2024-06-27 18:00,2024-06-29", as_of=JUNE).times.tolist() == [2]


def test_day_and_month_are_swapped_only_on_request():
    text = "In service,Failed|01/02/2024,03/04/2024"
    with pytest.raises(jc.DataError, match="row 2: '01/02/2024' could be 1 February 2024 or 2 January 2024") as caught:
        read(text, as_of=JUNE)
    assert in_flags(str(caught.value)).endswith("Give --dates dmy or --dates mdy.")
    assert [read(text, as_of=JUNE, dates=order).times[0] for order in ("dmy", "mdy")] == [62, 62]
    assert [read(text + "|05/06/2024,", as_of=JUNE, dates=order).times[1] for order in ("dmy", "mdy")] == [25, 55]


def test_counts_causes_and_covariates():
    text = "Sold,Failed,Qty,Failure mode,Plant|2024-06-01,2024-06-11,2,Seal,A|"
    text += "2024-06-01,2024-06-21,1,Shaft,B|2024-06-01,,97,,A"
    assert read(text, as_of=JUNE, covariates="Plant") == jc.Sample.right_censored(
        [10, 20, 29], [1, 1, 0], [2, 1, 97], cause=["Seal", "Shaft", None], covariates={"Plant": ["A", "B", "A"]}
    )
    seals = read(text, as_of=JUNE, failure_codes="Seal")
    assert (seals.times.tolist(), seals.failures) == ([10, 20, 29], 2)


def test_ages_win_over_dates_even_when_they_are_faulty():
    text = "In service,Failed on,Hours,event|2024-06-01,2024-06-11,70,1|2024-06-01,2024-06-21,{},1"
    assert read(text.format(90)) == jc.Sample.right_censored([70, 90], [1, 1])
    with pytest.raises(jc.DataError, match=r'row 3: time must be a number, .* give in_service="In service"'):
        read(text.format("9O"))
    assert read(text.format("9O"), in_service="In service", as_of=JUNE).times.tolist() == [10, 20]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table(), {}, "row 3: this unit is still running, .* as_of="),
        (table(), {"as_of": "2024-03-20"}, "row 4: this unit failed on 2024-03-25, after the data were taken"),
        (table(), {"as_of": "01/07/2024"}, "could be 1 July 2024 or 7 January 2024"),
        (table(), {"as_of": "today"}, "'today' is no date"),
        (table(), {"unit": "mile"}, "unknown unit"),
        (table() + "|2024-07-01,", {"as_of": JUNE}, "row 5: this unit entered service on 2024-07-01, after"),
        (table() + "|2024-05-02,2024-05-01", {"as_of": JUNE}, "row 5: .* failed on 2024-05-01, before it entered"),
        (table() + "|,2024-05-01", {"as_of": JUNE}, "row 5: the date of entering service is blank"),
        (table() + "|2024-02-30,", {"as_of": JUNE}, "row 5: '2024-02-30' under 'In service' is no date"),
        (table() + "|2024-02-03,?", {"as_of": JUNE}, "row 5: '\\?' under 'Failed' is no date"),
        (table() + "|2024-02-03,9999-12-31", {}, "row 5: .* seems to stand for no date"),
        (table(form="%d-%m-%y"), {"as_of": JUNE}, 'row 2: .* dates="dmy" or dates="ymd"'),
        ("Sold,Failed|13/01/2024,|01/14/2024,", {}, "row 3: .* the order of '13/01/2024' in row 2"),
        ("Sold,Failed|2024-03-01,|2024-05-01,|13/01/2024,", {}, "row 2: .* may have swapped"),
        ("Install date,Failure date|45306,45352", {}, "row 2: .* format the column as dates"),
        (table("Einbau,Ausfall"), {}, 'row 1: .* in_service="Einbau"'),
        (table("Sold,Ausfall"), {}, 'row 1: .* failed="Ausfall"'),
        (table("Start,End"), {}, 'row 1: nothing says which .* failed="End"'),
        ("Sold,Failed,Status|2024-01-15,,Failed", {"as_of": JUNE}, "row 2: .* no date of failure"),
        ("Sold,Failed,Status|2024-01-15,,Scrapped", {"as_of": JUNE}, "row 2: .* no date of removal"),
        ("Sold,Failed,event|2024-01-15,2024-01-17,0", {"as_of": JUNE}, "row 2: .* has a date of failure"),
        ("Sold,Failed,Removed|2024-01-15,2024-03-17,2024-02-17", {}, "row 2: .* left service on .* before it failed"),
        ("Sold,Failed,As of|2024-01-15,,2024-05-31", {"as_of": JUNE}, "row 2: .* 2024-05-31, and not on 2024-06-30"),
        ("time,event|3,1", {"as_of": JUNE}, "seems to be neither"),
    ],
)
def test_faulty_dates_are_refused_by_their_row(text, options, message):
    with pytest.raises(jc.DataError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Sold,Failed|2024-01-15,2024-03-01", {}, "every unit in this table failed"),
        ("Sold,Failed,Sold on to|2024-01-15,,2024-03-01", {"as_of": JUNE}, 'removed="Sold on to"'),
        ("Sold,Failed,Batch size|2024-01-15,,40", {"as_of": JUNE}, 'count="Batch size"'),
        ("Sold,Failed,Status|2024-01-15,,Active|2024-01-15,,Lost", {"as_of": JUNE}, "'lost'"),
        ("Sold,Failed,Mode|2024-01-15,,Seal|2024-01-15,2024-02-15,Seal", {"as_of": JUNE}, "did not fail, .* row 2"),
        ("Sold,Failure date,Hours|2024-01-15,,70|2024-01-15,2024-02-15,30", {}, "took every unit as failed"),
    ],
)
def test_a_guess_that_could_change_the_answer_gets_a_warning(text, options, message):
    with pytest.warns(jc.FitWarning, match=message):
        read(text, **options)


def test_the_command_has_the_options():
    flags = ["--in-service", "Sold", "--as-of", JUNE, "--unit", "week", "--dates", "dmy"]
    given = parser().parse_args(["fit", "fans.csv", "--family", "weibull", *flags])
    assert [given.in_service, given.as_of, given.unit, given.dates] == flags[1::2]


def test_a_simulated_fleet_has_the_ages_that_numpy_counts():
    rng, as_of = np.random.default_rng(3), np.datetime64(JUNE)
    day = np.timedelta64(1, "D")
    started = as_of - rng.integers(0, 1500, 5000) * day
    lives = np.ceil(900 * rng.weibull(1.5, 5000)).astype(int)
    failed = started + lives * day <= as_of
    frame = pd.DataFrame({"Installed": started, "Failed": pd.Series(started + lives * day).where(failed)})
    meant = jc.Sample.right_censored(np.where(failed, lives, (as_of - started).astype(int)), failed)
    assert jc.read(frame, as_of=JUNE) == meant
    assert jc.read(io.StringIO(frame.to_csv(date_format="%m/%d/%Y")), as_of=JUNE) == meant


def test_a_spreadsheets_serial_numbers_are_not_taken_for_dates():
    with pytest.raises(jc.DataError, match="format them as dates"):
        read("In service,Failed|45306,45352|45325,|45356,45376", as_of=JUNE)
