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
