import re
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc
from jaxcensor.families.catalogue.names import CATALOGUE, kebab_name
from jaxcensor.files.beliefs import loss_of, prior_of
from jaxcensor.files.studies import read_study
from jaxcensor.files.vocabulary import family_of

CELL = '\n[truth]\nfamily = "lomax"\nshape = 2\nscale = 1\n[scheme]\nkind = "complete"\nn = 5\n'


@pytest.fixture
def read(tmp_path):
    def study(text, cell=CELL):
        (path := tmp_path / "study.toml").write_text(text + cell)
        return read_study(path)

    return study


def test_families_by_name():
    assert [family_of(name) for name in CATALOGUE] == list(CATALOGUE.values())
    for family in (jc.shifted(jc.marshall_olkin(jc.BurrXII)), jc.proportional_hazards(jc.ShiftedWeibull)):
        assert family_of(kebab_name(family)) is family_of(family.__name__) is family


@pytest.mark.parametrize(
    ("term", "law"),
    [
        ("gamma(2, 3)", stats.gamma(2, scale=1 / 3)),
        (" Gamma (rate=3, shape=2e0) ", stats.gamma(2, scale=1 / 3)),
        ("inverse-gamma(2, scale=3)", stats.invgamma(2, scale=3)),
        ("exponential(3)", stats.expon(scale=1 / 3)),
        ("normal(-1, 2)", stats.norm(-1, 2)),
        ("lognormal(-1, 2)", stats.lognorm(2, scale=np.exp(-1))),
        ("half-normal(2)", stats.halfnorm(scale=2)),
        ("half_cauchy(2)", stats.halfcauchy(scale=2)),
        ("beta(2, 3)", stats.beta(2, 3)),
        ("uniform(0.1, 3)", stats.uniform(0.1, 2.9)),
        ("log-uniform(0.1, 3)", stats.loguniform(0.1, 3)),
    ],
)
def test_priors_match_scipy(term, law):
    [prior] = prior_of({"shape": term}).values()
    with jax.enable_x64(True):
        assert float(prior.log_prob(0.4)) == pytest.approx(law.logpdf(0.4), rel=1e-12)


def test_losses():
    losses = [jc.SquaredError(), jc.AbsoluteError(), jc.Linex(-0.5), jc.Entropy(2), jc.Balanced(0.3)]
    assert [loss_of(loss._name()) for loss in losses] == losses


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
    assert (gibbs.losses, gibbs._settings.draws, gibbs.prior["shape"].rate) == ((jc.Linex(1),), 500, 0)
    assert repr(soland.prior) == repr(jc.SolandPrior("shape", 2, 1, {"scale": [1, 2]}))
    np.testing.assert_allclose([elicited.prior.a, elicited.prior.b], [[1], [np.log(2)]])


def test_the_study_in_the_manual(read):
    [text] = re.findall(r"```toml\n(.*?)```", (Path(__file__).parents[2] / "docs/command.md").read_text(), re.DOTALL)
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
