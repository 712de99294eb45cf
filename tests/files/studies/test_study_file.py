import re
from pathlib import Path

import numpy as np
import pytest

import jaxcensor as jc
from jaxcensor.bayes.method import settings_of
from jaxcensor.files.studies.study_file import read_study

CELL = '\n[truth]\nfamily = "lomax"\nshape = 2\nscale = 1\n[scheme]\nkind = "complete"\nn = 5\n'


@pytest.fixture
def read(tmp_path):
    def study(text, cell=CELL):
        (path := tmp_path / "study.toml").write_text(text + cell)
        return read_study(path)

    return study


def test_quantities(read):
    names = ["shape", "reliability(1)", "hazard(1)", "quantile(0.75)", "median", "mean"]
    quantities = read(f"quantities = {names}")["quantities"]
    assert list(quantities) == names
    assert quantities.pop("shape") == "shape"
    assert [each(jc.Lomax(2.0, 1.0)) for each in quantities.values()] == pytest.approx([0.25, 1, 1, 2**0.5 - 1, 1])
    assert list(read('quantities = { B10 = "quantile(0.1)" }')["quantities"]) == ["B10"]


def test_targets_and_options(read):
    study = read("""
        family = "exponentiated-weibull"
        resamples = 99
        precision = "float32"
        [targets]
        second = { kind = "removed", stage = 1, order = 2 }
        end = { kind = "next", order = "last" }
        new = { kind = "future", scheme = { kind = "complete", n = 9 }, order = 5 }
    """)
    expected = {"second": jc.Removed(1, 2), "end": jc.Next("last"), "new": jc.Future(jc.Complete(9), 5)}
    assert study["targets"] == expected
    assert (study["family"], study["resamples"], study["precision"]) == (jc.exponentiated(jc.Weibull), 99, "float32")


def test_methods(read):
    plain, weak, predictor, gibbs, soland, elicited = read("""methods = [
        "wls",
        "bayes",
        { kind = "predictor", method = "wls-hazard", point = "two-stage" },
        { kind = "bayes", method = "gibbs", draws = 500, loss = ["linex(1)"], prior = { shape = "gamma(0, 0)" } },
        { kind = "bayes", prior = { kind = "soland", conjugate = "shape", a = 2, b = 1, grid = { scale = [1, 2] } } },
        { kind = "bayes", prior.kind = "soland-elicited", prior.conjugate = "shape", prior.grid.scale = [1], \
          prior.reliabilities = [[1, 0.5], [7, 0.25]] },
    ]""")["methods"]
    assert (plain, weak.prior, predictor) == ("wls", None, jc.Predictor("wls-hazard", "two-stage"))
    assert (gibbs.losses, settings_of(gibbs).draws, gibbs.prior["shape"].rate) == ((jc.Linex(1),), 500, 0)
    assert repr(soland.prior) == repr(jc.SolandPrior("shape", 2, 1, {"scale": [1, 2]}))
    np.testing.assert_allclose([elicited.prior.a, elicited.prior.b], [[1], [np.log(2)]])


def test_the_study_in_the_manual(read):
    text, _ = re.findall(r"```toml\n(.*?)```", (Path(__file__).parents[3] / "docs/command.md").read_text(), re.DOTALL)
    assert list(read(text, "")["methods"]) == ["mle", "informed"]


def with_prior(term):
    return f'methods = [{{ kind = "bayes", prior = {{ shape = "{term}" }} }}]'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("quantites = []", "Did you mean 'quantities'"),
        ('quantities = ["reliabilty(3)"]', "quantity 1: .*Did you mean 'reliability'"),
        ('quantities = ["quantile(10)"]', "between 0 and 1"),
        ("quantities = [3]", "cannot read 3 as a quantity"),
        ('methods = ["mle", "wsl"]', "method 2: unknown method 'wsl'"),
        ("methods = [3]", "a method is a table"),
        ('methods = [{ knid = "bayes" }]', "Did you mean 'kind'"),
        ('methods.mine = { kind = "bayes", los = "linex(1)" }', "method 'mine': .*Did you mean 'loss'"),
        ('methods = [{ kind = "bayes", loss = "linex(0)" }]', "other than 0"),
        ('methods = [{ kind = "bayes", prior = "gamma(2, 1)" }]', "a prior is a table"),
        ('methods = [{ kind = "bayes", prior = { conjugate = "shape" } }]', "kind is missing.*soland"),
        ('targets = [{ kind = "nxt" }]', "Did you mean 'next'"),
        ('targets = [{ kind = "future", scheme = 3 }]', "a scheme is a table"),
        ('family = "' + "shifted-" * 9 + 'gamma"', "at most 4 generators"),
        ("reps = " + "[" * 5000, "not valid TOML"),
        (with_prior("gama(2, 1)"), "the prior for shape: .*Did you mean 'gamma'"),
        (with_prior("gamma(2)"), r"Write gamma\(shape, rate\)"),
        (with_prior("gamma(2, scale=1)"), r"Write gamma\(shape, rate\)"),
        (with_prior("gamma(shape=2, shape=3, rate=1)"), r"Write gamma\(shape, rate\)"),
        (with_prior("gamma(rate=1, 2)"), r"Write gamma\(shape, rate\)"),
        (with_prior("gamma(1 + 1, 1)"), "finite numbers"),
        (with_prior("gamma(nan, 1)"), "finite numbers"),
        (with_prior("gamma(abs(2), 1)"), "cannot read"),
        (with_prior("gamma(-2, 1)"), "cannot be negative"),
        (with_prior("normal(0, 0)"), "sigma must be positive"),
        (with_prior("uniform(2, 1)"), "low must be below high"),
    ],
    ids=lambda value: value[:50],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(jc.DataError, match=f"study.toml: .*{message}"):
        read(text)


TRUTH, SCHEME = '[truth]\nfamily = "weibull"\nshape = 2\nscale = 3.5\n', '[[scheme]]\nkind = "complete"\nn = 5\n'


def test_a_study_file(read):
    text = f'reps = 7\n{TRUTH}{SCHEME}[[scheme]]\nkind = "progressive"\nremoved = "0*2,1"\n'
    expected = {"reps": 7, "truth": [jc.Weibull(2, 3.5)], "scheme": [jc.Complete(5), jc.Progressive([0, 0, 1])]}
    assert read(text, "") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("reps = ", "not valid TOML"),
        (TRUTH, "scheme is missing"),
        ("rep = 5\n" + TRUTH + SCHEME, "Did you mean 'reps'"),
        ('truth = "weibull"\n' + SCHEME, "one or more tables"),
        (TRUTH.replace("weibull", "wibull") + SCHEME, "truth 1: unknown family"),
        (TRUTH.replace("2", "[1, 2]") + SCHEME, "one distribution"),
        (TRUTH.replace("2", "[1, [2]]") + SCHEME, "shape must be positive"),
        (TRUTH + "self = 1\n" + SCHEME, "unknown Weibull parameter 'self'"),
        (TRUTH + SCHEME.replace("complete", "progresive"), "Did you mean 'progressive'"),
        (TRUTH + SCHEME.replace("complete", "type-ii"), "scheme 1: m is missing"),
        (TRUTH + SCHEME.replace("5", "[1, [2]]"), "n must be a whole number"),
        (TRUTH + SCHEME + "reps = 5\n", "unknown key 'reps'"),
        (TRUTH + SCHEME + '[[scheme]]\nkind = "progressive"\nremoved = [0, 0.5]', "scheme 2, entry 2: removed counts"),
    ],
)
def test_a_fault_in_a_study_file_is_placed(read, text, message):
    with pytest.raises(jc.DataError, match=f"study.toml: .*{message}"):
        read(text, "")
