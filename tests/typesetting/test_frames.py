import csv
import io
import shutil
import subprocess

import numpy as np
import numpyro.distributions as nd
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor.typesetting.numbers import shown

SAMPLE, HOSTILE = jc.Sample.complete([1.0, 2.0, 6.0]), r"=A|B_1 & 5% $x$ \input{y} <b> β"


@pytest.fixture(scope="module")
def frame():
    post = jc.posterior(jc.Exponential, SAMPLE, {"scale": nd.InverseGamma(2.0, 1.0)})
    results = {"MLE": jc.fit(jc.Exponential, SAMPLE), HOSTILE: post, "GE": (post, jc.Entropy())}
    quantities = {jc.Math(r"\theta"): "scale", "h": lambda d: d.hazard(1.0)}
    return jc.estimates(results, quantities, interval=["wald", "log-wald"])


def test_the_real_data_table_has_each_methods_figures(frame):
    margin = stats.norm.ppf(0.975) / np.sqrt(3)
    wanted = np.array([1, 3**-0.5, 1 - margin, 1 + margin, np.exp(-margin), np.exp(margin)])
    assert list(frame["MLE"]) == ["estimate", "se", "wald lower", "wald upper", "log-wald lower", "log-wald upper"]
    assert_allclose(frame["MLE"], [3 * wanted, wanted / 3], rtol=1e-7)
    laws = stats.invgamma(5, scale=10), stats.gamma(5, scale=0.1)
    assert_allclose(frame[HOSTILE], [[law.mean(), law.std(), *law.interval(0.95)] for law in laws], rtol=1e-6)
    assert list(frame[HOSTILE]) == ["estimate", "sd", "equal-tailed lower", "equal-tailed upper"]
    assert_allclose(frame["GE"], [[2.0], [0.4]], rtol=1e-7)


def test_text_is_escaped_and_mathematics_is_not(frame):
    latex, markdown = jc.table(frame, "latex", decimals=2), jc.table(frame, labels={"h": jc.Math("|h|<1")})
    assert r"$\theta$ & $3.00$ & $1.73$ & $-0.39$" in latex
    assert r"{=A\textbar{}B\_1 \& 5\% \$x\$ \textbackslash{}input\{y\} \textless{}b\textgreater{} $\beta$}" in latex
    assert r"\cmidrule(lr){2-7} \cmidrule(lr){8-11} \cmidrule(lr){12-12}" in latex
    assert r"| $\theta$ | 3.000 | 1.732 |" in markdown
    assert r"| $\vert h\vert \lt 1$ |" in markdown
    assert r"=A\|B\_1 \& 5% \$x\$ \\input{y} \<b\> β sd" in markdown
    heading, first, _ = csv.reader(io.StringIO(jc.table(frame, "csv", decimals=1)))
    assert (heading[7], first[:4]) == (f"'{HOSTILE} estimate", [r"$\theta$", "3.0", "1.7", "-0.4"])


def test_a_ranking_shows_its_estimates_and_criteria():
    sample = jc.datasets.load("air-conditioning")
    with pytest.warns(jc.FitWarning, match="3 failures share one time"):
        ranking = jc.rank(sample, [jc.Exponential, jc.Weibull], by="hqic", goodness=True, reps=200)
    row, loglik = ranking.loc["Exponential"], -30 * (1 + np.log(sample.times.mean()))
    assert (row["aicc"], row["hqic"]) == pytest.approx((2 - 2 * loglik + 4 / 28, 2 * np.log(np.log(30)) - 2 * loglik))
    law = stats.expon(scale=sample.times.mean())
    assert row["ks"] == pytest.approx(stats.kstest(sample.times, law.cdf).statistic)
    with pytest.warns(jc.FitWarning):
        assert row["ad_p"] == jc.goodness_of_fit(row["fit"], reps=200).loc["anderson-darling", "p_value"]
    lines = jc.table(ranking, "csv", decimals=1, labels={"scale": jc.Math(r"\theta")}).splitlines()
    assert lines[0] == "family,estimates,loglik,aic,aicc,bic,hqic,ks,ks_p,cvm,cvm_p,ad,ad_p"
    assert any(line.startswith(r"Exponential,$\theta$ = 59.6,-152.6,") for line in lines)
    assert jc.table(ranking[["parameters"]], "csv").split()[0] == "family,parameters"


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [
        (0.5, None, "0.5000"),
        (1234.6, None, "1235"),
        (3, 2, "3"),
        (-4e-5, 3, "-4.0e-05"),
        (0.0, 1, "0.0"),
        (np.nan, 2, ""),
    ],
)
def test_no_number_is_shown_as_zero_unless_it_is(value, decimals, text):
    assert shown(value, decimals) == text


@pytest.mark.parametrize("formula", ["", "a$b", "{a", "}{", "5%", "a\\", 3])
def test_mathematics_that_would_break_a_table_is_refused(formula):
    with pytest.raises(jc.DataError, match="Math takes one formula"):
        jc.Math(formula)


def test_bad_input_is_refused(frame):
    fit = jc.fit(jc.Exponential, SAMPLE)
    for call, message in [
        (lambda: jc.table(frame, "latx"), "Did you mean 'latex'"),
        (lambda: jc.table(frame, decimals=-1), "decimals must be"),
        (lambda: jc.table(fit), "takes a data frame"),
        (lambda: jc.estimates([fit, fit]), "same label"),
        (lambda: jc.estimates(fit, [lambda d: d.scale]), "give these quantities labels"),
        (lambda: jc.estimates(fit, "scael"), "Did you mean 'scale'"),
        (lambda: jc.estimates(fit, interval="walt"), "Did you mean 'wald'"),
    ]:
        with pytest.raises(jc.DataError, match=message):
            call()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_compiles(frame, tmp_path):
    tables = jc.table(frame, "latex") + jc.table(
        pd.DataFrame({"[x]": [1e-30, np.inf], "*": ["#~^", "[Δ ≥ ∞]"]}), "latex"
    )
    document = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{tables}\end{{document}}"
    (tmp_path / "paper.tex").write_text(document, encoding="utf-8")
    run = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
