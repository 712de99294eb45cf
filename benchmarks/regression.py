"""W10 and W11: a study of an accelerated test, and one large Weibull regression, each beside survreg."""

import numpy as np

import jaxcensor as jc
from benchmarks import peers
from benchmarks.contest import Contest, Entry, Peer, timed

_CELSIUS, _UNITS, _END = np.array([80.0, 100.0, 120.0]), 20, 1000.0
_SLOPE = "aft.arrhenius(celsius)"
_PEER_REPS, _COVARIATES = 500, 20


def _gap(theirs: np.ndarray, ours: np.ndarray) -> float:
    """The largest difference in an estimate or a standard error, in standard errors."""
    return float(np.max(abs(theirs - ours) / ours[:, 1:]))


def _study(reps: int) -> jc.Study:
    truth = jc.regression(jc.Weibull, aft="arrhenius(celsius)")(**{"shape": 2.0, "scale": 1.5e-7, _SLOPE: 0.7})
    plan = jc.Groups([jc.TypeI(_UNITS, _END)] * len(_CELSIUS), covariates={"celsius": _CELSIUS})
    return jc.simulate(truth, plan, reps=reps, interval="wald")


def _by_unit(sample: jc.Sample) -> tuple[np.ndarray, np.ndarray]:
    each = [np.repeat([part.times, part.event], part.count.astype(int), axis=1) for part in sample.parts]
    times, event = np.concatenate(each, axis=1)
    return times, event


def accelerated(share: float) -> Contest:
    reps = max(round(share * 100_000), _PEER_REPS)

    def entry() -> Entry:
        study, x = _study(reps), np.repeat(11604.518 / (_CELSIUS + 273.15), _UNITS)[:, None]
        run = peers.survreg_regression(x, [_by_unit(study.sample(0, i)) for i in range(_PEER_REPS)])
        estimate, upper = study.replications()[["estimate", "upper"]].to_numpy().reshape(-1, 3, 2)[:_PEER_REPS, ::2].T
        ours = np.stack([estimate.T, (upper - estimate).T / peers.Z], axis=1)
        return Entry(lambda: _PEER_REPS / run().seconds, _gap(run().answers, ours), 1e-4, "standard errors")

    return Contest(timed(reps, lambda: _study(reps).summary()), [Peer("survreg loop", entry, must=200, aim=1000)])


def large(share: float) -> Contest:
    rows, random = max(round(share * 200_000), 1000), np.random.default_rng(0)
    columns = {f"x{j}": random.normal(j, 1 + j / 5, rows) for j in range(_COVARIATES)}
    x = np.column_stack(list(columns.values()))
    lives = 20 * np.exp((x - x.mean(axis=0)) @ random.normal(0, 0.04, _COVARIATES)) * random.weibull(1.5, rows)
    ends = random.uniform(1, 50, rows)
    times, event = np.minimum(lives, ends), lives <= ends

    def ours() -> jc.Fit:
        sample = jc.Sample.right_censored(times, event, covariates=columns)
        return jc.fit(jc.regression(jc.Weibull, aft=" + ".join(columns)), sample)

    def entry() -> Entry:
        run, fit = peers.survreg_regression(x, [(times, event)]), ours()
        answers = np.delete([list(fit.params.values()), list(fit.se.values())], 1, axis=1)[None]
        return Entry(lambda: 1 / run().seconds, _gap(run().answers, answers), 1e-4, "standard errors")

    return Contest(timed(1, ours), [Peer("survreg", entry, must=3, aim=15)])
