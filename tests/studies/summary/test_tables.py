import csv
import io

import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxcensor as jc
from jaxcensor.schemes.catalogue import described
from jaxcensor.schemes.papers import notation_of
from jaxcensor.typesetting.numbers import rounded


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [(0.123456, 0.002, "0.123"), (-0.0004, 0.002, "0.000"), (12345.6, 30, "1.235e+04"), (np.nan, np.nan, "")],
)
def test_rounding_follows_the_monte_carlo_error(value, error, shown):
    assert rounded(value, error) == shown


def test_tables_keep_labels_as_text():
    study = jc.simulate(jc.Exponential(3.0), jc.TypeII(15, 10), {"=A|B_1 & 5%": "mle"}, reps=2000)
    heading, row = csv.reader(io.StringIO(study.table("csv", "mse")))
    assert heading == ["n", "m", "scheme", "quantity", "'=A|B_1 & 5% mse"]
    assert row == ["15", "10", "Type-II", "scale", f"{study.summary()['mse'][0]:.2f}"]
    assert r"=A\|B\_1 \& 5% mse" in study.table()
    assert r"{=A\textbar{}B\_1 \& 5\%}" in study.table("latex")
    with pytest.raises(jc.DataError, match="Did you mean 'latex'"):
        study.table("latx")


@pytest.mark.parametrize(
    ("scheme", "notation"),
    [
        (jc.Complete(12), "12||||complete"),
        (jc.Progressive("0*17,2"), "20|18|||(0*17, 2)"),
        (jc.FirstFailure([1, 0, 2], 4), "6|3|4||first-failure (1, 0, 2)"),
        (jc.BinomialRemovals(16, 9, 0.3), "16|9|||binomial removals p = 0.3"),
        (jc.ProgressiveTypeI(16, [1, 4], [3]), "16|||1, 4|progressive Type-I (3)"),
        (jc.ProgressiveInterval(30, [1, 2.5], [0.1, 1]), "30|||1, 2.5|interval (0.1, 1)"),
        (jc.Hybrid("0*3,6", stop_by=2, min_failures=2), "10|4|2|2|generalized Type-I hybrid (0*3, 6)"),
        (jc.Hybrid("1*5", stop_by=3, removals_until=1.5), "10|5||1.5, 3|improved adaptive (1*5)"),
        (jc.Hybrid("1*5", deadline=3, not_before=1), "10|5||1, 3|hybrid with not_before, deadline (1*5)"),
        (jc.SequentialOrder(6, [1, 1.5]), "6|2|||sequential order (1, 1.5)"),
        (jc.Joint([3, 2], [0, 1, 1], {"line": ["A", "B"]}), "3 + 2|3|||joint (0, 1*2); line = A, B"),
        (
            jc.Groups([jc.TypeI(40, 9), jc.TypeII(20, 15)], {"volts": [28, jc.Steps([28, 38], [5])]}),
            "40 / 20|- / 15||9 / -|Type-I / Type-II; volts = 28, 28 then 38 at 5",
        ),
    ],
)
def test_schemes_in_the_papers_notation(scheme, notation):
    assert "|".join(notation_of(described(scheme), scheme.units)) == notation


def test_a_stored_study_keeps_its_mathematics_and_takes_fixed_decimals(tmp_path):
    quantities = {jc.Math(r"\theta"): "scale", "$R$": "scale"}
    study = jc.simulate(jc.Exponential(3.0), jc.TypeII(15, 10), quantities=quantities, reps=2000, store=tmp_path)
    mse, duration = study.summary()["mse"][0], study.cells()["duration"][0]
    lines = jc.Study.open(tmp_path).table("latex", ["mse", "duration"], decimals=4, labels={"mle": "MLE"}).splitlines()
    assert lines[1:5] == [
        r"\toprule",
        r" &  &  &  &  & \multicolumn{1}{c}{MLE} \\",
        r"\cmidrule(lr){6-6}",
        r"n & m & scheme & duration & quantity & mse \\",
    ]
    assert lines[6] == rf"15 & 10 & Type-II & ${duration:.4f}$ & $\theta$ & ${mse:.4f}$ \\"
    assert r"& \$R\$ &" in lines[7]


def test_a_row_that_rests_on_few_is_warned_of_and_marked(tmp_path):
    def lucky(sample):
        mle = (sample.times.sum() + 5 * sample.times[-1]) / 10
        return {"scale": jnp.where(abs(mle - 3) < 0.05, mle, jnp.nan)}

    with pytest.warns(jc.FitWarning, match=r"the row of lucky for scale rests on only \d+ of 200 replications"):
        study = jc.simulate(jc.Exponential(3.0), jc.TypeII(15, 10), ["mle", lucky], reps=200, store=tmp_path)
    assert study.summary()["few"].tolist() == [False, True]
    assert study.table("markdown", "mse").count("†") == 2
    assert study.table("latex", "mse").count(r"\dag") == 2
    heading, row = csv.reader(io.StringIO(study.table("csv", "mse")))
    assert (heading[-1], row[-1][:26], float(row[5]) < 0.0025) == ("note", "lucky mse: Fewer than half", True)
    assert "few" in study._repr_html_()
    for by in "scheme", "units":
        [crosses] = (
            each
            for each in jc.plots.study(study, "mse", by=by, ax=Figure().subplots()).collections
            if each.get_label() == "fewer than half used"
        )
        assert len(crosses.get_offsets()) == 1
    with pytest.warns(jc.FitWarning, match="rests on only"):
        jc.Study.open(tmp_path).summary()
