"""Formulas, the names and the columns that they give, and bad covariates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxcensor as jc
from jaxcensor.families.model import spec_of
from jaxcensor.schemes.queries import model_for, observations_of

COLUMNS = {"x": [1.0, 2.0, 4.0, 8.0], "lot": ["b", "a", "c", "a"], "oil type": [10, 2, 2, 10]}


def sample(**changes):
    return jc.Sample.right_censored([5, 6, 7, 8], [1, 1, 0, 1], covariates=COLUMNS | changes)


@pytest.mark.parametrize(
    ("formula", "columns"),
    [  # as R's model.matrix has them
        ("log(x) + lot", {"log(x)": np.log([1, 2, 4, 8]), "lot[T.b]": [1, 0, 0, 0], "lot[T.c]": [0, 0, 1, 0]}),
        ("x:lot", {"x:lot[a]": [0, 2, 0, 8], "x:lot[b]": [1, 0, 0, 0], "x:lot[c]": [0, 0, 4, 0]}),
        (
            "x * C(`oil type`) + C(`oil type`):x",
            {"x": [1, 2, 4, 8], "C(oil type)[T.10]": [1, 0, 0, 1], "x:C(oil type)[T.10]": [1, 0, 0, 8]},
        ),
        (
            "x:x + 1 + arrhenius( x )",
            {"arrhenius(x)": 11604.518 / (273.15 + 2.0 ** np.arange(4)), "x:x": [1, 4, 16, 64]},
        ),
    ],
)
def test_the_columns_of_a_formula(formula, columns):
    template = jc.regression(jc.Exponential, aft=formula)
    model = model_for(template, sample())
    assert spec_of(model).names == ["scale", *(f"aft.{name}" for name in columns)]
    [term] = observations_of(sample(), model)[0].terms
    matrix = np.column_stack(list(columns.values()))
    assert_allclose(term.conditions.columns["aft"], matrix)

    slopes = 0.01 * np.arange(1, len(columns) + 1)
    truth = template(**dict(zip(spec_of(model).names, [3.0, *slopes], strict=True)))
    used = {name: values for name, values in COLUMNS.items() if name in formula}
    assert_allclose(truth.at(**used).scale, 3 * np.exp(matrix @ slopes))


@pytest.mark.parametrize(
    "formula", ["", "x +", "x - 1", "x**2", "I(x)", "exp(x)", "log(x + 1)", "__import__('os').getcwd()", "x y", "1", 3]
)
def test_any_other_formula_is_refused(formula):
    with pytest.raises(jc.DataError, match="formula"):
        jc.regression(jc.Weibull, aft=formula)


@pytest.mark.parametrize(
    ("formula", "changes", "words"),
    [
        ("x", {"x": [1, 2, np.nan, 4]}, "row 3: the covariate x is missing"),
        ("lot", {"lot": ["a", None, "b", "a"]}, "row 2: the covariate lot is missing"),
        ("lot", {"lot": pd.Series(["a", "b", "b", pd.NA], dtype="string")}, "row 4: the covariate lot is missing"),
        ("x", {"x": [1, 2, "high", 4]}, "row 3: the covariate x is 'high' here and 1 elsewhere"),
        ("x", {"x": [1, 2, np.inf, 4]}, "row 3: the covariate x must be finite"),
        ("x", {"x": [1, 2, 3]}, "row 4: the covariate x has 3 entries for 4 rows"),
        ("x", {"x": pd.to_datetime(["2020-01-01"] * 4)}, "dates or durations"),
        ("log(x)", {"x": [1, 0, 3, 4]}, r"row 2: log\(x\) needs a positive number, but x is 0"),
        ("arrhenius(x)", {"x": [1, 2, 3, -300]}, "row 4: .* degrees Celsius"),
        ("log(lot)", {}, "needs numbers, and lot holds text"),
        ("lots", {}, "needs the covariate 'lots'. Did you mean 'lot'"),
        ("lot", {"lot": "a"}, "lot is 'a' throughout"),
    ],
)
def test_bad_covariates_name_the_row_and_the_cause(formula, changes, words):
    with pytest.raises(jc.DataError, match=words):
        jc.fit(jc.regression(jc.Weibull, aft=formula), sample(**changes))


def test_bad_conditions_and_keys():
    model = model_for(jc.regression(jc.Exponential, aft="log(x) + lot"), sample())(1.0, 1.0, 1.0, 1.0)
    for conditions, words in [
        ({"x": 1, "lot": "d"}, "lot has no level 'd'"),
        ({"x": 1, "lot": 1}, "lot is text"),
        ({"x": -1, "lot": "a"}, "needs a positive number"),
        ({"x": np.nan, "lot": "a"}, "must be a finite number"),
        ({"x": 1}, "needs the covariate 'lot'"),
        ({"x": 1, "lot": "a", "y": 2}, "no covariate 'y'"),
    ]:
        with pytest.raises(jc.DataError, match=words):
            model.at(**conditions)
    with pytest.raises(jc.DataError, match="Did you mean 'scale'"):
        jc.regression(jc.Weibull, scales="x")
    with pytest.raises(jc.DataError, match="takes degrees Celsius"):
        jc.regression(jc.Weibull, aft="arrhenius(Kelvin)")
    with pytest.raises(jc.DataError, match=r"aft\.x and ph\.x are not identified"):
        jc.fit(jc.regression(jc.Weibull, aft="x", ph="x + lot"), sample())
    with pytest.raises(jc.DataError, match="aft multiplies lives that start at 0"):
        jc.regression(jc.Normal, aft="x")
    with pytest.raises(jc.DataError, match="needs the covariate 'x'"):
        jc.fit(type(model), jc.Sample.complete([1.0, 2.0]))
    with pytest.raises(jc.DataError, match=r"^group 2: log\(x\) needs"):
        jc.fit(type(model), jc.Sample.groups([jc.Sample.complete([1.0])] * 2, {"x": [1, 0], "lot": "a"}))


def test_covariates_follow_their_rows():
    frame = pd.DataFrame(COLUMNS)
    complete = jc.Sample.complete([9.0, 1.0, 5.0, 3.0], covariates=frame)
    assert dict(zip(complete.times, complete.covariates["x"], strict=True)) == {9: 1, 1: 2, 5: 4, 3: 8}
    with pytest.raises(jc.DataError, match="share their conditions"):
        jc.Sample.progressive([1, 2, 3, 4], [0, 1, 0, 2], covariates=frame)
    assert sample(x=pd.Categorical([2, 1, 2, 3])).covariates["x"].tolist() == ["2", "1", "2", "3"]
    nested = jc.Sample.groups([complete, sample(lot="d")], {"site": ["north", "south"]})
    assert nested.covariates["lot"].tolist() == [*"bacadddd"]
    assert nested.covariates["site"].tolist() == ["north"] * 4 + ["south"] * 4
