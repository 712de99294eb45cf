import itertools

import jax.numpy as jnp
import numpy as np
import pytest

import jaxcensor as jc
from jaxcensor.families.model import spec_of
from jaxcensor.planning import removal_search
from jaxcensor.planning.removal_search import RemovalSearch
from jaxcensor.schemes.queries import rates_of

pytestmark = pytest.mark.xdist_group("plans")
WEIBULL = jc.Weibull(shape=1.5, scale=20.0)


def test_removals_match_enumeration_under_a_limit():
    schemes = [jc.Progressive(r) for r in itertools.product(range(7), repeat=4) if sum(r) == 6]
    dist = jc.Weibull(shape=1.0, scale=1.0)  # whose mean spacings are known
    values = {
        repr(s): np.linalg.det(np.linalg.inv(jc.information(dist, s))) for s in schemes if sum(1 / rates_of(s)) <= 1.2
    }
    plan = jc.optimal_removals(dist, 10, 4, expected_duration=1.2)
    assert (repr(plan.scheme), plan.search) == (min(values, key=values.get), "exhaustive")
    assert plan.value == pytest.approx(min(values.values()), rel=1e-8)
    np.testing.assert_allclose(plan.summary()["time"], np.cumsum(1 / rates_of(plan.scheme)), rtol=1e-9)
    assert plan.efficiency == pytest.approx(np.sqrt(values[repr(jc.Progressive([0, 0, 0, 6]))] / plan.value))
    assert plan.scheme != jc.optimal_removals(dist, 10, 4).scheme

    with pytest.raises(jc.DataError, match="past the limit"):
        plan.for_precision("shape", se=0.15)
    larger = jc.optimal_removals(dist, 10, 4).for_precision("shape", se=0.15)
    assert 0.14 < larger.se["shape"] <= 0.15
    assert larger.failures == round(0.4 * larger.scheme.units)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("family", "n", "m"),
    [
        (jc.Weibull, 18, 6),
        *(
            pytest.param(*case, marks=pytest.mark.exhaustive)
            for case in [(jc.LogNormal, 24, 7), (jc.Dagum, 22, 8), (jc.Lomax, 30, 5), (jc.Gompertz, 20, 10)]
        ),
    ],
)
def test_local_search_finds_the_exhaustive_optimum(family, n, m):
    rng = np.random.default_rng(n)
    for case in range(12):
        dist = family(*rng.uniform(1.2, 3, len(spec_of(family).names)))
        criterion = ["A", "D", jc.QuantileVariance(rng.uniform(0.05, 0.95))][case % 3]
        limit = dist.ppf(m / n + 0.1 + rng.uniform(0, 0.35)) if case % 2 else None
        local, exhaustive = (
            jc.optimal_removals(dist, n, m, criterion, expected_duration=limit, search=search)
            for search in ("local", "exhaustive")
        )
        assert local.value == pytest.approx(exhaustive.value, rel=1e-9)


@pytest.fixture
def evaluations(monkeypatch):
    """How many schemes the search evaluates exactly, and how many it screens."""
    counts = {"exact": 0, "screened": 0}

    def counted(kind, method):
        def counting(self, schemes, *args):
            counts[kind] += len(schemes)
            return method(self, schemes, *args)

        return counting

    monkeypatch.setattr(RemovalSearch, "_leaders", counted("exact", RemovalSearch._leaders))
    monkeypatch.setattr(RemovalSearch, "_approximate", counted("screened", RemovalSearch._approximate))
    return counts


@pytest.mark.exhaustive
def test_a_large_search_evaluates_few_schemes_exactly(evaluations):
    plan = jc.optimal_removals(WEIBULL, 800, 200, seed=0)
    assert plan.scheme == jc.Progressive([0] * 56 + [600] + [0] * 143)  # as the search with no screen finds
    assert evaluations["exact"] <= 2_000
    assert evaluations["screened"] <= 100_000


@pytest.mark.exhaustive
def test_a_search_that_spends_its_budget_keeps_to_the_limit(evaluations, monkeypatch):
    monkeypatch.setattr(removal_search, "_BUDGET", 1e8)
    plan = jc.optimal_removals(WEIBULL, 800, 200, expected_duration=15, seed=0)
    assert evaluations["screened"] <= 6_000
    assert plan.duration <= 15
    assert plan.efficiency > 1


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("dist", "criterion", "limit"),
    [(WEIBULL, "A", 8.0), pytest.param(jc.Lomax(shape=0.4, scale=1.0), "D", 40.0, marks=pytest.mark.exhaustive)],
)
def test_screened_search_finds_the_exhaustive_optimum(dist, criterion, limit):
    local, exhaustive = (
        jc.optimal_removals(dist, 160, 4, criterion, expected_duration=limit, search=search)
        for search in ("local", "exhaustive")
    )
    assert local.value == pytest.approx(exhaustive.value, rel=1e-9)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("m", "criterion", "limit"),
    [(1000, "D", 25.0), (1900, lambda information: -jnp.linalg.eigvalsh(information)[0], None)],
)
def test_the_most_units_take_bounded_work(evaluations, m, criterion, limit):
    plan = jc.optimal_removals(WEIBULL, 2000, m, criterion, expected_duration=limit)
    assert evaluations["exact"] <= 3_000
    assert evaluations["screened"] * m <= 3.2e8
    assert limit is None or plan.duration <= limit
    if criterion == "D":
        assert plan.efficiency > 1.001
    else:  # the least eigenvalue is the scale's information, which is greatest when no unit leaves early
        assert plan.scheme == jc.Progressive("0*1899,100")


def test_a_duration_with_no_mean_is_infinite():
    plan = jc.optimal_removals(jc.Lomax(shape=0.4, scale=1.0), 5, 5, fixed=["scale"])
    rates = 0.4 * np.arange(5, 0, -1)
    np.testing.assert_allclose(
        plan.summary()["time"], [*np.cumprod(rates / (rates - 1 + 1e-300))[:3] - 1, np.inf, np.inf]
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: jc.optimal_removals(WEIBULL, 10, 4, expected_duration=5), "The quickest"),
        (lambda: jc.optimal_removals(WEIBULL, 10, 11), "cannot wait"),
        (lambda: jc.optimal_removals(WEIBULL, 10, 1), "too few failures"),
    ],
)
def test_no_plan_comes_of_bad_input(call, cause):
    with pytest.raises(jc.DataError, match=cause):
        call()
