"""Run by test_executors, with loopback as the only network. It prints a line for each check that passes."""

import os
import signal
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context


def main(study_file):
    import jax.numpy as jnp
    from distributed import Client, LocalCluster
    from pandas.testing import assert_frame_equal

    import jaxcensor as jc
    from jaxcensor.cli.main import main as command
    from jaxcensor.studies.storage.memory import Memory

    class Own(jc.Family):
        rate: jc.Positive

        def cumhazard(self, t):
            return self.rate * jnp.expm1(t)

    def run(**options):
        return jc.simulate(Own(0.5), jc.TypeII(15, 10), reps=400_000, **options).replications()

    local = run()
    if study_file == "pool":
        with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
            assert_frame_equal(run(executor=pool), local, rtol=1e-12)
        return print("pool agrees")

    quiet = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    quiet["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **quiet) as cluster, Client(cluster) as client:
        victims, write = list(client.run(os.getpid).values())[:1], Memory.write

        def killing(self, cell, first, columns):
            if first > 50_000 and victims:
                os.kill(victims.pop(), signal.SIGKILL)
            write(self, cell, first, columns)

        Memory.write = killing
        assert_frame_equal(run(executor=client), local, rtol=1e-12)
        assert not victims
        print("cluster agrees")
        assert command(["simulate", study_file, "--scheduler", cluster.scheduler_address]) == 0


if __name__ == "__main__":
    main(sys.argv[1])
