"""W9: W1 with one thing changed, at 100,000 replications. Each ratio is how many times slower that is."""

import numpy as np

import jaxcensor as jc
from benchmarks import peers
from benchmarks.contest import Contest, Entry, Peer, timed
from benchmarks.scripts.table import PowerLindley
from benchmarks.weibull import REMOVED, SCALE, SHAPE

_CHECKED = 20


def contest(share: float) -> Contest:
    reps = max(round(share * 100_000), _CHECKED)
    weibull, progressive = jc.Weibull(SHAPE, SCALE), jc.Progressive(REMOVED)

    def study(truth: jc.Family = weibull, scheme: jc.Scheme = progressive, method: str = "mle") -> jc.Study:
        return jc.simulate(truth, scheme, method, reps=reps, interval="wald")

    def variation(name: str, most: float, *cell: object) -> Peer:
        def entry() -> Entry:
            """Its answers are compared with single fits of the same samples."""
            found, family = study(*cell), type(cell[0])  # type: ignore[arg-type]
            single = [list(jc.fit(family, found.sample(0, i)).params.values()) for i in range(_CHECKED)]  # type: ignore[arg-type]
            estimates = found.replications()["estimate"].to_numpy()[: np.size(single)]
            rate = timed(reps, lambda: study(*cell).summary())  # type: ignore[arg-type]
            return Entry(rate, peers.gap(estimates, np.ravel(single)), tolerance=1e-6)

        return Peer(name, entry, must=None, aim=None, most=most)

    variations = [
        variation("LogNormal", 5, jc.LogNormal(2.0, 1.0)),
        variation("Gamma", 25, jc.Gamma(2.0, 3.0)),
        variation("PowerLindley", 4, PowerLindley(1.6, 0.4), jc.Progressive([1, 0] * 20)),
        variation("ProgressiveHybrid", 3, weibull, jc.ProgressiveHybrid(REMOVED, 25.0)),
        variation("TypeI", 3, weibull, jc.TypeI(100, 20.0)),
        variation("BinomialRemovals", 5, weibull, jc.BinomialRemovals(100, 60, 0.1)),
        variation("CompetingRisks", 10, jc.competing_risks(wear=jc.Weibull, shock=jc.Weibull)(3.0, 25.0, 0.9, 60.0)),
        variation("Cured", 10, jc.cured(jc.Weibull)(SHAPE, SCALE, 0.6), jc.TypeI(100, 80.0)),
        variation("EM", 100, weibull, progressive, "em"),
    ]
    return Contest(timed(reps, lambda: study().summary()), variations)
