"""Bayes methods in a study. Those with one prior share a posterior, and one that fails its check is computed again."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcensor.bayes.geometry.density import Density
from jaxcensor.bayes.geometry.modes import Mode
from jaxcensor.bayes.integration import quadrature
from jaxcensor.bayes.losses import Balanced, Loss, SquaredError
from jaxcensor.bayes.method import Bayes
from jaxcensor.bayes.priors.choice import chosen_prior
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.bayes.settings import Settings
from jaxcensor.estimation.methods import estimator_named
from jaxcensor.estimation.status import Status
from jaxcensor.prediction.predictive.hypoexponential import Hypoexponential, hypoexponential_of, stacked
from jaxcensor.runtime.batching import map_compiled
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.parallel import device_width
from jaxcensor.studies.cell import Column, Row, Setting
from jaxcensor.studies.methods import posteriors
from jaxcensor.studies.methods.fitted import Fitted
from jaxcensor.studies.methods.posteriors import Answers, Asked, Findings, Targets
from jaxcensor.studies.targets import Scene

_PILOT = 128
_CALM = 0.25  # while every pressure in the pilot is below this, only unusual replications have their tails examined
_NODES = {1: 256, 2: 256, 3: 4096, 4: 16384}
_MOST_NODES, _CACHED_TERMS = 2**18, 2**18
_TURNS = 3


class Entry(NamedTuple):
    label: str
    loss: Loss
    interval: str


class Verdict(NamedTuple):
    widest: float  # a posterior that is wider than this has its tails examined
    every_start: bool  # for the MLE of a balanced loss


def _averaged(loss: Loss) -> Loss:
    return SquaredError() if isinstance(loss, Balanced) else loss


def _picked(tree: Any, picks: np.ndarray) -> Any:
    return jax.tree.map(lambda leaf: leaf[picks], tree)


def _gathered(scenes: list[Scene]) -> tuple[Targets | None, Hypoexponential | None]:
    """The laws of all the targets in one table, padded so that blocks share their compiled code."""
    if not scenes:
        return None, None
    laws = [law for scene in scenes for law in scene.laws] or [hypoexponential_of(np.ones(1))]
    firsts = np.cumsum([0, *(len(scene.laws) for scene in scenes)])
    cases = [np.where(scene.case < 0, 0, first + scene.case) for scene, first in zip(scenes, firsts, strict=False)]
    laws += laws[-1:] * (bucket(len(laws), least=4) - len(laws))
    return Targets(np.stack([scene.start for scene in scenes], axis=1), np.stack(cases, axis=1)), stacked(laws)


def _width(peak: Mode) -> np.ndarray:
    """The logarithm of the volume under the peak's bell."""
    with np.errstate(invalid="ignore"):
        return np.where(peak.settled, peak.log_mass - peak.height, np.inf)


class Bayesian:
    def __init__(self, setting: Setting, settings: Settings, prior: Any, entries: list[Entry]) -> None:
        self.setting, self.entries, self.settings, self.prior = setting, entries, settings, prior
        self.dimensions = len(setting.family._kinds) - len(setting.fixed)
        if not isinstance(prior, SolandPrior):
            names = prior.names if prior is not None else [k for k in setting.family._kinds if k not in setting.fixed]
            self.dimensions = len(names)
            if self.settings.method == "quadrature":
                quadrature.require_few(names)
        losses, intervals = (_averaged(each.loss) for each in entries), (each.interval for each in entries)
        quantities = tuple(setting.quantities.values())
        self.asked = Asked(quantities, tuple(dict.fromkeys(losses)), tuple(dict.fromkeys(intervals)), setting.level)
        self.rows = [(entry.label, name) for entry in entries for name in (*setting.quantities, *setting.targets)]
        leans = quantities and any(isinstance(each.loss, Balanced) and each.loss.omega > 0 for each in entries)
        plain = replace(setting, targets={}, interval="wald", precision="float64")
        self.mle = Fitted(plain, "mle", "mle") if leans else None

    @property
    def block_size(self) -> int:
        if isinstance(self.prior, SolandPrior):
            return 1024 * device_width()
        return device_width() * (64 if self.settings.chains else max(64, 2**20 // _NODES[self.dimensions]))

    def _lanes(self, nodes: int) -> int:
        return max(1, min(64, _CACHED_TERMS // (nodes * self.setting.design.size)) * device_width())

    def _locate(self, indices: np.ndarray) -> tuple[Density, Mode]:
        cell = self.setting.cell(estimator_named("mle"))
        return map_compiled(posteriors.locate, (), indices, cell, self.prior, lanes=self._lanes(16))

    def _examine(self, located: tuple[Density, Mode]) -> Findings:
        return map_compiled(posteriors.examine, (self.asked,), located, lanes=self._lanes(1024))

    def pilot(self) -> Verdict:
        widest = -np.inf
        if not isinstance(self.prior, SolandPrior):
            located = self._locate(np.arange(_PILOT))
            found = self._examine(located)
            if not found.rising.any() and np.all(found.pressure < _CALM):
                widest = float(np.max(_width(located[1]), where=located[1].settled, initial=-np.inf))
        return Verdict(widest, self.mle is not None and self.mle.pilot())

    def _efforts(self, laws: Hypoexponential | None) -> Iterator[Callable[[Any], Answers]]:
        """Ever costlier ways to compute a posterior."""
        asked, odds = self.asked, self.setting.odds

        def effort(kernel: Any, static: tuple[Any, ...], lanes: int, *shared: Any) -> Callable[[Any], Answers]:
            return lambda given: map_compiled(kernel, (asked, *static), given, *shared, laws, odds, lanes=lanes)

        if self.settings.chains:
            for turn in range(_TURNS):
                yield effort(
                    posteriors.by_chains, (self.settings,), 8 * device_width(), self.setting.key, np.int64(turn)
                )
            return
        for factor, members, rounds in (1, 1, 0), (1, 1, 2), (4, quadrature.MEMBERS, 2), (32, quadrature.MEMBERS, 3):
            size = min(factor * _NODES[self.dimensions], _MOST_NODES)
            yield effort(posteriors.by_quadrature, (size, members), self._lanes(size), np.int64(rounds))

    def _computed(self, indices: np.ndarray, scenes: list[Scene], widest: float) -> tuple[Answers, Any, Any]:
        """The answers, whether each estimate exists, and whether the posterior does."""
        (targets, laws), count = _gathered(scenes), len(indices)
        if isinstance(self.prior, SolandPrior):
            shared = self.setting.cell(estimator_named("mle")), self.prior, laws, self.setting.odds
            lanes = self._lanes(posteriors.EXACT_NODES * len(self.prior.a) // 16)
            answers, pressure = map_compiled(
                posteriors.exactly, (self.asked,), (indices, targets), *shared, lanes=lanes
            )
            return answers, pressure < 1, answers.sound

        density, peak = self._locate(indices)
        exists, proper = (
            np.full((count, len(self.asked.quantities), len(self.asked.losses)), True),
            np.full(count, True),
        )
        if len(unusual := np.flatnonzero(~(_width(peak) <= widest))):
            found = self._examine(_picked((density, peak), unusual))
            exists[unusual], proper[unusual] = found.pressure < 1, ~found.improper
            density.low[unusual], density.high[unusual] = found.low, found.high

        first, *others = self._efforts(laws)
        answers = first(given := (indices, density, peak, targets))
        for effort in others:
            passed = answers.sound & (answers.steady | ~exists).all(axis=(1, 2))
            if not len(left := np.flatnonzero(proper & ~passed)):
                break
            again = effort(_picked(given, left))
            better = again.sound | ~answers.sound[left]
            for column, update in zip(answers, again, strict=True):
                column[left[better]] = update[better]
        return answers, exists, proper

    def run(self, indices: np.ndarray, scenes: dict[str, Scene], verdict: Verdict) -> dict[Row, Column]:
        answers, exists, proper = self._computed(indices, list(scenes.values()), verdict.widest)
        status = np.select([~proper, ~answers.sound], [Status.UNDEFINED, Status.NOT_CONVERGED], Status.CONVERGED)
        mle = self.mle.run(indices, {}, verdict.every_start) if self.mle else {}
        columns = {}
        for label, loss, interval in self.entries:
            k, kind = self.asked.losses.index(_averaged(loss)), self.asked.intervals.index(interval)
            for i, name in enumerate(self.setting.quantities):
                estimate, own = answers.estimates[:, i, k], status
                if not (isinstance(loss, Balanced) and loss.omega == 1):
                    own = np.where((own == 0) & ~answers.steady[:, i, k], Status.NOT_CONVERGED, own)
                    own = np.where(exists[:, i, k], own, Status.UNDEFINED)
                if isinstance(loss, Balanced) and loss.omega > 0:
                    fit = mle["mle", name]
                    estimate, own = loss._blend(fit.estimate, estimate), np.where(own == 0, fit.status, own)
                columns[label, name] = Column.of((estimate, *answers.ends[:, i, kind].T), own)
            for i, (name, scene) in enumerate(scenes.items()):
                own = np.where(scene.case < 0, Status.UNDEFINED, status)
                columns[label, name] = Column.of(answers.predictions[:, i].T, own)
        return columns


def shared_out(setting: Setting, methods: dict[str, Bayes], priors: dict[Any, Any]) -> list[Bayesian]:
    """One arm for each posterior. ``priors`` keeps those that earlier cells have checked."""
    groups: list[tuple[Settings, Any, list[Entry]]] = []
    for label, method in methods.items():
        settings = method._settings
        if (key := (id(method.prior), setting.family, settings.method)) not in priors:
            priors[key] = chosen_prior(setting.family, setting.fixed, method.prior, settings.method == "quadrature")
        same = next((group for group in groups if group[:2] == (settings, priors[key])), None)
        if same is None:
            groups.append(same := (settings, priors[key], []))
        same[2].append(Entry(label, method.losses[0], method.interval))
    return [Bayesian(setting, *group) for group in groups]
