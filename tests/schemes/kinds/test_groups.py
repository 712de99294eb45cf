"""Groups, joint censoring and steps: their likelihoods, draws, studies, posteriors and predictions, by closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxcensor as jc

pytestmark = pytest.mark.xdist_group("groups")


class TwoLines(jc.Model):
    old: jc.Positive
    new: jc.Positive

    def at(self, line):
        return jc.Exponential(jnp.where(line == 0, self.old, self.new))


PARTS = [jc.Sample.progressive([1.0, 2.0, 4.0, 5.0], [1, 0, 0, 2]), jc.Sample.complete([3.0, 7.0, 8.0, 12.0, 20.0])]
SAMPLE = jc.Sample.groups(PARTS, covariates={"line": [0, 1]})
PLAN = jc.Groups([jc.TypeII(20, 12), jc.Progressive("3,0*6,3")], covariates={"line": [0, 1]})
AFT = jc.regression(jc.Weibull, aft="x")(**{"shape": 2.0, "scale": 30.0, "aft.x": -1.0})


def test_the_log_likelihoods_of_groups_of_every_kind_add():
    parts = [
        *PARTS,
        jc.Sample.inspected([2, 4, 9], failed=[1, 3, 2], removed=[0, 1, 2]),
        jc.Sample.intervals([0, 2, 3, 6], [2, 2, np.inf, 8], count=[1, 2, 3, 1], entry=[0, 1, 0, 5]),
        jc.Sample.ordered([1.0, 4.0], gamma=[1, 1]),
    ]
    x = [0.0, 0.5, 1.0, 1.5, 2.0]
    wanted = sum(jc.Weibull(2.0, 30 * np.exp(-each)).loglik(part) for each, part in zip(x, parts, strict=True))
    assert AFT.loglik(jc.Sample.groups(parts, {"x": x})) == pytest.approx(wanted, rel=1e-12)


def test_steps_carry_the_exposure_over():
    """Under aft, the baseline sees the sum of each step's time times its speed."""
    steps, t = jc.Steps([0.0, 1.0, 0.5], [4.0, 9.0]), np.array([2.0, 4.0, 6.0, 9.0, 15.0])
    exposure = np.minimum(t, 4) + np.e * np.clip(t - 4, 0, 5) + np.exp(0.5) * np.maximum(t - 9, 0)
    dist, speed = AFT.at(x=steps), np.exp([0, 0, 1, 1, 0.5])
    assert_allclose(dist.cumhazard(t), (exposure / 30) ** 2, rtol=1e-12)
    assert_allclose(dist.ppf(dist.cdf(t)), t, rtol=1e-10)
    wanted = (stats.weibull_min(2, scale=30).logpdf(exposure) + np.log(speed)).sum() + AFT.at(x=2).logpdf(t).sum()
    both = jc.Sample.groups([jc.Sample.complete(t)] * 2, {"x": [steps, 2.0]})
    assert AFT.loglik(both) == pytest.approx(wanted, rel=1e-12)
    assert both.covariates["x"] == [steps, 2.0]


def test_two_covariates_step_at_times_of_their_own():
    model = jc.regression(jc.Exponential, aft="x + phase")(**{"scale": 1.0, "aft.x": -1.0, "aft.phase[T.wet]": -2.0})
    conditions = {"x": jc.Steps([0, 1], [1.0]), "phase": jc.Steps(["dry", "wet"], [2.0])}
    wanted = 1 + np.e + 0.5 * np.exp(3)
    assert model.at(**conditions).cumhazard(2.5) == pytest.approx(wanted, rel=1e-12)
    assert model.loglik(jc.Sample.right_censored([2.5], [0], covariates=conditions)) == pytest.approx(-wanted)
    with pytest.raises(jc.DataError, match="change 1 times, but changes has 2"):
        jc.Steps([1, 2], [1, 2])
    with pytest.raises(jc.DataError, match="must be positive times that rise"):
        jc.Steps([1, 2, 3], [2, 1])


@pytest.mark.exhaustive
def test_a_study_of_groups_is_stored_and_drawn_again(tmp_path):
    """Each estimate is its scale times Gamma(m)/m."""
    ratio = {"ratio": lambda m: jnp.log(m.new / m.old)}
    jc.simulate(TwoLines(3.0, 6.0), PLAN, quantities=ratio, reps=10_000, store=tmp_path)
    jc.simulate(TwoLines(3.0, 6.0), PLAN, quantities=ratio, reps=20_000, store=tmp_path)
    study = jc.Study.open(tmp_path)
    row, bias = study.summary().iloc[0], special.digamma(8) - np.log(8) - special.digamma(12) + np.log(12)
    assert row["bias"] == pytest.approx(bias, abs=4 * row["bias_se"])
    assert row["mse"] == pytest.approx(special.polygamma(1, [8, 12]).sum() + bias**2, abs=4 * row["mse_se"])
    again = jc.fit(TwoLines, study.sample(0, 7, family=TwoLines)).estimate(ratio["ratio"])
    assert again == pytest.approx(study.replications()["estimate"][7], rel=1e-8)
    other = jc.Groups(PLAN.schemes, {"line": [0, 2]})
    with pytest.raises(jc.DataError, match="covariates line"):
        jc.simulate(TwoLines(3.0, 6.0), other, quantities=ratio, reps=100, store=tmp_path)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "plan",
    [
        jc.Groups([jc.TypeI(20, 25.0), jc.TypeI(20, 25.0)], {"x": [0.0, 1.0]}),
        pytest.param(jc.Groups(jc.TypeII(40, 30), {"x": jc.Steps([0.0, 1.0], [20.0])}), marks=pytest.mark.exhaustive),
        pytest.param(jc.Joint([20, 20], "5,0*28,5", {"x": [0.0, 1.0]}), marks=pytest.mark.exhaustive),
        pytest.param(
            jc.Groups([jc.ProgressiveInterval(40, [5, 10, 30], [0, 0.2, 1]), jc.Complete(9)], {"x": [0.0, 1.0]}),
            marks=pytest.mark.exhaustive,
        ),
    ],
    ids=["type-i", "steps", "joint", "inspections"],
)
def test_a_study_of_a_regression_has_the_fits_of_its_samples(plan):
    study = jc.simulate(AFT, plan, reps=600, interval="wald")
    fit = jc.fit(jc.regression(jc.Weibull, aft="x"), study.sample(0, 5))
    wanted = [[fit.params[name], *fit.interval(name, method="wald")] for name in fit.params]
    assert_allclose(study.replications()[["estimate", "lower", "upper"]][15:18], wanted, rtol=1e-5)


def test_joint_censoring_removes_from_the_pool():
    """The first failure is the old line's with the chance 4/5, and each survivor is as likely as any other to leave."""
    plan = jc.Joint([4, 2], [2, 0, 1], {"line": [0, 1]})
    with jax.enable_x64(True):
        keys = jax.random.split(jax.random.key(0), 20_000)
        drawn = jax.jit(jax.vmap(lambda key: plan.draw(key, TwoLines(1.0, 2.0)).parts[0]))(keys)
    times, event = np.asarray(drawn.times), np.asarray(drawn.event)
    first = times == times.min(axis=1, keepdims=True)
    assert (first.sum(axis=1) == 3).all()
    assert (event.sum(axis=1) == 3).all()
    assert stats.kstest(times.min(axis=1), stats.expon(scale=1 / 5).cdf).pvalue > 1e-3
    assert_allclose((first & event).mean(axis=0), [0.2] * 4 + [0.1] * 2, atol=0.012)
    assert_allclose((first & ~event).mean(axis=0), [0.8 * 0.4] * 4 + [0.9 * 0.4] * 2, atol=0.014)
    with pytest.raises(jc.DataError, match="have 7 units, but 3 failures and 3 removals make 6"):
        jc.Joint([4, 3], [2, 0, 1], {"line": [0, 1]})


@pytest.mark.exhaustive
def test_each_group_is_bootstrapped_under_its_own_scheme():
    """2 m estimate/scale is chi-squared, so the bootstrap-t is exact."""
    fit = jc.fit(TwoLines, SAMPLE)
    wanted = 2 * 23 / stats.chi2.ppf([0.95, 0.05], 8)
    assert_allclose(fit.interval("old", 0.9, "bootstrap", reps=20_000), wanted, rtol=0.04)


@pytest.mark.exhaustive
def test_a_posterior_and_its_predictions():
    priors = {"old": nd.InverseGamma(3.0, 8.0), "new": nd.InverseGamma(4.0, 20.0)}
    post = jc.posterior(TwoLines, SAMPLE, priors, "quadrature")
    assert_allclose([post.estimate("old"), post.estimate(lambda m: m.at(line=1).mean())], [31 / 6, 70 / 8], rtol=2e-3)
    new_unit = jc.predict(post, jc.Future(jc.Complete(1), 1), at={"line": 1})
    assert_allclose([new_unit.median, new_unit.mean], [70 * (2 ** (1 / 9) - 1), 70 / 8], rtol=2e-3)
    assert jc.predict(post, jc.Next(5), at={"line": 0}).median == pytest.approx(
        5 + 31 * (2 ** (1 / 7) - 1) / 2, rel=2e-3
    )


def test_at_picks_the_group_of_a_withdrawn_unit():
    fit = jc.fit(TwoLines, SAMPLE)
    assert_allclose(jc.predict(fit, at={"line": 0})["mean"], [1 + 23 / 4, 5 + 23 / 8, 5 + 23 * 3 / 8], rtol=1e-8)
    with pytest.raises(jc.DataError, match="say which with at="):
        jc.predict(fit, jc.Future(jc.Complete(1), 1))
    with pytest.raises(jc.DataError, match="no unit of this sample was at"):
        jc.predict(fit, jc.Next(5), at={"line": 2})


@pytest.mark.exhaustive
def test_a_calibrated_interval_at_a_condition():
    """A new life over the estimate has the F distribution."""
    y = jc.predict(jc.fit(TwoLines, SAMPLE), jc.Future(jc.Complete(1), 1), at={"line": 1})
    assert_allclose(y.interval(0.9, "calibrated"), 10 * stats.f.ppf([0.05, 0.95], 2, 10), rtol=0.03)
