import os
import re
import socket
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import jax
import numpyro.distributions as nd
import pytest
from jax.extend.core import jaxpr_as_fun

import jaxcensor as jc
from jaxcensor.runtime.compiling import kernels as compiling
from jaxcensor.studies.running import executors
from tests.oracles import CHEN

SCRIPT = Path(__file__).with_name("cluster_script.py")
LOOPBACK_UP = """
import fcntl, os, socket, struct, sys
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH14x", b"lo", 0x41))  # SIOCSIFFLAGS: up and running
os.execv(sys.executable, [sys.executable, *sys.argv[1:]])
"""


def output(*command, **environment):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


def isolation():
    """What to run Python by, so that it has no network but loopback."""
    if [name for _, name in socket.if_nameindex()] == ["lo"]:
        return [sys.executable]
    command = ["unshare", "--map-root-user", "--net", sys.executable, "-c", LOOPBACK_UP]
    try:
        subprocess.run([*command, "-c", ""], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("no network namespace can be made here, and Dask is not run outside one")
    return command


@pytest.mark.exhaustive
def test_a_dask_cluster_agrees_and_survives_a_killed_worker(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('reps = 100\ntruth = {family = "exponential", scale = 3}\nscheme = {kind = "complete", n = 9}')
    printed = output(*isolation(), SCRIPT, study)
    assert "cluster agrees" in printed
    assert "100 used" in printed


@pytest.mark.exhaustive
def test_a_process_pool_agrees():
    assert "pool agrees" in output(sys.executable, SCRIPT, "pool")


@pytest.mark.parametrize("method", ["fork", "forkserver"])
def test_a_forking_pool_is_refused(method):
    with ProcessPoolExecutor(1, mp_context=get_context(method)) as pool, pytest.raises(jc.DataError, match="spawn"):
        jc.simulate(jc.Exponential(3.0), jc.TypeII(15, 10), executor=pool)


DEVICES = """
import jax, jaxcensor as jc
from jaxcensor.runtime import batching
used, compiled = set(), batching._in_chunks
def spying(*args):
    result = compiled(*args)
    used.update(jax.tree.leaves(result)[0].devices())
    return result
batching._in_chunks = spying
print(jc.simulate(jc.Exponential(3.0), jc.TypeII(15, 10), reps=70_000).summary()["mse"][0], len(used))
"""


@pytest.mark.exhaustive
def test_blocks_spread_over_the_devices():
    mse, used = output(sys.executable, "-c", DEVICES, JAX_NUM_CPU_DEVICES="3").split()
    assert int(used) == 3
    alone = jc.simulate(jc.Exponential(3.0), jc.TypeII(15, 10), reps=70_000).summary()["mse"][0]
    assert float(mse) == pytest.approx(alone, rel=1e-12)


PRIOR = {"scale": nd.LogNormal(1.0, 1.0)}


def own(sample):
    return jc.fit(jc.Exponential, sample)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("options", "kernels"),
    [
        ({"truth": CHEN.dist, "precision": "float32"}, {"draw_and_fit"}),
        *(
            pytest.param(*case, marks=pytest.mark.exhaustive)
            for case in [
                ({"methods": ["em", "mps", "wls"], "interval": "bootstrap", "resamples": 50}, {"draw_and_fit"}),
                (
                    {"truth": jc.Gamma(2.0, 1.0), "scheme": jc.ProgressiveInterval(50, [1, 2, 3], [0, 0.2, 1])},
                    {"draw_and_fit"},
                ),
                ({"quantities": [lambda d: d.sf(1.0)], "interval": "profile"}, {"delta_method", "secant_ends"}),
                (
                    {"methods": [own, jc.Predictor("wls"), jc.Predictor("mle", "mean")], "targets": jc.Next(12)},
                    {"apply_own", "find_stage", "true_time", "plug_in", "optimal_time", "mean_time", "last_centre"},
                ),
                ({"methods": [jc.Bayes(PRIOR)], "targets": jc.Next(12)}, {"locate", "examine", "by_quadrature"}),
                ({"methods": [jc.Bayes(PRIOR, method=m) for m in ("nuts", "gibbs")]}, {"by_chains"}),
                ({"methods": [jc.Bayes(jc.SolandPrior("scale", 2.0, 3.0, {}))]}, {"exactly"}),
            ]
        ),
    ],
)
def test_every_kernel_lowers_for_cuda(monkeypatch, options, kernels):
    lowered, traced = set(), compiling._traced

    def exporting(signature, platform):
        program, _ = traced(signature, "cuda")
        # This refuses a callback, or a call for the CPU alone.
        exported = jax.export.export(jax.jit(jaxpr_as_fun(program)), platforms=["cuda"])(*program.in_avals)
        products = re.findall(r"dot_general.*xf32>$", exported.mlir_module(), flags=re.MULTILINE)
        assert all("HIGHEST" in product for product in products)  # or a GPU may take them in TF32
        lowered.update([compiling._name(signature), *(["a float32 product"] if products else [])])
        return traced(signature, platform)

    monkeypatch.setattr(compiling, "_traced", exporting)
    compiling._trace.cache_clear()
    jc.simulate(**{"truth": jc.Exponential(3.0), "scheme": jc.TypeII(15, 10), "reps": 4, **options})
    assert kernels <= lowered


def test_a_generated_family_is_sent_as_the_class_of_its_instances():
    class Own(jc.Family):
        rate: jc.Positive

        def cumhazard(self, t):
            return self.rate * t

    family = jc.marshall_olkin(jc.exponentiated(Own))
    sent = executors.Dispatcher([(family, family(1.0, 2.0, 3.0))], None, None)._pickle(0)
    code = "import pickle, sys; (model, truth), _ = pickle.load(sys.stdin.buffer); print(model is type(truth))"
    assert subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True).stdout.strip() == b"True"
