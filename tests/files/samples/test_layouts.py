"""Random samples, written in every layout with spare columns and saved in many ways, are read back with no warning."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxcensor as jc
from tests.files.samples.layouts import LAYOUTS, pick

TITLES = (["Life test of fans"], ["Hours"], ["Prüfstand 2, März"], ["Operator", "Ann"], ["Time to failure data"])


def spare_columns(rng, size):
    columns = {
        "Serial": [f"A{number}" for number in rng.permutation(900)[:size]],
        "ID": np.arange(size) + 1,
        "Temperature (°C)": rng.choice([150, 170, 190], size),
        "Volts": rng.integers(200, 400, size),
        "Batch": rng.choice([*"ABC"], size),
        "Notes": rng.choice(["", "checked twice", "see log; page 4"], size),
        "Date": [f"2024-05-{day:02}" for day in rng.integers(1, 29, size)],
    }
    return {name: column for name, column in columns.items() if rng.random() < 0.3}


def rows_of(rng, columns):
    """The header and the rows, with spare columns, in a random order and case."""
    columns = {**columns, **spare_columns(rng, len(next(iter(columns.values()))))}
    case = pick(rng, str, str, str.upper, str.lower)
    names = rng.permutation(list(columns))
    rows = [names, *zip(*(columns[name] for name in names), strict=True)]
    return [[case(cell) if isinstance(cell, str) else float(cell) for cell in row] for row in rows]


def with_title_and_gaps(rng, rows):
    rows = [each for row in rows for each in ([row] if rng.random() < 0.9 else [[""] * len(row), row])]
    return [pick(rng, *TITLES), *pick(rng, [], [[]]), *rows] if rng.random() < 0.4 else rows


def as_text(rng, rows):
    delimiter, mark = pick(rng, ",.", ";,", ";.", "\t.", "\t,", "|.")
    quoting = pick(rng, csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    writer = csv.writer(
        out := io.StringIO(), delimiter=delimiter, quoting=quoting, lineterminator=pick(rng, "\n", "\r\n")
    )
    for row in with_title_and_gaps(rng, rows):
        if len(row) > 1 or any(row):  # a lone empty cell would be a missing value
            writer.writerow(cell if isinstance(cell, str) else f"{cell:g}".replace(".", mark) for cell in row)
    return io.BytesIO(out.getvalue().encode(pick(rng, "utf-8", "utf-8-sig", "utf-16", "cp1252")))


def as_workbook(rng, rows):
    book, margin = openpyxl.Workbook(), pick(rng, [], [None])
    for row in with_title_and_gaps(rng, rows):
        book.active.append([*margin, *(None if cell == "" else cell for cell in row)])
    book.save(out := io.BytesIO())
    return io.BytesIO(out.getvalue())


def as_frame(rng, rows):
    return pd.DataFrame([[None if cell in ("", "NA") else cell for cell in row] for row in rows[1:]], columns=rows[0])


def saved(layout, seed):
    rng = np.random.default_rng([LAYOUTS.index(layout), seed])
    columns, sample = layout(rng)
    return {0: as_workbook, 1: as_frame}.get(seed % 10, as_text)(rng, rows_of(rng, columns)), sample


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_a_sample_is_read_back(layout):
    for seed in range(40):
        source, sample = saved(layout, seed)
        found = jc.read(source)
        if sample.cause is not None:  # the file has them in a random case
            found = jc.Sample.right_censored(found.times, found.event, cause=[x and x.lower() for x in found.cause])
        assert found == sample, seed


@pytest.mark.filterwarnings("ignore::jaxcensor.FitWarning")
def test_a_damaged_file_gives_a_sample_or_a_data_error():
    rng, outcomes = np.random.default_rng(0), set()
    pieces = [b"", b",", b";", b"\n", b'"', b"-1", b"*", b"NA", b"inf", b"+", b"\0", b"\xff", b"time", b"1e999", b"0"]
    for layout in LAYOUTS:
        for seed in (0, *range(2, 10)):
            content = bytearray(saved(layout, seed)[0].getvalue())
            for _ in range(4):
                place = rng.integers(len(content))
                content[place : place + rng.integers(6)] = pick(rng, *pieces)
                try:
                    outcomes.add(isinstance(jc.read(io.BytesIO(content)), jc.Sample))
                except jc.DataError:
                    outcomes.add("refused")
    assert outcomes == {True, "refused"}
