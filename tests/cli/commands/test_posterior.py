import json
from pathlib import Path

import pytest
from scipy import stats

from jaxcensor.cli.main import main

DATA = str(Path(__file__).parents[3] / "examples" / "air_conditioning.csv")
MODEL = [DATA, "--family", "exponential", "--prior", "scale=inverse-gamma(3, 100)"]
SHAPE, SCALE = 3 + 7, 100 + 4 * (1 + 3 + 5 + 11 + 14 + 42) + 6 * 11
POSTERIOR = stats.invgamma(SHAPE, scale=SCALE)


def result_of(capsys, *arguments, status=0):
    assert main([*arguments, "--json"]) == status
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("loss", "estimate"),
    [("squared-error", POSTERIOR.mean()), ("absolute-error", POSTERIOR.median()), ("entropy(1)", SCALE / SHAPE)],
)
def test_a_conjugate_posterior_under_a_loss(capsys, loss, estimate):
    result = result_of(capsys, "fit", *MODEL, "--loss", loss, "--level", "0.9")
    assert (result["method"], result["status"], result["loss"]) == ("exact", "converged", loss)
    assert result["params"]["scale"] == pytest.approx(estimate)
    assert result["se"]["scale"] == pytest.approx(POSTERIOR.std())
    assert result["intervals"]["scale"] == pytest.approx(POSTERIOR.interval(0.9), rel=1e-5)


def test_the_table(capsys):
    assert main(["fit", *MODEL]) == 0
    out, err = capsys.readouterr()
    [row] = [line.split()[1:] for line in out.splitlines() if line.startswith("scale")]
    expected = [POSTERIOR.mean(), POSTERIOR.std(), POSTERIOR.median(), *POSTERIOR.interval(0.95)]
    assert list(map(float, row)) == pytest.approx(expected, rel=1e-5)
    assert out.startswith("Read ")
    assert "Prior: scale ~ inverse-gamma(3, 100)" in out
    assert not err


def test_a_loss_with_no_expectation_exits_3(capsys):
    assert main(["fit", *MODEL, "--loss", "linex(-1)", "--json"]) == 3
    out, err = capsys.readouterr()
    assert json.loads(out)["params"] == {"scale": None}
    assert "--loss absolute-error" in err
    assert "does not exist" in json.loads(out)["message"]


def test_a_new_unit_follows_the_lomax_law(capsys):
    [row] = result_of(capsys, "predict", *MODEL, "--future", "0")["predictions"]
    law = stats.lomax(SHAPE, scale=SCALE)
    expected = [law.median(), *law.interval(0.95), law.mean()]
    assert [row[name] for name in ("median", "lower", "upper", "mean")] == pytest.approx(expected, rel=1e-5)


@pytest.mark.exhaustive
def test_chains_and_their_report(capsys, tmp_path):
    flags = ["--method", "gibbs", "--chains", "2", "--seed", "3", "--report", str(page := tmp_path / "post.html")]
    result = result_of(capsys, "fit", *MODEL, *flags)
    assert result["params"]["scale"] == pytest.approx(POSTERIOR.mean(), rel=0.02)
    assert result["checks"]["scale"]["r_hat"] == pytest.approx(1, abs=0.01)
    assert "Chains of scale" in page.read_text()
    short = result_of(capsys, "fit", *MODEL, "--method", "gibbs", "--chains", "2", "--draws", "10", status=3)
    assert (short["status"], short["params"]) == ("not_converged", {"scale": None})
    assert "--draws" in short["message"]


@pytest.mark.exhaustive
def test_a_flat_prior_beside_a_fixed_parameter(capsys):
    flags = ["--family", "weibull", "--fixed", "shape=1", "--prior", "scale=flat", "--method", "quadrature"]
    result = result_of(capsys, "fit", DATA, *flags)
    assert result["params"] == pytest.approx({"shape": 1, "scale": (SCALE - 100) / 5}, rel=1e-4)
    assert result["log_marginal_likelihood"] is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fit", *MODEL, "--method", "mle"], "--prior is for a posterior"),
        (["fit", *MODEL, "--start", "scale=2"], "--start is for a search"),
        (["fit", *MODEL, "--prior", "scale=flat"], "scale is given two values"),
        (["fit", *MODEL, "--prior", "scael=flat"], "Did you mean 'scale'"),
        (["fit", *MODEL, "--loss", "linex"], "Write linex(c)"),
        (["fit", *MODEL, "--interval", "wald"], "equal-tailed, hpd"),
        (["fit", DATA, "--family", "weibull", "--prior", "shape=gamma(2,1)"], "hold it with --fixed"),
        (["predict", *MODEL, "--interval", "calibrated"], "is for a fit"),
    ],
)
def test_bad_input_exits_2(capsys, arguments, cause):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert cause in err
    assert not out
