import csv
import io

import numpy as np
import pytest

import jaxcensor as jc
from jaxcensor.studies.summary.tables import rounded


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [(0.123456, 0.002, "0.123"), (-0.0004, 0.002, "0.000"), (12345.6, 30, "1.235e+04"), (np.nan, np.nan, "")],
)
def test_rounding_follows_the_monte_carlo_error(value, error, shown):
    assert rounded(value, error) == shown


def test_tables_keep_labels_as_text():
    study = jc.simulate(jc.Exponential(3.0), jc.TypeII(15, 10), {"=A|B_1 & 5%": "mle"}, reps=2000)
    heading, row = csv.reader(io.StringIO(study.table("csv", "mse")))
    assert heading == ["scheme", "quantity", "'=A|B_1 & 5% mse"]
    assert row == ["TypeII(15, 10)", "scale", f"{study.summary()['mse'][0]:.2f}"]
    assert r"=A\|B\_1 \& 5% mse" in study.table()
    assert r"{=A\textbar{}B\_1 \& 5\%}" in study.table("latex")
    with pytest.raises(jc.DataError, match="Did you mean 'latex'"):
        study.table("latx")
