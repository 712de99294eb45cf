"""The disk cache, in this process and between two."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy import stats

import jaxcensor as jc
from jaxcensor.runtime.compiling import disk

SESSION = """
import sys
import jax
import jaxcensor as jc

events = []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **named: events.append((event, named)))
jc.enable_cache(sys.argv[1])
sample = jc.Sample.complete([1.0, 2.0, 6.0])
print(jc.fit(jc.Exponential, sample, information="expected").se["scale"] ** 2)
print(sum(named.get("fun_name") == "single_search" for _, named in events))

class Known(jc.Family):
    rate: jc.Positive
    def cumhazard(self, t):
        return self.rate * t ** float(sys.argv[2])

print(jc.fit(Known, sample).params["rate"])
print(sum("backend_compile" in event for event, _ in events))
"""


def session(folder, power):
    run = subprocess.run([sys.executable, "-c", SESSION, folder, str(power)], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    variance, traces, rate, compilations = map(float, run.stdout.split())
    assert (variance, rate) == pytest.approx((3.0, 3 / (1 + 2**power + 6**power)))
    return traces, compilations


@pytest.mark.exhaustive
def test_processes_share_it_and_a_changed_family_is_not_served_the_old_code(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        assert max(traces for traces, _ in pool.map(session, [tmp_path] * 2, [1, 1])) == 1
    assert session(tmp_path, 1) == (0, 0)
    traces, compilations = session(tmp_path, 2)
    assert traces == 0
    assert compilations > 0


def in_a_process(hash_seed, script, *arguments):
    environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
    run = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, env=environment)
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()


# Under the hash seeds 0 and 1, NumPyro lists the fields of a Gamma in different orders.
PRIORS = """
import sys
import numpyro.distributions as nd
import jaxcensor as jc
from jaxcensor.bayes.priors.independent import IndependentPrior
from jaxcensor.runtime.compiling import kernels

jc.enable_cache(sys.argv[1])
traces, traced = [], kernels._traced
kernels._traced = lambda *args: traces.append(args) or traced(*args)
print(nd.Gamma.gather_pytree_data_fields())
"""
KERNELS = """
law = nd.Gamma(2.0, 0.5)
print(kernels.entry_point(nd.Gamma.log_prob)(law, 3.0))
traces.clear()
prior = IndependentPrior.of(jc.Weibull, {"shape": law, "scale": nd.InverseGamma(3.0, 2.0)})
print(kernels.entry_point(IndependentPrior.log_density_at)(prior, {"shape": 3.0, "scale": 4.0}))
print(len(traces))
"""
POSTERIORS = """
for prior in None, {"shape": nd.Gamma(2.0, 1.0), "scale": nd.TruncatedNormal(50.0, 20.0, low=1.0)}:
    for method in "quadrature", "nuts", "tierney-kadane":
        post = jc.posterior(jc.Weibull, jc.datasets.load("air-conditioning"), prior, method)
        print(post.estimate("shape"), post.estimate("scale"))
"""


def test_a_prior_means_the_same_under_another_hash_seed(tmp_path):
    first, second = (in_a_process(seed, PRIORS + KERNELS, tmp_path) for seed in (0, 1))
    gamma = stats.gamma(2, scale=2).logpdf(3)
    for _, bare, prior, _ in first, second:
        assert float(bare) == pytest.approx(gamma)
        assert float(prior) == pytest.approx(gamma + stats.invgamma(3, scale=2).logpdf(4))
    assert (first[-1], second[-1]) == ("1", "0")
    if first[0] == second[0]:
        pytest.skip("this NumPyro has one order under both seeds")


@pytest.mark.exhaustive
def test_posteriors_are_the_same_under_other_hash_seeds(tmp_path):
    first, *others = (in_a_process(seed, PRIORS + POSTERIORS, tmp_path)[1:] for seed in range(3))
    assert others == [first, first]


@pytest.mark.parametrize("damage", [lambda data: data[:-1], lambda data: data[:-1] + b"?", lambda data: b""])
def test_a_damaged_entry_is_not_read(tmp_path, damage):
    jc.enable_cache(tmp_path)
    disk.write("key", b"contents")
    assert disk.read("key") == b"contents"
    [entry] = tmp_path.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert disk.read("key") is None


def test_another_version_reads_nothing(monkeypatch, tmp_path):
    jc.enable_cache(tmp_path)
    disk.write("key", b"contents")
    monkeypatch.setattr("jaxlib.__version__", "0.0")
    jc.enable_cache(tmp_path)
    assert disk.read("key") is None


def test_the_entries_used_longest_ago_go_and_no_other_file(monkeypatch, tmp_path):
    jc.enable_cache(tmp_path)
    monkeypatch.setattr(disk, "MOST_BYTES", 2500)
    (tmp_path / "notes.txt").write_bytes(bytes(5000))
    for key in "ab":
        disk.write(key, bytes(1000))
    for entry in tmp_path.iterdir():
        os.utime(entry, (0, 0))
    disk.read("a")
    disk.write("c", bytes(1000))
    assert [key for key in "abc" if disk.read(key)] == ["a", "c"]
    assert (tmp_path / "notes.txt").exists()


def test_a_folder_that_cannot_be_used_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(UserWarning, match="file is not used"):
        jc.enable_cache(tmp_path / "file")
    assert not disk.is_enabled()
    with pytest.raises(jc.DataError, match="path of a folder"):
        jc.enable_cache(True)
