"""Work that cannot fit in memory is refused before it is allocated. The machine is taken to have 16 GB."""

import tracemalloc

import jax
import numpy as np
import pytest

import jaxcensor as jc
from jaxcensor.cli.main import main
from jaxcensor.runtime import memory

TRUTH, SAMPLE, HUGE = jc.Exponential(2.0), jc.Sample.complete([1.0, 2.0, 6.0]), 10**10


class Lives(jc.Scheme):
    n: int

    def draw(self, key, dist):
        return jc.Sample.complete(dist.ppf(jax.random.uniform(key, (self.n,), float)))


SCHEMES = {
    "type-I": lambda: jc.TypeI(HUGE, 1.0),
    "complete": lambda: jc.Complete(HUGE),
    "binomial": lambda: jc.BinomialRemovals(HUGE, 10**9, 0.1),
    "progressive type-I": lambda: jc.ProgressiveTypeI(HUGE, [1.0, 2.0], [5]),
    "hybrid": lambda: jc.Hybrid([0, HUGE], not_before=1.0),
    "records": lambda: jc.Records(HUGE),
    "groups": lambda: jc.Groups([jc.TypeI(10**8, 1.0)] * 10, {"x": range(10)}),
    "joint": lambda: jc.Joint([HUGE, 2], [0, HUGE], {"x": [0, 1]}),
    "own": lambda: Lives(HUGE),
}
USES = {
    "draw": lambda scheme: scheme.draw(jax.random.key(0), TRUTH),
    "simulate": lambda scheme: jc.simulate(TRUTH, scheme),
    "compare_plans": lambda scheme: jc.compare_plans(TRUTH, [scheme]),
}
CALLS = {
    "shorthand": lambda: jc.Progressive(",".join(["0*9999999"] * 100)),
    "Kamps's notation": lambda: jc.GeneralizedOrder.from_mk(HUGE, 0, 1),
    "rvs": lambda: TRUTH.rvs(jax.random.key(0), (10**6, 10**6)),
    "a grid of parameters and times": lambda: jc.Exponential(np.ones((10**5, 1))).sf(np.ones(10**5)),
    "a posterior's band": lambda: jc.posterior(jc.Weibull, SAMPLE, method="quadrature").interval(
        lambda d: d.sf(np.linspace(1, 2, 10**6))
    ),
    "bootstrap": lambda: jc.fit(jc.Exponential, SAMPLE).interval("scale", method="bootstrap", reps=4 * 10**9),
    "goodness of fit": lambda: jc.goodness_of_fit(jc.fit(jc.Exponential, SAMPLE), reps=4 * 10**9),
    "a ranking's tests": lambda: jc.rank(SAMPLE, goodness=True, reps=4 * 10**9),
    "calibrated count": lambda: jc.predict(jc.fit(jc.Exponential, SAMPLE), jc.Count(1, shipments={0: 5})).interval(
        method="calibrated", reps=4 * 10**9
    ),
    "nuts": lambda: jc.posterior(jc.Exponential, SAMPLE, method="nuts", chains=1024, draws=10**8),
    "chains in a study": lambda: jc.simulate(
        TRUTH, jc.Complete(3), jc.Bayes({"scale": gamma()}, method="gibbs", chains=64, draws=10**7)
    ),
    "bins": lambda: jc.plots.density(jc.fit(jc.Exponential, SAMPLE), bins=HUGE),
    "replications": lambda: jc.simulate(TRUTH, jc.Complete(3), reps=4 * 10**9),
    "a term for each unit": lambda: TRUTH.loglik(jc.Sample.right_censored([1.0], [1], [HUGE]), by_unit=True),
    "a band by the bootstrap": lambda: jc.fit(jc.Exponential, SAMPLE).interval(
        lambda d: d.sf(np.linspace(1, 2, 10**4)), method="bootstrap", reps=10**6
    ),
    "a stored study": lambda: jc.simulate(TRUTH, jc.Complete(3), reps=4 * 10**9, interval="bootstrap", store="none"),
    "information": lambda: jc.information(TRUTH, jc.Complete(HUGE)),
    "future test": lambda: jc.predict(TRUTH, jc.Future(jc.Complete(HUGE), order=2)),
}


def gamma():
    import numpyro.distributions as nd

    return nd.Gamma(2.0, 1.0)


@pytest.fixture(autouse=True)
def _sixteen_gigabytes(monkeypatch):
    monkeypatch.setattr(memory, "_capacity", lambda: 16 * 10**9)


def assert_refused_early(call):
    tracemalloc.start()
    try:
        with pytest.raises(jc.DataError, match=r"would need [\d,.]+ GB of memory, of 16.0 in all"):
            call()
        assert tracemalloc.get_traced_memory()[1] < 10**8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_sample_that_is_too_large(scheme, use):
    assert_refused_early(lambda: USES[use](SCHEMES[scheme]()))


@pytest.mark.parametrize("call", CALLS)
def test_a_request_that_is_too_large(call):
    assert_refused_early(CALLS[call])


@pytest.mark.parametrize("call", [jc.information, jc.compare_plans])
def test_the_information_of_too_many_failures(call):
    with pytest.raises(jc.DataError, match="at most 1,000,000 failures in order, not 2,000,000"):
        call(TRUTH, jc.Complete(2 * 10**6))


def test_too_many_orders():
    with pytest.raises(jc.DataError, match="order must be from 3 to 4"):
        jc.predict_point(jc.Exponential, jc.Sample.progressive([1.0, 2.0], [0, 2]), order=range(3, HUGE))


def test_a_plan_with_few_failures_among_very_many_units():
    row = jc.compare_plans(TRUTH, jc.TypeII(HUGE, 3), []).iloc[0]
    assert row["duration"] == pytest.approx(3 * 2.0 / HUGE, rel=0.02)


def test_a_study_file_with_too_many_units(tmp_path, capsys):
    study = '[[truth]]\nfamily = "exponential"\nscale = 2\n[[scheme]]\nkind = "complete"\nn = 300_000_000\n'
    (path := tmp_path / "study.toml").write_text(study)
    assert main(["simulate", str(path)]) == 2
    assert "a sample of 300,000,000 lives would need 75.0 GB" in capsys.readouterr().err


@pytest.mark.parametrize("scheme", [jc.TypeII(HUGE, 3), jc.ProgressiveInterval(HUGE, [1.0, 2.0], [0.0, 1.0])])
def test_units_that_are_only_counted_have_no_such_limit(scheme):
    assert scheme.draw(jax.random.key(0), TRUTH).units == HUGE


def test_the_capacity_is_no_more_than_the_limit_on_the_process(monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.undo()
    assert np.log10(memory._capacity()) > 8.5
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (3 * 10**8, -1))
    assert memory._capacity() == 3 * 10**8
