"""Studies that release 0.1.0 stored, and the calls that made them.

The folders under format-1-more stand for what users have on disk, so they are never written again, and a call here is
never changed. samples.json holds the last sample of each cell, as that release drew it.
"""

import json
import shutil
import warnings
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as nd
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxcensor as jc
from jaxcensor.studies.storage import manifest

pytestmark = [
    pytest.mark.xdist_group("format-1"),
    pytest.mark.filterwarnings("ignore:.* rests on only .* replications:jaxcensor.FitWarning"),
]
FOLDER, REPS = Path(__file__).parent.with_name("format-1-more"), 20
EXPONENTIAL, WEIBULL, SCHEME = jc.Exponential(3.0), jc.Weibull(1.5, 3.0), jc.TypeII(15, 10)
PRIOR = {"scale": nd.Gamma(2.0, 0.5)}


class Mixed(jc.Family):
    """An exponential life, or with probability p the sum of two."""

    p: jc.UnitInterval
    mu: jc.Real

    def cumhazard(self, t):
        x = t * jnp.exp(-self.mu)
        return x - jnp.log1p(self.p * x)


class Delayed(jc.Family):
    rate: jc.Positive
    start: jc.Threshold

    def cumhazard(self, t):
        return self.rate * (t - self.start)


class Doubled(jc.Weibull):
    def cumhazard(self, t):
        return 2 * super().cumhazard(t)


class OwnGamma(nd.Gamma):
    """A prior that is not NumPyro's own."""


def reliability(dist):
    return dist.sf(2.0)


def hierarchy():
    rate = numpyro.sample("rate", nd.Gamma(4.0, 4.0))
    numpyro.sample("scale", nd.Gamma(3.0, rate))


def as_fit(sample):
    return jc.fit(jc.Exponential, sample)


def as_fit_of_two(sample):
    return jc.fit(jc.Weibull, sample)


def as_distribution(sample):
    return jc.Exponential(15 * sample.times[0])


def as_dict(sample):
    last = sample.times[-1]
    return {"scale": (last, last / 2, 2 * last), "reliability": jnp.mean(sample.times > 2.0), "next-11": 1.2 * last}


def call(truth=EXPONENTIAL, scheme=SCHEME, methods="mle", **options):
    return {"truth": truth, "scheme": scheme, "methods": methods, "seed": 11, **options}


LOSSES = [jc.SquaredError(), jc.AbsoluteError(), jc.Linex(0.5), jc.Entropy(2.0), jc.Balanced(0.3)]
SCHEMES = [
    jc.Complete(12),
    jc.TypeII(15, 10),
    jc.Progressive("2,0*6,3"),
    jc.AdaptiveProgressive([1] * 8, 1.5),
    jc.BinomialRemovals(16, 9, 0.3),
    jc.FirstFailure([1, 0, 2, 0, 1], 2),
    jc.TypeI(14, 3.5),
    jc.ProgressiveTypeI(16, [1.0, 4.0], [3]),
    jc.ProgressiveHybrid([1] * 8, 2.5),
    jc.GeneralizedOrder([9.0, 7.5, 4.0, 3.0, 1.5], 4),
    jc.SequentialOrder(6, [1.0, 1.2, 1.5, 2.0]),
    jc.Records(6, 2),
    jc.PfeiferRecords([1.0, 1.5, 2.0, 3.0]),
    jc.ProgressiveInterval(30, [1.0, 2.5, 5.0], [0.1, 0.2, 1]),
]
CALLS = {
    "losses": call(
        methods=[jc.Bayes(PRIOR, LOSSES, interval="hpd"), jc.Bayes(PRIOR)], quantities=["scale", reliability]
    ),
    "targets": call(
        scheme=jc.Progressive("2,0*8,3"),
        methods=["mle", jc.Predictor("wls"), jc.Predictor("mle", "two-stage"), jc.Predictor("mle", "mean")],
        targets=[jc.Removed(1), jc.Next(11), jc.Next("last"), jc.Future(jc.Progressive([1, 2]))],
    ),
    "target-in-one-cell": call(
        scheme=[SCHEME, jc.Complete(10)],
        methods={"plug-in": jc.Predictor("mle", "median"), "Bayes": jc.Bayes(PRIOR)},
        quantities=[],
        targets={"next": jc.Next(11)},
    ),
    "threshold": call([jc.ShiftedExponential(3.0, 1.0), jc.Pareto(2.5, 1.5)], quantities={"B10": lambda d: d.ppf(0.1)}),
    "threshold-prior": call(
        jc.ShiftedExponential(3.0, 1.0), methods=["mle", jc.Bayes({**PRIOR, "loc": nd.Normal(0.0, 2.0)})]
    ),
    "inspections": call(
        WEIBULL, jc.ProgressiveInterval(6, [1.0, 2.5, 5.0], [0.1, 0.2, 1]), ["mle", "em"], level=0.9, interval="wald"
    ),
    "own-family": call([Mixed(0.6, 0.2), Delayed(0.4, 1.0), Doubled(1.5, 3.0)]),
    "own-family-prior": call(Mixed(0.6, 0.2), methods=jc.Bayes({"p": nd.Beta(2.0, 2.0), "mu": nd.Normal(0.0, 1.0)})),
    "generated": call(
        [
            jc.marshall_olkin(jc.Exponential)(3.0, 2.0),
            jc.shifted(jc.Rayleigh)(2.0, 1.0),
            jc.exponentiated(jc.Pareto)(2.5, 1.5, 2.0),
            jc.proportional_hazards(jc.LogLogistic, name="risk")(2.0, 3.0, 0.7),
        ],
        jc.Complete(16),
    ),
    "wrong-family": call(WEIBULL, family=jc.Exponential, quantities=["scale", reliability]),
    "wrong-own-family": call(family=Mixed, fixed={"p": 0.5}, quantities=["mu", reliability]),
    "fixed": call(WEIBULL, methods=["mle", "mps", "ls-hazard"], fixed={"shape": 1.5}),
    "float32": call(precision="float32"),
    "priors": call(
        methods={
            "weak": jc.Bayes(),
            "model": jc.Bayes(hierarchy),
            "own": jc.Bayes({"scale": OwnGamma(2.0, 0.5)}),
            "bounded": jc.Bayes({"scale": nd.Uniform(0.5, 12.0)}),
            "truncated": jc.Bayes({"scale": nd.Normal(3.0, 4.0)}),
            "flat": jc.Bayes({"scale": nd.ImproperUniform(nd.constraints.positive, (), ())}),
        }
    ),
    "conjugate-gamma": call(
        jc.WeibullPH(0.2, 1.5), methods=jc.Bayes({"rate": nd.Gamma(2.0, 3.0)}), fixed={"shape": 1.5}
    ),
    "conjugate-inverse-gamma": call(methods=jc.Bayes({"scale": nd.InverseGamma(3.0, 5.0)}), targets=jc.Next(11)),
    "soland": call(
        jc.WeibullPH(0.2, 1.5),
        methods=jc.Bayes(jc.SolandPrior("rate", [2.0, 3.0], [6.0, 15.0], {"shape": [1.0, 2.0]}, [0.4, 0.6])),
    ),
    "gibbs": call(methods=jc.Bayes(PRIOR, method="gibbs", chains=2, draws=5000, warmup=500)),
    "nuts": call(methods=jc.Bayes(PRIOR, method="nuts", chains=4, draws=2000)),
    "own-estimators": call(
        methods=[as_fit, as_distribution, as_dict], quantities=["scale", reliability], targets=jc.Next(11)
    ),
    "own-fit-of-two": call(WEIBULL, methods=as_fit_of_two),
    "bootstrap": call(interval="bootstrap", resamples=100, level=0.8),
    "profile": call(interval="profile"),
    "schemes": call(scheme=SCHEMES),
}


def each(usually=None):
    """If some stores are named, the others are tested only by ``make test-all``."""
    rare = set(CALLS) - set(usually.split()) if usually else ()
    return pytest.mark.parametrize(
        "name", [pytest.param(name, marks=pytest.mark.exhaustive if name in rare else ()) for name in CALLS]
    )


def run(name, reps=REPS, **options):
    with warnings.catch_warnings():
        if name == "target-in-one-cell":
            warnings.filterwarnings("ignore", ".* is left out of 1 of the 2 cells", jc.FitWarning)
        return jc.simulate(**CALLS[name] | options, reps=reps)


def tidy(table):
    table = table.astype(dict.fromkeys(["method", "quantity", "status"], str))
    return table.sort_values(["cell", "replication", "method", "quantity"], ignore_index=True)


def assert_as_stored(name, table, rtol):
    stored, table = tidy(pd.read_parquet(FOLDER / name / "blocks")), tidy(table)
    assert set(stored) - set(table) == (set() if "targets" in CALLS[name] else {"true"})
    assert_frame_equal(table, stored[list(table)], rtol=rtol, atol=0)


def contents(folder):
    files = [folder / "manifest.json", *(folder / "blocks").iterdir()]
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def listed(given):
    return given if isinstance(given, list) else [given]


def test_every_store_has_its_call_and_every_scheme_its_store():
    assert {path.name for path in FOLDER.iterdir() if path.is_dir()} == set(CALLS)
    assert len({type(scheme) for scheme in SCHEMES}) == 14


@each()
def test_it_opens_whole(name):
    study = jc.Study.open(FOLDER / name)
    assert_as_stored(name, study.replications(), rtol=0)
    stored = tidy(pd.read_parquet(FOLDER / name / "blocks")).groupby(keys := ["cell", "method", "quantity"])
    summary = study.summary().set_index(keys).sort_index()
    assert_allclose(summary["mean"], stored["estimate"].mean(), rtol=1e-12)
    assert_allclose(summary["true"], stored["true"].mean(), rtol=1e-12)
    assert summary["used"].tolist() == stored["estimate"].count().tolist()
    assert (summary["used"] + summary["failed"] == REPS).all()


@each()
def test_the_same_call_is_accepted_and_writes_nothing(name, tmp_path):
    before = contents(copy := shutil.copytree(FOLDER / name, tmp_path / name))
    assert_as_stored(name, run(name, store=copy).replications(), rtol=0)
    assert contents(copy) == before


@each()
def test_its_samples_are_drawn_again(name):
    study, recorded = jc.Study.open(FOLDER / name), json.loads((FOLDER / "samples.json").read_text())[name]
    families = [type(truth) for truth in listed(CALLS[name]["truth"]) for _ in listed(CALLS[name]["scheme"])]
    for cell, (family, columns) in enumerate(zip(families, recorded, strict=True)):
        built_in = getattr(jc, family.__name__, None) is family
        sample = study.sample(cell, REPS - 1, family=None if built_in else family)
        for column, values in columns.items():
            assert_allclose(getattr(sample, column), values, rtol=1e-10)


@each(usually="losses wrong-family conjugate-inverse-gamma own-estimators bootstrap float32")
def test_it_is_what_a_fresh_run_gives_and_can_be_extended(name, tmp_path):
    rtol = 1e-4 if name == "float32" else 1e-6
    fresh = run(name, REPS + 5).replications()
    assert_as_stored(name, fresh[fresh["replication"] < REPS], rtol)
    run(name, REPS + 5, store=(copy := shutil.copytree(FOLDER / name, tmp_path / name)))
    extended = jc.Study.open(copy).replications()
    assert_as_stored(name, extended[extended["replication"] < REPS], rtol)
    assert_frame_equal(extended, fresh, rtol=rtol)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("losses", {"methods": [jc.Bayes(PRIOR, LOSSES), jc.Bayes(PRIOR)]}),
        ("threshold", {"quantities": {"B10": lambda d: d.ppf(0.11)}}),
        ("threshold-prior", {"methods": ["mle", jc.Bayes({**PRIOR, "loc": nd.Normal(0.0, 2.1)})]}),
        ("target-in-one-cell", {"targets": {"next": jc.Next(12)}}),
        ("wrong-family", {"family": jc.Rayleigh}),
        ("fixed", {"fixed": {"shape": 1.6}}),
        ("float32", {"precision": "float64"}),
        ("conjugate-inverse-gamma", {"methods": jc.Bayes({"scale": nd.InverseGamma(3.0, 5.1)})}),
        ("gibbs", {"methods": jc.Bayes(PRIOR, method="gibbs", chains=2, draws=5000, warmup=501)}),
        ("own-fit-of-two", {"methods": {"as_fit_of_two": lambda sample: jc.Weibull(1.5, sample.times[-1])}}),
        ("bootstrap", {"resamples": 101}),
        ("profile", {"scheme": jc.TypeII(16, 10)}),
    ],
    ids=lambda value: value if isinstance(value, str) else "-".join(value),
)
def test_a_call_that_differs_is_refused(name, change, tmp_path):
    with pytest.raises(jc.DataError, match="a different study"):
        run(name, store=shutil.copytree(FOLDER / name, tmp_path / name), **change)


def test_a_family_whose_probes_were_stored_with_lost_digits_is_still_recognised():
    def probes(cumhazard):
        with np.errstate(all="ignore"):
            return {"kinds": {}, **manifest._probes([cumhazard(manifest._TIMES)])}

    stored = probes(lambda t: -np.log(1 - (1 - np.exp(-t / 3)) ** 2))
    assert not list(manifest.differences(stored, probes(jc.GeneralizedExponential(2.0, 3.0).cumhazard)))
    assert list(manifest.differences(stored, probes(jc.GeneralizedExponential(2.000001, 3.0).cumhazard)))
