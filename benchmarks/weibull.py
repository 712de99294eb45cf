"""W1 and W1u: a million Weibull fits under progressive censoring, with the built-in family and with a user's own."""

from collections.abc import Callable

import numpy as np

import jaxcensor as jc
from benchmarks import peers
from benchmarks.contest import Contest, Entry, Peer, timed
from jaxcensor.arrays import AnyArray, Numbers

SHAPE, SCALE = 1.5, 20.0
REMOVED = np.array([2, 0, 0] * 20)
_REPS = 1_000_000


class OwnWeibull(jc.Family):
    shape: jc.Positive
    scale: jc.Positive

    def cumhazard(self, t: Numbers) -> AnyArray:
        return (t / self.scale) ** self.shape


def _study(family: type[jc.Family], reps: int) -> jc.Study:
    return jc.simulate(family(SHAPE, SCALE), jc.Progressive(REMOVED), reps=reps, interval="wald")


def _answers(family: type[jc.Family], reps: int) -> np.ndarray:
    return _study(family, reps).replications()[["estimate", "lower", "upper"]].to_numpy().reshape(reps, 2, 3)


def _entry(prepare: Callable[..., Callable[[], peers.Run]], reps: int, tolerance: float) -> Entry:
    run = prepare(SHAPE, SCALE, REMOVED, reps)
    return Entry(lambda: reps / run().seconds, peers.gap(run().answers, _answers(jc.Weibull, reps)), tolerance)


def built_in(share: float) -> Contest:
    reps = round(share * _REPS)
    # jaxopt stops at a gradient of 1e-3, and survreg at a relative change of 1e-9.
    rivals = [
        Peer("vmap of jaxopt.LBFGS", lambda: _entry(peers.jaxopt_lbfgs, max(20, reps // 100), 1e-3), must=12, aim=None),
        Peer("survreg loop", lambda: _entry(peers.survreg, max(20, reps // 500), 1e-5), must=500, aim=3000),
    ]
    return Contest(timed(reps, lambda: _study(jc.Weibull, reps).summary()), rivals)


def users_own(share: float) -> Contest:
    reps = round(share * _REPS)

    def entry() -> Entry:
        difference = peers.gap(*(_answers(family, min(reps, 20_000)) for family in (OwnWeibull, jc.Weibull)))
        return Entry(built_in(share).rate, difference, tolerance=1e-5)

    return Contest(timed(reps, lambda: _study(OwnWeibull, reps).summary()), [Peer("W1", entry, must=0.7, aim=1)])
