"""The work of one cell, which any thread or process can do a block of."""

from typing import Any

import numpy as np

from jaxcensor.estimation.intervals.delta import Parameter
from jaxcensor.runtime.compiling import compiled
from jaxcensor.runtime.parallel import on_device
from jaxcensor.studies.cell import Arm, Column, Setting
from jaxcensor.studies.targets import scene_of


class Work:
    def __init__(self, setting: Setting, labels: list[str], arms: list[Arm]) -> None:
        self.setting, self.arms = setting, arms
        self.rows = sorted((row for arm in arms for row in arm.rows), key=lambda row: labels.index(row[0]))
        self.block_size = min((arm.block_size for arm in arms), default=2**32)
        self.truths = {name: self._true(quantity) for name, quantity in setting.quantities.items()}

    def _true(self, quantity: Any) -> np.float64:
        """The parameters of a wrong family have no true value."""
        truth = self.setting.truth
        if isinstance(quantity, Parameter):
            return np.float64(quantity(truth) if self.setting.family is type(truth) else np.nan)
        return np.float64(compiled(quantity, (), truth))

    def pilot(self, turn: int, arm: int) -> Any:
        with on_device(turn):
            return self.arms[arm].pilot()

    def block(self, turn: int, replications: range, verdicts: list[Any]) -> list[Column]:
        """A column for each of ``rows``."""
        indices, found = np.arange(replications.start, replications.stop), {}
        with on_device(turn):
            scenes = {name: scene_of(self.setting, target, indices) for name, target in self.setting.targets.items()}
            for arm, verdict in zip(self.arms, verdicts, strict=True):
                found.update(arm.run(indices, scenes, verdict))
        truths = {**self.truths, **{name: scene.true for name, scene in scenes.items()}}
        return [found[row]._replace(true=truths[row[1]]) for row in self.rows]
