import pickle
from typing import ClassVar

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxcensor.runtime.records import Record, initialise, note, replace, static, unchecked


class Plan(Record):
    times: np.ndarray
    name: str = static()
    cost: float = 2.0
    units: int = static(default=10)
    remark: str = note(default="")
    kind: ClassVar[str] = "plan"


class Checked(Record):
    size: float

    def __init__(self, size):
        if size < 0:
            raise ValueError("negative")
        initialise(self, size=size)


TIMES = np.array([1.0, 2.0])
PLAN = Plan(TIMES, "a")


def test_fields_are_given_by_position_or_by_name_or_take_their_defaults():
    assert (PLAN.name, PLAN.cost, PLAN.units, PLAN.remark, PLAN.kind) == ("a", 2.0, 10, "", "plan")
    assert Plan(TIMES, "a", 2.0, 10) == Plan(name="a", times=TIMES) == PLAN


@pytest.mark.parametrize("make", [lambda: Plan(TIMES), lambda: Plan(TIMES, "a", kind="b"), lambda: replace(PLAN, x=1)])
def test_a_missing_or_unknown_field_is_refused(make):
    with pytest.raises(TypeError, match=r"Plan has the fields \['times', 'name', 'cost', 'units', 'remark'\]"):
        make()


def test_a_record_is_frozen():
    for name in ("cost", "remark", "other"):
        with pytest.raises(AttributeError, match="Plan is immutable"):
            setattr(PLAN, name, 1)
    with pytest.raises(AttributeError, match="Plan is immutable"):
        del PLAN.times


def test_replace_changes_a_copy():
    changed = replace(PLAN, cost=3.0, units=20)
    assert changed == Plan(TIMES, "a", 3.0, 20)
    assert (PLAN.cost, PLAN.units) == (2.0, 10)


def test_equality_sees_leaves_and_static_fields_but_no_notes():
    for change in ({"times": TIMES + 1}, {"times": TIMES[:1]}, {"name": "b"}):
        assert replace(PLAN, **change) != PLAN
    same = replace(PLAN, times=TIMES.copy(), remark="seen")
    assert (same, hash(same)) == (PLAN, hash(PLAN))


def test_a_round_trip_through_its_leaves():
    plan = Plan(TIMES, "b", 3.0, 20)
    keyed, structure = jax.tree.flatten_with_path(plan)
    assert [jax.tree_util.keystr(path) for path, _ in keyed] == [".times", ".cost"]
    again = jax.tree.unflatten(structure, [leaf for _, leaf in keyed])
    assert (type(again), again.name, again.cost, again.units) == (Plan, "b", 3.0, 20)
    assert_array_equal(again.times, TIMES)


def test_code_is_traced_again_for_a_static_field_alone():
    traces = []

    @jax.jit
    def total(plan):
        traces.append(plan.units)
        return plan.cost * plan.units

    changes = [{}, {"cost": 3.0}, {"remark": "seen"}, {"units": 20}]
    assert [total(replace(PLAN, **change)) for change in changes] == [20, 30, 20, 40]
    assert traces == [10, 20]


def test_a_note_describes_one_record_and_no_other_made_from_it():
    noted = replace(PLAN, remark="seen")
    assert noted.remark == pickle.loads(pickle.dumps(noted)).remark == "seen"
    assert replace(noted, cost=3.0).remark == jax.jit(lambda plan: plan)(noted).remark == ""


def test_a_subclass_adds_its_fields_after_those_it_inherits():
    class Dated(Plan):
        day: int = 7

    assert jax.tree.leaves(Dated(1.0, "a")) == [1.0, 2.0, 7]
    assert jax.tree.leaves(Plan(1.0, "a")) == [1.0, 2.0]


def test_only_the_constructor_checks():
    with pytest.raises(ValueError, match="negative"):
        Checked(-1)
    made = unchecked(Checked, size=-1), replace(Checked(1), size=-1), jax.tree.map(np.negative, Checked(1))
    assert [record.size for record in made] == [-1] * 3
