import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxcensor as jc

KEY, TRUTH = jax.random.key(0), jc.Exponential(3.0)


class StopAt(jc.Scheme):
    n: int
    T: float = 2.0

    def draw(self, key, dist):
        lives = dist.rvs(key, self.n)
        return jc.Sample.right_censored(jnp.minimum(lives, self.T), lives <= self.T)


class CoinRemovals(jc.Scheme):
    """All the spare units leave at the first failure, or at the last."""

    n: int
    m: int

    def draw(self, key, dist):
        for_coin, for_lives = jax.random.split(key)
        where = jnp.where(jax.random.bernoulli(for_coin), 0, self.m - 1)
        return jc.Progressive(jnp.zeros(self.m).at[where].set(self.n - self.m)).draw(for_lives, dist)


class SeenOnce(jc.Scheme):
    times: list

    def draw(self, key, dist):
        seen = jnp.array(self.times)
        failed = dist.rvs(key, len(seen)) <= seen
        return jc.Sample.intervals(jnp.where(failed, 0.0, seen), jnp.where(failed, seen, jnp.inf))


def test_it_is_a_record_of_its_fields():
    scheme = StopAt(12)
    assert (repr(scheme), scheme.units, scheme == StopAt(n=12, T=2)) == ("StopAt(n=12, T=2.0)", 12, True)
    assert jax.tree.leaves(scheme) == [2.0]
    assert SeenOnce([1.0, 2.0]) == SeenOnce(np.array([1.0, 2.0]))
    sample = scheme.draw(KEY, TRUTH)
    assert sample.scheme == scheme
    assert pickle.loads(pickle.dumps(sample)) == sample


def test_a_study_fits_the_samples_that_it_draws(tmp_path):
    study = jc.simulate(TRUTH, [StopAt(40), StopAt(40, 5.0)], reps=2000, store=tmp_path)
    sample = study.sample(1, 17)
    estimate = study.replications().query("cell == 1 and replication == 17")["estimate"].item()
    assert estimate == pytest.approx(sample.times.sum() / sample.failures, rel=1e-9)
    cells = study.cells()
    assert (abs(cells["failures"] - 40 * -np.expm1(-np.array([2, 5]) / 3)) < 4 * cells["failures_se"]).all()
    assert study.table("csv").splitlines()[1].startswith("40,2.0,StopAt,scale,")

    opened = jc.Study.open(tmp_path)
    assert_frame_equal(opened.summary(), study.summary())
    with pytest.raises(jc.DataError, match=r"give StopAt\(n=40, T=5.0\) itself, with scheme="):
        opened.sample(1, 17, scheme=StopAt(40))
    assert opened.sample(1, 17, scheme=StopAt(40, 5.0)) == sample


def test_a_draw_that_reads_a_changed_variable_is_not_stale(tmp_path):
    class Reads(jc.Scheme):
        def draw(self, key, dist):
            return StopAt(40, stop).draw(key, dist)

    stop = 2.0
    assert Reads().draw(KEY, TRUTH).times.max() == 2.0
    jc.simulate(TRUTH, Reads(), reps=10, store=tmp_path)
    stop = 1.0
    assert Reads().draw(KEY, TRUTH).times.max() == 1.0
    with pytest.raises(jc.DataError, match="scheme computes something else"):
        jc.simulate(TRUTH, Reads(), reps=10, store=tmp_path)


def test_one_that_is_progressive_takes_the_methods_of_progressive_samples():
    sample = CoinRemovals(15, 10).draw(KEY, TRUTH)
    typed = jc.Sample.progressive(sample.times, sample.removed)
    assert typed.under(sample.scheme) == sample
    assert jc.fit(jc.Exponential, sample, "wls").params == jc.fit(jc.Exponential, typed, "wls").params
    assert jc.information(TRUTH, sample.scheme).item() == pytest.approx(10 / 9, rel=0.02)


def test_a_subclass_can_call_its_parents_draw():
    class Doubled(StopAt):
        def draw(self, key, dist):
            sample = super().draw(key, dist)
            return jc.Sample.right_censored(sample.times, sample.event, count=2 * sample.count)

    assert Doubled(6).units == 12


def test_the_information_of_current_status_data():
    times = np.array([1.0, 2.0, 4.0, 8.0])
    exact = np.sum((times / 9) ** 2 / np.expm1(times / 3))
    assert jc.information(TRUTH, SeenOnce(times), reps=100_000).item() == pytest.approx(exact, rel=0.02)


@pytest.mark.exhaustive
def test_targets_count_the_stages_of_rows_in_any_order():
    found = jc.simulate(TRUTH, StopAt(40), reps=4000, targets=jc.Removed(1, 2)).summary().iloc[1]
    built_in = jc.simulate(TRUTH, jc.TypeI(40, 2.0), reps=4000, targets=jc.Removed(1, 2)).summary().iloc[1]
    assert_allclose(found[["true", "coverage"]].tolist(), built_in[["true", "coverage"]].tolist(), atol=0.025)


@pytest.mark.exhaustive
def test_tied_failures_each_get_a_cause():
    class Tied(jc.Scheme):
        def draw(self, key, dist):
            return jc.Sample.right_censored(dist.rvs(key, 1), [1], count=[4000])

    sample = Tied().draw(KEY, jc.competing_risks(a=jc.Exponential, b=jc.Exponential)(1.0, 3.0))
    fit = jc.fit(jc.competing_risks(a=jc.Exponential, b=jc.Exponential), sample)
    assert fit.params["b_scale"] / fit.params["a_scale"] == pytest.approx(3.0, rel=0.15)


def test_informative_censoring_has_no_information():
    class Peeks(jc.Scheme):
        def draw(self, key, dist):
            lives = dist.rvs(key, 4)
            return jc.Sample.right_censored(0.5 * lives, lives > 0)

    with pytest.raises(jc.DataError, match="the score of scale does not average 0"):
        jc.information(TRUTH, Peeks(), reps=1000)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda self, key, dist: dist.rvs(key, 3), "must give a jc.Sample, not"),
        (lambda self, key, dist: jc.Sample.complete(np.sort(dist.rvs(key, 3))), "write it with jax.numpy"),
        (lambda self, key, dist: jc.Records(3).draw(key, dist), "lives of identical units"),
        (lambda self, key, dist: jc.Sample.right_censored(dist.rvs(key, 2), [1, 1], -dist.rvs(key, 2)), "not valid"),
    ],
)
def test_a_bad_draw_is_explained(draw, message):
    with pytest.raises(jc.DataError, match=message):
        type("Bad", (jc.Scheme,), {"draw": draw})().draw(KEY, TRUTH)


def test_bad_fields_and_uses_are_explained():
    with pytest.raises(TypeError, match="StopAt needs a value for n"):
        StopAt()
    with pytest.raises(TypeError, match="must say how it draws"):
        type("Empty", (jc.Scheme,), {})()
    with pytest.raises(jc.DataError, match="T must be a number"):
        StopAt(3, "late")
    with pytest.raises(jc.DataError, match="cannot be applied to recorded"):
        StopAt(2).censor([1.0, 2.0])
    ignored = type("Ignored", (jc.TypeII,), {"draw": lambda self, key, dist: None})(15, 10)
    with pytest.warns(jc.FitWarning, match="The draw of Ignored is not used"):
        jc.simulate(TRUTH, ignored, reps=100)


def test_the_units_of_a_scheme_with_late_entry_depend_on_the_lives():
    class Late(jc.Scheme):
        n: int
        entry: object

        def draw(self, key, dist):
            lives, entry = dist.rvs(key, self.n), jnp.full(self.n, self.entry())
            return jc.Sample.right_censored(jnp.maximum(lives, entry), lives > entry, 1 * (lives > entry), entry)

    scheme = Late(50, lambda: 30.0)
    sample = scheme.draw(KEY, jc.Exponential(100.0))
    assert (scheme.units, repr(scheme)) == (50, "Late(n=50, entry=<lambda>)")
    assert 20 < sample.under(scheme).units < 50
