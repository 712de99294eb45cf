"""A file names a user's classes and schemes, and they are given again when it is loaded."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcensor as jc

SAMPLE = jc.Sample.right_censored([1.0, 2.0, 3.0], [1, 1, 0], covariates={"volts": [1, 2, 2]})


def family_with(formula, name="Mine"):
    return type(name, (jc.Family,), {"__annotations__": {"rate": jc.Positive}, "cumhazard": formula})


def model_with(effect):
    class Stressed(jc.Model):
        life: jc.Positive

        def at(self, volts):
            return jc.Exponential(self.life * effect(volts))

    return Stressed


Mine = family_with(lambda self, t: self.rate * t)
Squared = family_with(lambda self, t: self.rate * t**2, "Squared")


@pytest.fixture
def saved(tmp_path):
    def path_of(family, names, sample=SAMPLE):
        post = jc.Posterior.from_draws(family, sample, dict.fromkeys(names, np.linspace(0.4, 0.6, 10)))
        jc.save(post, tmp_path / "post.json")
        return tmp_path / "post.json"

    return path_of


def test_without_its_class_the_error_says_what_to_give(saved):
    with pytest.raises(jc.DataError, match=r"post.json: this result needs Mine.*family=Mine"):
        jc.load(saved(Mine, ["rate"]))


def test_a_class_may_be_defined_again_renamed_or_rewritten(saved):
    path, renamed = saved(Mine, ["rate"]), family_with(lambda self, t: t / (1 / self.rate), "Constant")
    assert type(jc.load(path, family=renamed).dists) is renamed


@pytest.mark.parametrize(
    "formula",
    [lambda self, t: self.rate * t**1.0001, lambda self, t: self.rate * (t + jnp.maximum(t - 5, 0))],
    ids=["slightly", "beyond the data"],
)
def test_another_formula_is_refused(saved, formula):
    with pytest.raises(jc.DataError, match="Mine does not compute what"):
        jc.load(saved(Mine, ["rate"]), family=family_with(formula))


def test_other_parameters_are_refused(saved):
    class Other(jc.Family):
        rate: jc.UnitInterval

        def cumhazard(self, t):
            return self.rate * t

    with pytest.raises(jc.DataError, match=r"rate \(positive\), and the Other that is given has rate \(unit-interval"):
        jc.load(saved(Mine, ["rate"]), family=Other)


def test_a_subclass_of_a_built_in_family_is_ones_own(saved):
    class Exponential(jc.Exponential):
        pass

    path = saved(Exponential, ["scale"])
    with pytest.raises(jc.DataError, match="a class of your own"):
        jc.load(path)
    assert type(jc.load(path, Exponential).dists) is Exponential


def test_classes_within_others_are_given_alone_or_whole(saved):
    whole = jc.mixture(Mine, jc.cured(Squared))
    path = saved(whole, ["rate_1", "rate_2", "fraction_2", "weight_1"])
    for given in whole, [Squared, Mine]:
        assert type(jc.load(path, family=given).dists) is whole
    with pytest.raises(jc.DataError, match="needs Squared"):
        jc.load(path, family=Mine)


@pytest.mark.exhaustive
def test_two_classes_of_one_name_are_told_apart(saved):
    twin = family_with(lambda self, t: self.rate * t**3)
    whole = jc.mixture(Mine, twin)
    path = saved(whole, ["rate_1", "rate_2", "weight_1"])
    assert type(jc.load(path, family=[twin, Mine]).dists) is whole


@pytest.mark.exhaustive
def test_a_family_within_a_regression(saved):
    model = jc.regression(Mine, aft="log(volts)")
    path = saved(model, ["rate", "aft.log(volts)"])
    for given in Mine, model:
        assert issubclass(type(jc.load(path, family=given).dists), model)


def test_a_model_is_checked_under_every_condition(saved):
    model = model_with(lambda volts: 1 / volts)
    path = saved(model, ["life"])
    assert type(jc.load(path, family=model).dists) is model
    with pytest.raises(jc.DataError, match="Stressed does not compute"):
        jc.load(path, family=model_with(lambda volts: 1 / volts**2))  # which is the same in the first row


def test_a_family_that_has_no_part_in_the_result_is_refused(saved):
    path = saved(jc.Exponential, ["scale"])
    with pytest.raises(jc.DataError, match="for Exponential, not for Weibull"):
        jc.load(path, family=jc.Weibull)
    assert type(jc.load(path, family=[Mine]).dists) is jc.Exponential


class Stopped(jc.Scheme):
    n: int
    horizon: float

    def draw(self, key, dist):
        lives = dist.rvs(key, self.n)
        return jc.Sample.right_censored(jnp.minimum(lives, self.horizon), lives <= self.horizon)


def test_a_scheme_of_ones_own_is_given_again_or_warned_of(saved):
    sample = Stopped(6, 2.0).draw(jax.random.key(0), jc.Exponential(2.0))
    path = saved(jc.Exponential, ["scale"], sample)
    assert jc.load(path, scheme=Stopped(6, 2.0)).sample == sample
    with pytest.warns(jc.FitWarning, match=r"without its scheme, Stopped\(n=6, horizon=2.0\)") as caught:
        assert jc.load(path).sample == jc.Sample.right_censored(sample.times, sample.event)
    assert caught[0].filename == __file__
    with pytest.raises(jc.DataError, match="not among those given"):
        jc.load(path, scheme=Stopped(6, 3.0))


def test_a_subclass_of_a_built_in_scheme_within_groups(saved):
    class Bench(jc.TypeII):
        pass

    sample = jc.Sample.groups([Bench(3, 2).censor([1, 2, 3]).sample, jc.Sample.complete([4.0])])
    path = saved(jc.Exponential, ["scale"], sample)
    assert jc.load(path, scheme=sample.scheme).sample == sample
    with pytest.warns(jc.FitWarning, match="Bench"):
        assert jc.load(path).sample.parts[0] == jc.Sample.progressive([1, 2], [0, 1])
