"""``Bayes``: Bayes estimation as a method of a simulation study."""

from collections.abc import Sequence
from copy import copy

from jaxcensor.bayes.losses import Loss, SquaredError, checked_loss, loss_name
from jaxcensor.bayes.settings import Settings
from jaxcensor.errors import DataError, unknown

INTERVALS = ("equal-tailed", "hpd")


class Bayes:
    """A method for ``simulate``: the Bayes estimate under a loss, with its credible interval.

    Methods that differ only in loss or interval share one posterior.

    Args:
        prior: As for ``posterior``. By default, the weak prior.
        loss: A loss, or a list of them, each of which becomes a method. By default, squared error.
        method: "quadrature", "nuts" or "gibbs".
        interval: "equal-tailed", or "hpd" for the highest posterior density.
        chains: The number of chains for each replication. By default, one.
        draws: The draws that each chain keeps.
        warmup: The steps that it takes before them. By default NUTS takes 500.

    >>> import jaxcensor as jc
    >>> Bayes(loss=[jc.SquaredError(), jc.Linex(0.5)])
    <Bayes by quadrature under SquaredError(), Linex(c=0.5)>
    """

    def __init__(
        self,
        prior: object = None,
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
        if method in ("nuts", "gibbs") and chains is None:
            chains = 1
        if method == "nuts" and warmup is None:
            warmup = 500
        self._settings = Settings.checked(method, chains, draws, warmup)

    def __repr__(self) -> str:
        return f"<Bayes by {self._settings.method} under {', '.join(map(repr, self.losses))}>"


def settings_of(method: Bayes) -> Settings:
    """How the method's posterior is to be computed."""
    return method._settings


def split_by_loss(method: Bayes, label: str | None) -> list[tuple[str, Bayes]]:
    """One method for each loss, with its label. A label that the user gave stands alone, unless there are several."""
    stem, parts = "bayes" if label is None else label, []
    for loss in method.losses:
        part = copy(method)
        part.losses = (loss,)
        plain = loss == SquaredError() or (label is not None and len(method.losses) == 1)
        parts.append((stem if plain else f"{stem}-{loss_name(loss)}", part))
    return parts
