"""What users do with Python's classes: several parents, abstract bases, decorators and attributes of their own."""

from __future__ import annotations

import functools
import inspect
from typing import ClassVar as Constant

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcensor as jc
from jaxcensor.families.model import hints_of

SAMPLE = jc.Sample.complete([1.0, 2.0, 6.0])


def test_each_formula_comes_from_the_first_parent_that_has_one():
    class Inverse(jc.Exponential):
        def inverse_cumhazard(self, h):
            return self.scale * jnp.sqrt(h)

    class Squared(jc.Exponential):
        def cumhazard(self, t):
            return (t / self.scale) ** 2

    class Both(Inverse, Squared):
        pass

    dist = Both(2.0)
    assert [dist.cumhazard(3.0), dist.hazard(3.0), dist.inverse_cumhazard(2.25)] == pytest.approx([2.25, 1.5, 3.0])
    assert dist.loglik(SAMPLE) == pytest.approx(np.log(12 / 8) - 41 / 4)


def test_a_new_cumulative_hazard_cancels_an_abstract_parents_hazard():
    class Abstract(jc.Family):
        a: jc.Positive

        def hazard(self, t):
            return self.a

    class Squared(Abstract):
        def cumhazard(self, t):
            return self.a * t**2

    assert Squared(2.0).hazard(3.0) == pytest.approx(12.0)


@pytest.mark.parametrize("parent", [jc.Family, jc.Exponential])
def test_a_formula_may_borrow_its_parents_docstring(parent):
    class Documented(parent):
        scale: jc.Positive

        @functools.wraps(parent.cumhazard)
        def cumhazard(self, t):
            return (t / self.scale) ** 2

    assert Documented(2.0).hazard(3.0) == pytest.approx(1.5)


def test_a_public_method_takes_the_argument_that_its_signature_names():
    dist = jc.Exponential(2.0)
    [name] = inspect.signature(dist.cumhazard).parameters
    assert dist.cumhazard(**{name: 3.0}) == 1.5


def test_properties_and_constants_are_no_parameters():
    class Doubled(jc.Exponential):
        label: Constant[str] = "doubled"

        @property
        def scale(self):
            return 2 * vars(self)["scale"]

        @property
        def params(self):
            return {**super().params, "rate": 1 / self.scale}

    assert Doubled(3.0).cumhazard(2.0) == pytest.approx(1 / 3)


def test_a_fitted_distribution_holds_its_parameters_alone():
    assert vars(jc.fit(jc.Exponential, SAMPLE).dist) == pytest.approx({"scale": 3.0})


def test_the_annotations_of_a_users_scheme_or_prior_are_no_fields():
    class Labelled(jc.TypeII):
        n: int
        label: str = "bench A"

    class Sourced(jc.SolandPrior):
        source: str = "handbook"

    key, dist = jax.random.key(0), jc.Exponential(1.0)
    np.testing.assert_array_equal(Labelled(5, 3).draw(key, dist).times, jc.TypeII(5, 3).draw(key, dist).times)
    assert jc.posterior(jc.Exponential, SAMPLE, Sourced("scale", 2.0, 1.0, {})).estimate("scale") == pytest.approx(2.5)


def test_a_cumulative_hazard_that_underflows_is_no_negative_zero():
    assert not np.signbit(jc.LogNormal(0.0, 1.0).cumhazard(1e-30))


def test_a_family_that_was_sent_by_value_still_has_no_start_of_its_own():
    class Rate(jc.Family):
        rate: jc.Positive

        def cumhazard(self, t):
            return self.rate * t

    assert hints_of(cloudpickle.loads(cloudpickle.dumps(Rate))).start is None


class BySf(jc.Family):
    scale: jc.Positive

    def sf(self, t):
        return jnp.exp(-t / self.scale)


def test_several_functions_may_call_each_other_and_are_extended_beyond_the_support():
    class All(BySf):
        def cumhazard(self, t):
            return -jnp.log(self.sf(t))

        def cdf(self, t):
            return 1 - self.sf(t)

        def pdf(self, t):
            return self.hazard(t) * self.sf(t)

    dist = All(2.0)
    assert [dist.cdf(1e-30), dist.cdf(-1.0), dist.pdf(-1.0), dist.logsf(4e3)] == pytest.approx(
        [5e-31, 0, 0, -2e3], abs=0
    )
    assert dist.pdf(3.0) == pytest.approx(np.exp(-1.5) / 2, rel=1e-14)


@pytest.mark.parametrize("name", ["cdf", "pdf", "hazard", "inverse_cumhazard"])
def test_functions_that_disagree_are_refused(name):
    wrong = type("Wrong", (BySf,), {name: lambda self, t: 1 - jnp.exp(-t / self.scale / 1.001)})
    with pytest.raises(jc.DataError, match=f"the {name} and the sf of Wrong.* disagree"):
        wrong(2.0)


def test_a_function_that_is_written_again_defines_the_family_anew():
    class WithHazard(BySf):
        def hazard(self, t):
            return 1 / self.scale

    class Squared(WithHazard):
        def sf(self, t):
            return super().sf(t) ** 2

    assert [Squared(2.0).hazard(1.0), Squared(2.0).cdf(1.0)] == pytest.approx([1.0, 1 - np.exp(-1)])


def test_a_method_beside_a_cumulative_hazard_may_be_any_python():
    class Labelled(jc.Exponential):
        support = "positive times"

        def pdf(self, t, percent=False):
            return (100 if percent else 1) * np.exp(-np.asarray(t) / self.scale) / self.scale

    assert [Labelled(2.0).pdf(0.0), Labelled(2.0).pdf(0.0, percent=True)] == [0.5, 50.0]
    assert jc.fit(Labelled, SAMPLE).params["scale"] == pytest.approx(3.0)


@pytest.mark.exhaustive
def test_a_declared_support_bounds_the_data():
    class Between(jc.Family):
        a: jc.Positive
        support = (2, 4)

        def cdf(self, t):
            return ((t - 2) / 2) ** self.a

    dist = Between(2.0)
    assert [*dist.cdf([1.0, 3.0, 5.0]), *dist.ppf([0.0, 1.0]), dist.mean()] == pytest.approx([0, 0.25, 1, 2, 4, 10 / 3])
    seen = jc.Sample.intervals([1.0, 0.0, 3.0], [np.inf, 3.0, 9.0])
    assert jc.fit(Between, seen).params["a"] == pytest.approx(1.0)
    for times, cause in [
        ([3.0, 4.0], "row 2: a unit lasted until 4"),
        ([1.5, 3.0], "row 1: the time 1.5 is too early"),
    ]:
        with pytest.raises(jc.DataError, match=cause):
            jc.fit(Between, jc.Sample.complete(times))
    with pytest.raises(TypeError, match="two numbers in order"):
        type("Backward", (Between,), {"support": (4, 2)})
