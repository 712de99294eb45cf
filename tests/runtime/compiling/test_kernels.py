"""Compiled code is never stale, is found again, and never piles up."""

import operator
import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import jaxcensor as jc
from jaxcensor.runtime.call import tracing_lock
from jaxcensor.runtime.compiling import executables, levels
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.compiling.levels import Strength, Workload, planned
from jaxcensor.runtime.compiling.traced import TracedFunction
from jaxcensor.runtime.parallel import on_all_cores
from jaxcensor.runtime.precision import float64

TIMES = np.array([1.0, 2.0, 6.0])
SAMPLE = jc.Sample.complete(TIMES)


def known_power(powers):
    class Known(jc.Family):
        rate: jc.Positive

        def cumhazard(self, t):
            return self.rate * t ** powers[0]

    return Known


@pytest.mark.parametrize("powers", [[1.0], np.array([1.0])], ids=["number", "array"])
def test_a_family_follows_what_it_reads(powers):
    family = known_power(powers)
    for power in (1.0, 2.0, 1.0):
        powers[0] = power
        assert jc.fit(family, SAMPLE).params["rate"] == pytest.approx(3 / (TIMES**power).sum())
        assert family(0.1).ppf(0.5) == pytest.approx((np.log(2) / 0.1) ** (1 / power))
        assert jc.proportional_hazards(family)(0.1, 3.0).cumhazard(2.0) == pytest.approx(0.3 * 2**power)
        with jax.enable_x64(True):
            assert jax.grad(lambda rate: family(rate).cumhazard(2.0))(0.1) == pytest.approx(2**power)


def test_a_family_follows_an_array_that_is_changed_in_place():
    weights = np.array([1.0, 0.0])

    class Sum(jc.Family):
        rate: jc.Positive

        def cumhazard(self, t):
            return self.rate * jnp.stack([t, t * t], axis=-1) @ weights

    for weights[1] in (0.0, 1.0):
        assert Sum(1.0).cumhazard(3.0) == pytest.approx(3 + 9 * weights[1])


def test_a_study_follows_its_family_and_its_quantity():
    powers, at = [1.0], [1.0]
    family = known_power(powers)

    def reliability(d):
        return d.sf(at[0])

    for powers[0], at[0] in (1.0, 1.0), (2.0, 3.0):
        study = jc.simulate(family(0.1), jc.Complete(5), reps=3, quantities=[reliability])
        rate = 5 / (study.sample(0, 2).times ** powers[0]).sum()
        assert study.replications()["estimate"][2] == pytest.approx(np.exp(-rate * at[0] ** powers[0]))


def test_whether_a_gamma_prior_is_conjugate_follows_the_family():
    from jaxcensor.families.structure import hazard_power

    class Either(jc.Family):
        a: jc.Positive

        def cumhazard(self, t):
            return t * self.a**sign

    for sign in (1, -1):
        assert hazard_power(Either, "a") == sign


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap"])
def test_a_quantity_follows_its_variable_with_no_new_code(method, compilations):
    fit = jc.fit(jc.Exponential, SAMPLE)

    def life(d):
        return d.scale * factor

    factor = 2.0
    first = np.array(fit.interval(life, method=method, reps=200))
    compilations.clear()
    factor = 6.0
    assert_allclose(fit.interval(life, method=method, reps=200), 3 * first, rtol=1e-7)
    assert not compilations


def test_a_corrected_derivative_rule_is_followed():
    fit = jc.fit(jc.Exponential, SAMPLE)
    for slope in (1.0, 2.0):
        minus = jax.custom_jvp(jnp.negative)
        minus.defjvp(lambda x, dx, slope=slope: (-x[0], slope * dx[0]))
        low, high = fit.interval(lambda d, minus=minus: minus(d.scale), method="wald")
        assert high - low == pytest.approx(2 * 1.959964 * slope * 3 / np.sqrt(3))


def test_a_quantity_that_branches_on_a_parameter_has_a_wald_interval():
    fit = jc.fit(jc.Exponential, SAMPLE)
    ends = fit.interval(lambda d: d.scale if d.scale > 1 else 1.0, method="wald")
    assert ends == pytest.approx(fit.interval("scale", method="wald"))


def test_a_family_that_is_defined_again_is_not_compiled_again(compilations):
    jc.fit(known_power([1.5]), SAMPLE)
    compilations.clear()
    family = known_power([1.5])
    assert type(jc.fit(family, SAMPLE).dist) is family
    assert not compilations


def test_a_family_may_read_a_value_that_is_being_differentiated():
    with jax.enable_x64(True):
        slope = jax.grad(lambda power: known_power([power])(0.5).cumhazard(3.0))(2.0)
    assert slope == pytest.approx(0.5 * 9 * np.log(3))


@pytest.mark.exhaustive
def test_a_callback_keeps_every_digit():
    @jax.custom_jvp
    def expm1(x):
        return jax.pure_callback(special.expm1, jax.ShapeDtypeStruct(x.shape, x.dtype), x, vmap_method="expand_dims")

    expm1.defjvp(lambda x, dx: (expm1(x[0]), (expm1(x[0]) + 1) * dx[0]))

    class Called(jc.Family):
        rate: jc.Positive

        def cumhazard(self, t):
            return jnp.log1p(expm1(self.rate * t))

    assert jc.fit(Called, SAMPLE).params["rate"] == pytest.approx(1 / 3, rel=1e-11)
    study = jc.simulate(Called(0.3), jc.Complete(5), reps=3)
    assert study.replications()["estimate"][2] == pytest.approx(1 / study.sample(0, 2).times.mean(), rel=1e-9)


def test_a_thread_that_is_tracing_waits_for_no_other():
    with tracing_lock:
        assert list(on_all_cores(lambda _: tracing_lock.is_held(), "a")) == [("a", True)]


@pytest.mark.parametrize("shape", [1.5, np.linspace(1, 2, 300)], ids=["one", "many"])
@pytest.mark.parametrize("t", [0.5, np.linspace(0.1, 0.9, 300)], ids=["one", "many"])
def test_xla_prints_nothing(capfd, shape, t):
    jc.exponentiated(jc.Weibull)(shape, 2.0, 3.0).pdf(t)
    assert capfd.readouterr().err == ""


def test_code_with_no_fingerprint_is_traced_in_each_call():
    apply = compiled(lambda function, x: function(x), static=1)

    def add(x):
        return x + offset

    for offset in (1.0, 2.0):
        with float64():
            assert apply(add, 1.0) == 1 + offset


def test_a_traced_function_keeps_what_it_read_and_can_be_pickled():
    weights = np.array([1.0, 2.0])
    traced = TracedFunction.of(partial(operator.matmul, weights), np.zeros(2))
    weights[0] = 5.0
    again = pickle.loads(pickle.dumps(traced))
    with float64():
        assert traced(np.ones(2)) == again(np.ones(2)) == 3


@pytest.mark.parametrize(
    ("options", "workload", "expected"),
    [
        ({}, Workload(), ["INTERPRETED", "FULL"]),
        ({"may_interpret": False}, Workload(), ["QUICK", "FULL"]),
        ({"strength": Strength.IF_IT_PAYS}, Workload(), ["INTERPRETED"]),
        ({"strength": Strength.AS_PLANNED}, Workload(), ["FULL"]),
        ({"strength": Strength.AS_PLANNED}, Workload(modest=True), ["MODEST"]),
        ({"strength": Strength.AS_PLANNED}, Workload(passes=1), ["INTERPRETED"]),
    ],
)
def test_code_is_optimised_once_it_pays(monkeypatch, options, workload, expected):
    monkeypatch.setattr(executables, "_slots", type(executables._slots)())
    monkeypatch.setattr(levels, "_OPTIMISING", 200)
    sine = compiled(lambda x: jnp.sin(x), **options)
    with float64(), planned(workload):
        for _ in range(30):
            assert_allclose(sine(np.ones(1000)), np.sin(1.0))
    assert [target.level.name for _, target in executables._slots] == expected


def test_a_step_that_numpy_lacks_is_compiled(compilations):
    with float64():
        assert compiled(lambda x: jax.scipy.special.i0e(x))(2.0) == pytest.approx(special.i0e(2.0))
    assert len(compilations) == 1


def test_the_executables_that_are_kept_are_bounded(monkeypatch):
    monkeypatch.setattr(executables, "_slots", type(executables._slots)())
    monkeypatch.setattr(executables, "_MOST_MAPS", 3 * executables._LEAST_CHARGE)
    power = compiled(lambda k, x: x**k, static=1)
    with float64():
        assert [power(k, 2.0) for k in (2, 3, 4, 5, 6, 2)] == [4, 8, 16, 32, 64, 4]
    assert len(executables._slots) == 3


def test_an_option_that_xla_does_not_know_is_left_out(monkeypatch):
    monkeypatch.setitem(executables._OPTIONS[executables.Level.QUICK], "xla_cpu_no_such_option", True)
    with float64():
        assert compiled(lambda x: 17.5 * x, may_interpret=False)(2.0) == 35


CHURN = """
import resource, sys
import jaxcensor as jc

sample = jc.Sample.complete([1.0, 2.0, 6.0])
fit = jc.fit(jc.Exponential, sample)
for k in range(2000):
    power = 1 + k / 2000
    if sys.argv[1] == "families":
        class Own(jc.Family):
            rate: jc.Positive
            def cumhazard(self, t):
                return self.rate * t**power
        assert abs(jc.fit(Own, sample).params["rate"] * (1 + 2**power + 6**power) - 3) < 1e-6
    else:
        assert fit.interval(lambda d: d.ppf(power / 3), method="profile")[0] > 0
    if k in (999, 1999):
        print(open("/proc/self/maps").read().count("\\n"), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


@pytest.mark.exhaustive
@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="it reads Linux's list of memory maps")
@pytest.mark.parametrize("what", [pytest.param("families", marks=pytest.mark.lengthy), "quantities"])
def test_two_thousand_fresh_definitions_take_bounded_memory(what):
    run = subprocess.run([sys.executable, "-c", CHURN, what], capture_output=True, text=True, check=True)
    maps_halfway, memory_halfway, maps, memory = map(int, run.stdout.split())
    assert maps < maps_halfway + 500
    assert memory < 1.1 * memory_halfway
