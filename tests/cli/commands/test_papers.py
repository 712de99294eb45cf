"""The flags and the keys of a study file that a paper needs."""

import csv
import io
import json

import numpy as np
import numpyro.distributions as nd
import pytest

import jaxcensor as jc
from jaxcensor.cli.main import main

TIMES = [0.3, 0.7, 1.1, 1.6, 2.2, 2.9, 3.8, 5.0, 6.7, 9.7]
SAMPLE, PRIOR = jc.Sample.complete(TIMES), ["--prior", "scale=inverse-gamma(3,4)"]


@pytest.fixture
def fit(tmp_path, capsys):
    (tmp_path / "lives.csv").write_text("time\n" + "\n".join(map(str, TIMES)))

    def run(*flags, family="exponential", status=0):
        assert main(["fit", str(tmp_path / "lives.csv"), "--family", family, *flags]) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out) if "--json" in flags else printed.out

    return run


@pytest.mark.exhaustive
def test_bayes_methods_by_their_flags(fit):
    lindley = jc.posterior(jc.Exponential, SAMPLE, {"scale": nd.InverseGamma(3.0, 4.0)}, "lindley")
    found = fit(*PRIOR, "--method", "lindley", "--loss", "balanced-linex(0.3, 1)", "--json")
    assert found["params"]["scale"] == pytest.approx(lindley.estimate("scale", jc.Balanced(0.3, jc.Linex(1))))
    assert "by Lindley's approximation" in fit(*PRIOR, "--method", "lindley")
    assert " ess" in fit(*PRIOR, "--method", "importance")
    assert fit("--soland", 'conjugate="scale", a=3, b=4, grid={}', "--json")["params"]["scale"] == pytest.approx(
        38 / 12
    )
    e_bayes = fit("--prior", "scale=inverse-gamma(3,b)", "--hyperprior", "b=uniform(0,10)", "--json")
    assert (e_bayes["method"], e_bayes["params"]["scale"]) == ("e-bayes", pytest.approx(39 / 12))


def test_a_scheme_and_a_smaller_family(fit):
    found = fit(
        "--scheme", 'kind="hybrid", removed="0*10", stop_by=12', "--against", "exponential", "--json", family="weibull"
    )
    assert found["reading"].endswith("Its scheme is Hybrid('0*10', stop_by=12.0).")
    assert found["likelihood_ratio"]["statistic"] == pytest.approx(2 * (found["loglik"] + 10 * (1 + np.log(3.4))))


def test_the_real_data_table(fit):
    flags = "--method", "mle,bayes", "--loss", "squared-error,entropy(1)", "--quantity", "hazard(1)", "--decimals", "3"
    heading, scale, hazard = csv.reader(io.StringIO(fit(*PRIOR, *flags, "--table", "csv", "--math", r"scale=\theta")))
    assert [heading[i] for i in (1, 5, 9)] == ["mle estimate", "bayes estimate", "bayes entropy(1) estimate"]
    assert [scale[i] for i in (0, 1, 5, 9)] == [r"$\theta$", "3.400", f"{38 / 12:.3f}", f"{38 / 13:.3f}"]
    assert hazard[:2] == ["hazard(1)", "0.294"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--scheme", "hybrid(3)"], "Write the keys of a study file"),
        (["--scheme", 'kind="type-ii", n=10, m=8'], "could not have produced"),
        (["--decimals", "2"], "--decimals needs --table"),
        (["--goodness"], "takes no --family"),
        ([*PRIOR, "--method", "lindley", "--interval", "hpd"], "takes no --interval"),
        ([*PRIOR, "--hyperprior", "b=uniform(0,1)"], "no prior uses the hyperparameter b"),
        (["--table", "latex", "--math", "scale=$x"], "Math takes one formula"),
    ],
)
def test_bad_flags_are_explained(fit, flags, message):
    assert message in fit(*flags, status=2)


STUDY = """
reps = 4
interval = ["wald", "log-wald"]
methods = [
    "mle",
    { kind = "bayes", prior = { scale = "inverse-gamma(2, b)" }, hyperpriors = { b = "uniform(0.2, 1)" } },
]
truth = { family = "exponential", scale = 3 }
scheme = { kind = "hybrid", removed = "0*9,5", not_before = 4 }
"""


@pytest.mark.exhaustive
def test_a_study_file_and_its_tables(tmp_path, capsys):
    (tmp_path / "study.toml").write_text(STUDY)
    flags = (
        "--out",
        str(tmp_path / "out"),
        "--measures",
        "rab,coverage,failures",
        "--decimals",
        "2",
        "--math",
        r"scale=\theta",
    )
    assert main(["simulate", str(tmp_path / "study.toml"), *flags]) == 0
    assert "mle, log-wald: 4 used" in capsys.readouterr().out
    heading, row = csv.reader(io.StringIO((tmp_path / "out/table.csv").read_text()))
    study = jc.Study.open(tmp_path / "out")
    samples = [study.sample(0, i) for i in range(4)]
    e_bayes = np.array([(0.6 + each.times @ each.count) / (1 + each.failures) for each in samples])
    assert row[:6] == [
        "15",
        "10",
        "4",
        "Type-II hybrid (0*9, 5)",
        f"{np.mean([x.failures for x in samples]):.2f}",
        r"$\theta$",
    ]
    assert row[heading.index("e-bayes rab")] == f"{abs(e_bayes / 3 - 1).mean():.2f}"
