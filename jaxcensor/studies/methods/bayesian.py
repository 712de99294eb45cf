"""Bayes methods in a study. Those with one prior share a posterior, and one that fails its check is computed again.

Each replication gets the checks of a single posterior, with two savings that a pilot decides. Further starts are tried
only where the first fails, unless they found another mode in the pilot. And while no expectation came near diverging in
the pilot's most extreme posteriors, only one that is wider than all of those has its tails examined.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxcensor.arrays import AnyArray, Bool, Float, Int
from jaxcensor.bayes.estimates import TailReport, Verdict, verdict
from jaxcensor.bayes.geometry.density import STARTS, Density
from jaxcensor.bayes.geometry.modes import Mode, distinct_modes
from jaxcensor.bayes.geometry.paths import RidgePoints
from jaxcensor.bayes.integration import chains, importance, quadrature
from jaxcensor.bayes.integration.diagnostics import diagnose, limits_in_a_study
from jaxcensor.bayes.losses import Loss, blend, mle_weight, posterior_part
from jaxcensor.bayes.priors.prior import Prior
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.bayes.settings import Settings
from jaxcensor.bayes.tails import POINTS
from jaxcensor.estimation.methods.names import MLE
from jaxcensor.estimation.status import Status
from jaxcensor.families.model import spec_of
from jaxcensor.prediction.predictive.hypoexponential import Hypoexponential, hypoexponential_of, stacked
from jaxcensor.runtime import records
from jaxcensor.runtime.batching import concatenate, in_batches, map_compiled, put, stack, take
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.parallel import device_width, on_all_cores
from jaxcensor.studies.cell import CellSpec
from jaxcensor.studies.column import OF_PREDICTIONS, Column, Row
from jaxcensor.studies.methods import posteriors
from jaxcensor.studies.methods.fitted import plain_runner
from jaxcensor.studies.methods.posteriors import Answers, Asked, Examination, Predicting, Replication, Targets
from jaxcensor.studies.methods.runner import MethodRunner
from jaxcensor.studies.targets import NO_CASE, TargetDraws

AnyPrior = Prior | SolandPrior | None
_PILOT = 128
_SCREENED, _EXAMINED = 512, 40  # a mode costs far less to find than its tails do to examine
_CALM = 0.25  # a growth ratio below this is nowhere near diverging
_FAR_MASS, _FAR_SHARE = np.log(1e-4), np.log(0.03)
_NODES = {1: 256, 2: 256, 3: 4096, 4: 16384}
_MOST_NODES, _CACHED_TERMS = 2**18, 2**18
_CHAINED_AT_ONCE = 8  # replications, whose chains' draws are all held in memory
_CHUNKS = 64  # in a call of the quadrature, each of which gets new pages for its scratch
_CHAIN_TURNS = 3
_RIDGE_EFFORT = 10


class _Effort(NamedTuple):
    """One way to do the quadrature, or the importance sampling."""

    nodes: int
    members: int
    rounds: int


def _efforts(dimensions: int) -> list[_Effort]:
    """The last is how a single posterior begins. Its one large lattice reaches farthest into a tail."""
    nodes = _NODES[dimensions]
    return [
        _Effort(nodes, members=1, rounds=0),
        _Effort(nodes, members=1, rounds=2),
        _Effort(4 * nodes, members=quadrature.MEMBERS, rounds=2),
        _Effort(min(32 * nodes, _MOST_NODES), members=quadrature.MEMBERS, rounds=3),
        _Effort(quadrature.SIZES[dimensions], members=1, rounds=0),
    ]


def _importance_efforts(draws: int) -> list[_Effort]:
    """The draws are as many as were asked for, and only the proposal gets better."""
    size = importance.size_for(draws)
    return [_Effort(size, members=1, rounds=0), _Effort(size, members=quadrature.MEMBERS, rounds=3)]


class BayesRow(NamedTuple):
    """One of the methods that share a posterior."""

    label: str
    loss: Loss
    intervals: tuple[str, ...]


class PilotFindings(NamedTuple):
    every_start: bool  # for the modes
    widest: float  # a posterior that is wider than this has its tails examined
    every_mle_start: bool  # for a balanced loss


class _Located(NamedTuple):
    density: Density
    mode: Mode  # the heaviest
    several: dict[int, list[Mode]]  # all the modes of those that have more than one, by their place in the block

    @property
    def widths(self) -> Float[np.ndarray, " block"]:
        """The logarithm of the volume under the Laplace approximation, or inf where there is not exactly one mode."""
        with np.errstate(invalid="ignore"):
            widths = np.where(self.mode.converged, self.mode.log_mass - self.mode.log_density, np.inf)
        widths[list(self.several)] = np.inf
        return widths

    def most_extreme(self, count: int) -> Int[np.ndarray, " count"]:
        """The places of the widest and the narrowest, and of those whose modes lie farthest out in each direction."""
        rankings = np.argsort([self.widths, *self.mode.x.T], axis=1, kind="stable")
        in_turn = np.concatenate([rankings[:, ::-1], rankings]).T.ravel()
        return np.array(list(dict.fromkeys(in_turn.tolist()))[:count])


class _Results(NamedTuple):
    proper: Bool[AnyArray, " block"]
    trusted: Bool[AnyArray, " block"]
    values: Float[np.ndarray, "block losses quantities"]
    verdicts: Int[np.ndarray, "block losses quantities"]
    ends: Float[AnyArray, "block quantities intervals 2"]
    predictions: Float[AnyArray, "block targets 3"]

    @classmethod
    def of(
        cls, answers: Answers, proper: AnyArray, reports: list[TailReport] | None, unreached: AnyArray | None
    ) -> "_Results":
        def by_replication(by_loss: list[AnyArray]) -> np.ndarray:
            return np.stack(by_loss, axis=1) if by_loss else np.zeros((len(proper), 0, 0))

        unreached = None if unreached is None else unreached[..., None, :, :]  # the same for every quantity
        values = by_replication([estimate.value for estimate in answers.estimates])
        verdicts = by_replication(
            [verdict(each, reports[k] if reports else None, unreached) for k, each in enumerate(answers.estimates)]
        )
        return cls(proper, answers.trusted, values, verdicts, answers.ends, answers.predictions)

    @property
    def doubts(self) -> Float[np.ndarray, " block"]:
        """How many estimates more nodes or draws might yet settle. It is inf if the posterior failed its check."""
        return np.where(self.trusted, (self.verdicts == Verdict.UNSTEADY).sum(axis=(1, 2)), np.inf)


def _is_harmless(report: TailReport, ridges: RidgePoints) -> bool:
    """Whether no expectation comes near diverging, or has much of itself where the posterior has almost no mass."""
    far_part = np.where(ridges.log_mass[:, None] < _FAR_MASS, report.log_parts, -np.inf).max(axis=(2, 3))
    largest_part = report.log_parts.max(axis=(2, 3))
    return bool(
        np.all(report.admitted) and np.all(report.ratios < _CALM) and np.all(far_part <= largest_part + _FAR_SHARE)
    )


def _all_targets(draws: list[TargetDraws], log_odds: np.ndarray) -> tuple[Targets | None, Predicting]:
    """With the cases of all the targets in one table, padded so that blocks share their compiled code."""
    if not draws:
        return None, Predicting(None, log_odds)
    increments: list[Hypoexponential] = []
    cases = []
    for target in draws:
        cases.append(np.where(target.case == NO_CASE, 0, len(increments) + target.case))
        increments += [case.increment for case in target.cases]
    increments = increments or [hypoexponential_of(np.ones(1))]
    increments += increments[-1:] * (bucket(len(increments), least=4) - len(increments))
    targets = Targets(np.stack([target.start for target in draws], axis=1), np.stack(cases, axis=1))
    return targets, Predicting(stacked(increments), log_odds)


class BayesRunner(MethodRunner[PilotFindings]):
    code_size = 3

    def __init__(
        self, cell: CellSpec, settings: Settings, prior: AnyPrior, methods: list[BayesRow], plain_average: bool
    ) -> None:
        self.plain_average = plain_average
        self.cell, self.settings, self.prior, self.methods = cell, settings, prior, methods
        self.free = spec_of(cell.model).free(cell.fixed)
        coordinates = prior.names if isinstance(prior, Prior) else self.free
        self.dimensions = len(coordinates)
        if settings.method == "quadrature" and not isinstance(prior, SolandPrior):
            quadrature.require_few(coordinates)
        losses = tuple(dict.fromkeys(posterior_part(method.loss) for method in methods))
        intervals = tuple(dict.fromkeys(each for method in methods for each in method.intervals))
        self.asked = Asked(tuple(cell.quantities.values()), losses, intervals, cell.options.level)
        self.rows = []
        for method in methods:
            self.rows += [(method.label, name, each) for name in cell.quantities for each in method.intervals]
            self.rows += [(method.label, name, OF_PREDICTIONS) for name in cell.targets]
        self.settings.require_room(self.dimensions, _CHAINED_AT_ONCE if self.settings.chains else 1)
        self.mle = None
        if cell.quantities and any(mle_weight(method.loss) for method in methods):
            self.mle = plain_runner(cell, "mle")

    @property
    def block_size(self) -> int:
        if isinstance(self.prior, SolandPrior):
            return 1024 * device_width()
        nodes = self.settings.draws or _NODES[self.dimensions]
        return device_width() * (64 if self.settings.chains else max(64, 2**20 // nodes))

    def _lanes(self, nodes: int) -> int:
        return max(1, min(64, _CACHED_TERMS // (nodes * self.cell.simulator.size)) * device_width())

    def _from_start(self, indices: np.ndarray, number: int) -> tuple[Density, Mode]:
        given, shared = (indices, np.full(len(indices), number)), (self.cell.experiment(MLE), self.prior)
        return map_compiled(
            posteriors.locate, (self.settings.likelihood,), given, *shared, lanes=self._lanes(16), effort=2
        )

    def _locate(self, indices: np.ndarray, every_start: bool) -> _Located:
        located = _Located(*self._from_start(indices, STARTS[0]), several={})
        places = np.flatnonzero(~located.mode.converged | every_start)
        if not len(places):
            return located
        ends = [take(located.mode, places), *(self._from_start(indices[places], number)[1] for number in STARTS[1:])]
        agree = np.all([np.abs(end.u - ends[0].u) < 1e-4 for end in ends], axis=(0, 2)) & ends[0].converged
        for k in np.flatnonzero(~agree):
            modes = distinct_modes([take(end, k) for end in ends])
            if modes:
                put(located.mode, places[k], modes[0])
            if len(modes) > 1:
                located.several[int(places[k])] = modes
        return located

    def _examine(self, density: Density, mode: Mode) -> Examination:
        lanes, chunks = self._lanes(256), 8

        def examined(batch: tuple[Density, Mode], used: int) -> Examination:
            found, modes, paths = map_compiled(
                posteriors.examine, (), take(batch, slice(used)), lanes=lanes, chunks=chunks, effort=_RIDGE_EFFORT
            )
            for marks_overflows in (False, True):
                values = posteriors.values_on_paths(self.asked, modes, paths, marks_overflows)
                reports = posteriors.tail_reports(self.asked, values, np.zeros(1), paths, ridges=2 * self.dimensions)
                if not any((report.ratios >= 1).any() for report in reports):
                    break
            return found._replace(reports=reports)

        return in_batches(examined, (density, mode), lanes * chunks)  # so that few replications' paths are held at once

    def _examine_and_compile(self, located: _Located) -> Examination:
        """Every block waits for this, so it is shared out, and the quadrature is compiled meanwhile."""
        chosen = np.array_split(located.most_extreme(_EXAMINED), 2)
        halves = [take((located.density, located.mode), half) for half in chosen]
        examinations = [partial(self._examine, *half) for half in halves]
        jobs: list[Callable[[], Any]] = [*examinations]
        if self.settings.method == "quadrature" and not self.cell.targets and self.mle is None:
            first = take(
                Replication(np.arange(_SCREENED), located.density, take(located.mode, np.s_[:, None]), None), [0]
            )
            predicting = Predicting(None, self.cell.prediction_log_odds)
            jobs.insert(1, partial(self._by_nodes, _efforts(self.dimensions)[0], predicting, first, None, 1.0))
        done = dict(on_all_cores(lambda job: job(), jobs))
        return concatenate([done[job] for job in examinations])

    def pilot(self, reps: int) -> PilotFindings:
        every_mle_start = self.mle is not None and self.mle.pilot(reps)
        if isinstance(self.prior, SolandPrior):
            return PilotFindings(False, -np.inf, every_mle_start)
        if reps <= _PILOT:
            return PilotFindings(True, -np.inf, every_mle_start)
        located, thorough = self._locate(np.arange(_SCREENED), False), self._locate(np.arange(_PILOT), True)
        higher = thorough.mode.log_mass > located.mode.log_mass[:_PILOT] + 1e-3
        if every_start := bool(thorough.several) or bool(higher.any()):
            located = self._locate(np.arange(_SCREENED), True)
        found = self._examine_and_compile(located)
        calm = not (found.was_cut | found.improper).any()
        calm &= all(_is_harmless(report, found.ridges) for report in found.reports)
        widths = located.widths
        return PilotFindings(
            every_start, widths[widths < np.inf].max(initial=-np.inf) if calm else -np.inf, every_mle_start
        )

    def _by_nodes(
        self, effort: _Effort, predicting: Predicting, given: Replication, found: Examination | None, share: float
    ) -> _Results:
        size = effort.nodes
        static, lanes = (self.asked, *effort), self._lanes(size)
        kernel: Callable[..., Any] = posteriors.by_importance if self.settings.draws else posteriors.by_quadrature
        shared = (self.cell.key, predicting) if self.settings.draws else (predicting,)
        answers, coverage = map_compiled(kernel, static, given, *shared, lanes=lanes, chunks=_CHUNKS, share=share)
        if found is None:
            return _Results.of(answers, np.full(len(given.number), True), None, None)
        unreached = coverage.unreached(size, found.ridges, found.ridge_log_density)
        return _Results.of(answers, ~found.improper, found.reports, unreached)

    def _by_chains(
        self, turn: int, predicting: Predicting, given: Replication, found: Examination | None, share: float
    ) -> _Results:
        static, shared = (self.asked, self.settings), (self.cell.key, np.int64(turn), predicting)
        limits = limits_in_a_study(self.settings.chains)

        def diagnosed(batch: Replication, _: int) -> Answers:
            answers, draws = map_compiled(
                posteriors.by_chains, static, batch, *shared, lanes=len(batch.number), chunks=1
            )
            mixing = diagnose(np.moveaxis(np.array([draws.params[name] for name in self.free]), (0, 1), (2, 3)))
            passed = (mixing.has_mixed(limits) & mixing.is_long_enough(limits)).all(axis=0)
            return answers._replace(trusted=answers.trusted & passed)

        answers = in_batches(diagnosed, given, _CHAINED_AT_ONCE * device_width())
        if found is None:
            return _Results.of(answers, np.full(len(given.number), True), None, None)
        return _Results.of(answers, ~found.improper, found.reports, chains.unreached(self.settings, found.ridges))

    def _integrate(self, given: Replication, examined: bool, predicting: Predicting, block: int) -> _Results:
        """By ever costlier ways, each for the replications that the one before left in doubt.

        A way is told what share of the ``block`` it has, since it is not worth compiling for a few.
        """
        ways: list[Callable[[Replication, Examination | None, float], _Results]]
        if self.settings.chains:
            ways = [partial(self._by_chains, turn, predicting) for turn in range(_CHAIN_TURNS)]
        else:
            modes = given.modes.converged.shape[1]
            efforts = _importance_efforts(self.settings.draws) if self.settings.draws else _efforts(self.dimensions)
            ways = [partial(self._by_nodes, effort, predicting) for effort in efforts if effort.members >= modes]
        found = None
        if examined:
            found = self._examine(given.density, take(given.modes, np.s_[:, 0]))
            given = given._replace(density=records.replace(given.density, low=found.low, high=found.high))

        results = ways[0](given, found, 1.0)
        for way in ways[1:]:
            left = np.flatnonzero(results.proper & (~results.trusted if self.plain_average else results.doubts > 0))
            if not len(left):
                break
            again = way(*take((given, found), left), len(left) / block)
            better = again.doubts <= results.doubts[left]
            put(results, left[better], take(again, better))
        return results

    def _results(
        self, indices: np.ndarray, draws: list[TargetDraws], mles: np.ndarray | None, pilot: PilotFindings
    ) -> _Results:
        targets, predicting = _all_targets(draws, self.cell.prediction_log_odds)
        if isinstance(self.prior, SolandPrior):
            shared = self.cell.experiment(MLE), self.prior, predicting
            lanes = self._lanes(posteriors.LINE_NODES * len(self.prior.a) // 16)
            answers, reports = map_compiled(
                posteriors.exactly, (self.asked,), (indices, targets, mles), *shared, lanes=lanes
            )
            return _Results.of(answers, answers.trusted, reports, np.zeros((0, POINTS), bool))

        located = self._locate(indices, pilot.every_start)
        given = Replication(indices, located.density, take(located.mode, np.s_[:, None]), targets, mles)
        usual, several = located.widths <= pilot.widest, np.isin(np.arange(len(indices)), list(located.several))
        groups = [np.flatnonzero(usual), np.flatnonzero(~usual & ~several), np.flatnonzero(several)]
        parts = []
        for places in filter(len, groups):
            group = take(given, places)
            if several[places[0]]:
                group = group._replace(modes=stack([quadrature.shared_out(located.several[int(i)]) for i in places]))
            parts.append(self._integrate(group, not usual[places[0]], predicting, len(indices)))
        return take(concatenate(parts), np.argsort(np.concatenate(groups)))

    def run(self, indices: np.ndarray, targets: dict[str, TargetDraws], pilot: PilotFindings) -> dict[Row, Column]:
        fits = list(self.mle.run(indices, {}, pilot.every_mle_start).values()) if self.mle else []
        needs_mles = bool(fits) and any(map(mle_weight, self.asked.losses))
        mles = np.column_stack([fit.estimate for fit in fits]) if needs_mles else None
        results = self._results(indices, list(targets.values()), mles, pilot)
        status = np.select(
            [~results.proper, ~results.trusted], [Status.UNDEFINED, Status.NOT_CONVERGED], Status.CONVERGED
        )
        columns = {}
        for label, loss, intervals in self.methods:
            for i, name in enumerate(self.cell.quantities):
                k = self.asked.losses.index(posterior_part(loss))
                estimate: AnyArray = results.values[:, k, i]
                verdicts = results.verdicts[:, k, i]
                if self.plain_average:
                    verdicts = np.where(np.isfinite(estimate), Verdict.SOUND, Verdict.NOT_FINITE)
                own = status if mle_weight(loss) == 1 else _with_verdicts(status, verdicts)
                if mle_weight(loss):
                    estimate, own = blend(loss, fits[i].estimate, estimate), np.where(own == 0, fits[i].status, own)
                for interval in intervals:
                    ends = results.ends[:, i, self.asked.intervals.index(interval)]
                    columns[label, name, interval] = Column.of((estimate, *ends.T), own, has_interval=status == 0)
            for i, (name, target) in enumerate(targets.items()):
                own = np.where(target.case == NO_CASE, Status.UNDEFINED, status)
                columns[label, name, OF_PREDICTIONS] = Column.of(results.predictions[:, i].T, own)
        return columns


def _with_verdicts(status: np.ndarray, verdicts: np.ndarray) -> np.ndarray:
    """An estimate's status, from its posterior's. That it does not exist is known however the posterior fared."""
    undefined = (verdicts == Verdict.NOT_ADMITTED) | (verdicts == Verdict.DIVERGES)
    cases = [undefined, status != Status.CONVERGED, verdicts == Verdict.NOT_FINITE, verdicts == Verdict.UNSTEADY]
    return np.select(cases, [Status.UNDEFINED, status, Status.UNDEFINED, Status.NOT_CONVERGED], Status.CONVERGED)
