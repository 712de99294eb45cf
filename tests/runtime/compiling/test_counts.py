"""How many programs each public call prepares in a new process, and how many of those XLA compiles.

One operation of jax.numpy on the host would count as both. The large first numbers are of code that cannot be traced,
whose operations are interpreted one by one.
"""

import json
import subprocess
import sys

import pytest

CAPS = {
    "fit = jc.fit(jc.Weibull, sample); fit.summary()": (1, 1),
    "fit.dist.sf(2.0)": (1, 0),
    "fit.dist.mean()": (1, 0),
    "fit.interval(lambda d: d.sf(24.0))": (1, 0),
    "fit.interval(lambda d: d.sf(48.0))": (0, 0),
    "fit.interval(lambda d: d.sf(9.0) if d.shape > 1 else 0.0, method='wald')": (25, 0),
    "fit.interval(lambda d: d.ppf(0.1), method='profile')": (2, 0),
    "fit.interval('shape', method='bootstrap', reps=200)": (1, 0),
    "fit.interval(lambda d: d.sf(24.0), method='bootstrap', reps=200)": (1, 0),
    "jc.goodness_of_fit(fit, reps=200)": (2, 0),
    "jc.fit(jc.Weibull, sample, information='expected')": (3, 2),
    "jc.predict(fit)": (2, 0),
    "jc.predict_point(jc.Weibull, sample, 8)": (2, 1),
    "jc.kaplan_meier(sample); jc.turnbull(sample)": (0, 0),
    "jc.rank(sample, [jc.Weibull, jc.Exponential])": (2, 0),
    "jc.information(fit.dist, sample.scheme)": (1, 0),
    "jc.optimal_removals(fit.dist, 8, 4)": (5, 1),
    "jc.optimal_inspections(fit.dist, 20, [0, 0, 1])": (30, 1),
    "jc.plots.probability(fit)": (4, 0),
    "post = jc.posterior(jc.Weibull, sample, prior); post.summary()": (9, 2),
    "post.estimate(lambda d: d.sf(24.0))": (2, 0),
    "jc.predict(post)": (3, 0),
    "jc.posterior(jc.Weibull, sample, prior, 'quadrature').summary()": (2, 0),
    "jc.posterior(jc.Exponential, sample, model, 'quadrature').summary()": (50, 1),
    "jc.simulate(fit.dist, sample.scheme, reps=100).summary()": (1, 0),
}
SESSION = """
import json, sys, warnings
import jax, numpyro, numpyro.distributions as nd
import jaxcensor as jc
from jaxcensor.runtime.programs.interpreter import Runner

warnings.simplefilter("ignore")
sample = jc.datasets.load("air-conditioning-progressive")
prior = {"shape": nd.Gamma(2.0, 1.0), "scale": nd.Gamma(2.0, 0.05)}
found, interpreter_of = {}, Runner.of

def model():
    numpyro.sample("scale", nd.Gamma(2.0, numpyro.sample("rate", nd.Gamma(5.0, 100.0))))

def noted(program):
    runner = interpreter_of(program)
    found[call].append("interpreted")
    return runner

Runner.of = noted

def listen(event, duration, fun_name="", **details):
    if event.endswith("backend_compile_duration"):
        found[call].append(fun_name)

jax.monitoring.register_event_duration_secs_listener(listen)
for call in sys.argv[1:]:
    found[call] = []
    exec(call)
print(json.dumps(found))
"""


@pytest.mark.exhaustive
def test_no_public_call_compiles_more_than_its_cap():
    run = subprocess.run([sys.executable, "-c", SESSION, *CAPS], capture_output=True, text=True, check=True)
    found = json.loads(run.stdout)
    assert found[next(iter(CAPS))] == ["jit(single_search)"]
    counts = {call: (len(names), len(names) - names.count("interpreted")) for call, names in found.items()}
    assert not "\n".join(f"{call}: {found[call]}" for call in CAPS if any(map(int.__gt__, counts[call], CAPS[call])))
    assert run.stderr == ""
