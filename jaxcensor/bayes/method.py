"""``Bayes``: Bayes estimation as a method of a simulation study."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np

from jaxcensor.bayes.losses import Loss, SquaredError, checked_loss
from jaxcensor.bayes.settings import Settings
from jaxcensor.errors import DataError, unknown
from jaxcensor.numerics.weighted import shortest_start

INTERVALS = ("equal-tailed", "hpd")


def credible_levels(quantile: Callable[[Any], Any], level: float, method: str) -> Any:
    """The probabilities below the two ends."""
    return (shortest_start(quantile, level) if method == "hpd" else (1 - level) / 2) + np.array([0.0, level])


class Bayes:
    """A method for ``simulate``: the Bayes estimate under a loss, or under each of a list, with its credible interval.

    ``prior`` is as for ``posterior``. ``method`` is "quadrature", "nuts" or "gibbs". There is one chain by default, and
    NUTS warms up for 500 steps. Methods that differ only in loss or interval share one posterior.

    >>> import jaxcensor as jc
    >>> Bayes(loss=[jc.SquaredError(), jc.Linex(0.5)])
    <Bayes by quadrature under SquaredError(), Linex(c=0.5)>
    """

    def __init__(
        self,
        prior: Any = None,
        loss: Loss | Sequence[Loss] | None = None,
        *,
        method: str = "quadrature",
        interval: str = "equal-tailed",
        chains: int | None = None,
        draws: int | None = None,
        warmup: int | None = None,
    ) -> None:
        self.prior, self.interval = prior, interval
        self.losses = tuple(map(checked_loss, loss if isinstance(loss, list | tuple) else [loss]))
        if not self.losses:
            raise DataError("the list of losses is empty.")
        if interval not in INTERVALS:
            raise unknown("credible interval", interval, INTERVALS)
        if method in ("nuts", "gibbs"):
            chains = 1 if chains is None else chains
            warmup = 500 if warmup is None and method == "nuts" else warmup
        self._settings = Settings.checked(method, chains, draws, warmup)

    def __repr__(self) -> str:
        return f"<Bayes by {self._settings.method} under {', '.join(map(repr, self.losses))}>"

    def _split(self, given: str | None) -> list[tuple[str, "Bayes"]]:
        """One method for each loss, with its label. One that the user gave stands alone, unless there are several."""
        stem, parts = "bayes" if given is None else given, []
        for loss in self.losses:
            (part := copy(self)).losses = (loss,)
            plain = loss == SquaredError() or (given is not None and len(self.losses) == 1)
            parts.append((stem if plain else f"{stem}-{loss._name()}", part))
        return parts
