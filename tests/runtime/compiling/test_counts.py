"""How many programs each public call compiles in a new process. One operation of jax.numpy on the host would count."""

import json
import subprocess
import sys

CAPS = {
    "fit = jc.fit(jc.Weibull, sample); fit.summary()": 1,
    "fit.dist.sf(2.0)": 1,
    "fit.dist.mean()": 1,
    "fit.interval(lambda d: d.sf(24.0))": 1,
    "fit.interval(lambda d: d.sf(48.0))": 0,
    "fit.interval(lambda d: d.ppf(0.1), method='profile')": 2,
    "fit.interval('shape', method='bootstrap', reps=200)": 1,
    "fit.interval(lambda d: d.sf(24.0), method='bootstrap', reps=200)": 1,
    "jc.goodness_of_fit(fit, reps=200)": 2,
    "jc.fit(jc.Weibull, sample, information='expected')": 3,
    "jc.predict(fit)": 2,
    "jc.kaplan_meier(sample); jc.turnbull(sample)": 0,
    "jc.rank(sample, [jc.Weibull, jc.Exponential])": 1,
    "jc.information(fit.dist, sample.scheme)": 1,
    "post = jc.posterior(jc.Weibull, sample, prior); post.summary()": 9,
    "post.estimate(lambda d: d.sf(24.0))": 1,
    "jc.predict(post)": 3,
    "jc.posterior(jc.Weibull, sample, prior, 'quadrature').summary()": 2,
    "jc.simulate(fit.dist, sample.scheme, reps=100).summary()": 1,
}
SESSION = """
import json, sys, warnings
import jax, numpyro.distributions as nd
import jaxcensor as jc

warnings.simplefilter("ignore")
sample = jc.datasets.load("air-conditioning-progressive")
prior = {"shape": nd.Gamma(2.0, 1.0), "scale": nd.Gamma(2.0, 0.05)}
found = {}

def listen(event, duration, fun_name="", **details):
    if event.endswith("backend_compile_duration"):
        found[call].append(fun_name)

jax.monitoring.register_event_duration_secs_listener(listen)
for call in sys.argv[1:]:
    found[call] = []
    exec(call)
print(json.dumps(found))
"""


def test_no_public_call_compiles_more_than_its_cap():
    run = subprocess.run([sys.executable, "-c", SESSION, *CAPS], capture_output=True, text=True, check=True)
    found = json.loads(run.stdout)
    assert found[next(iter(CAPS))] == ["jit(single_search)"]
    assert not "; ".join(f"{call}: {names}" for call, names in found.items() if len(names) > CAPS[call])
    assert run.stderr == ""
