"""``Bayes``: Bayes estimation as a method of a simulation study."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

from jaxcensor.bayes.losses import GivenLoss, SquaredError, checked_loss, loss_name
from jaxcensor.bayes.settings import APPROXIMATIONS, Settings
from jaxcensor.errors import DataError, unknown

INTERVALS = ("equal-tailed", "hpd")


class Bayes:
    """A method for ``simulate``: the Bayes estimate under a loss, with its credible interval.

    Methods that differ only in loss or interval share one posterior.

    Args:
        prior: As for ``posterior``. By default, the weak prior.
        loss: A loss, or a list of them, each of which becomes a method. By default, squared error.
        method: "quadrature", or any other of ``posterior``.
        interval: "equal-tailed", or "hpd" for the highest posterior density, or a list of both.
        chains: The number of chains for each replication. By default, one.
        draws: The draws that each chain keeps, or by default the 2,000 of importance sampling.
        warmup: The steps that it takes before them. By default NUTS takes 500.
        likelihood: With "spacings", the product of spacings takes the place of the likelihood.
        plain_average: Whether to take each expectation as the plain average of a sampler's draws, as papers do, even
            where it does not exist. The method's label then says so.
        hyperpriors: For E-Bayes, as for ``e_bayes``. The prior is then a function of the hyperparameters.

    >>> import jaxcensor as jc
    >>> Bayes(loss=[jc.SquaredError(), jc.Linex(0.5)])
    <Bayes by quadrature under SquaredError(), Linex(c=0.5)>
    """

    plain_average = False  # these are for an older pickle
    hyperpriors: Mapping[str, Any] | None = None

    def __init__(
        self,
        prior: object = None,
        loss: GivenLoss | Sequence[GivenLoss] = None,
        *,
        method: str = "quadrature",
        interval: str | Sequence[str] = "equal-tailed",
        chains: int | None = None,
        draws: int | None = None,
        warmup: int | None = None,
        likelihood: str = "usual",
        plain_average: bool = False,
        hyperpriors: Mapping[str, Any] | None = None,
    ) -> None:
        self.prior, self.interval, self.plain_average = prior, interval, bool(plain_average)
        self.losses = tuple(map(checked_loss, loss if isinstance(loss, list | tuple) else [loss]))
        if not self.losses:
            raise DataError("the list of losses is empty.")
        for each in intervals_of(self) or [interval]:
            if each not in INTERVALS:
                raise unknown("credible interval", each, INTERVALS)
        if method in ("nuts", "gibbs") and chains is None:
            chains = 1
        if method == "nuts" and warmup is None:
            warmup = 500
        if method == "importance" and draws is None:
            draws = 2000
        self._settings = Settings.checked(method, chains, draws, warmup, likelihood)
        self.hyperpriors = hyperpriors
        if hyperpriors is not None and (method, likelihood, interval) != ("quadrature", "usual", "equal-tailed"):
            raise DataError("E-Bayes is by quadrature on the usual likelihood, and gives no interval.")
        if plain_average and not self._settings.draws:
            raise DataError('a plain average needs draws, from the method "nuts", "gibbs" or "importance".')

    def __repr__(self) -> str:
        return f"<Bayes by {self._settings.method} under {', '.join(map(repr, self.losses))}>"


def intervals_of(method: Bayes) -> tuple[str, ...]:
    given = method.interval
    return tuple(dict.fromkeys(given)) if isinstance(given, list | tuple) else (str(given),)


def settings_of(method: Bayes) -> Settings:
    """How the method's posterior is to be computed."""
    return method._settings


def split_by_loss(method: Bayes, label: str | None) -> list[tuple[str, Bayes]]:
    """One method for each loss, with its label. A label that the user gave stands alone, unless there are several."""
    settings, parts = method._settings, []
    stem = (
        settings.method if settings.method in APPROXIMATIONS else "bayes" if method.hyperpriors is None else "e-bayes"
    )
    stem = (stem if settings.likelihood == "usual" else f"{stem}-spacings") if label is None else label
    if method.plain_average:
        stem = f"{stem}-plain-average"
    for loss in method.losses:
        part = copy(method)
        part.losses = (loss,)
        plain = loss == SquaredError() or (label is not None and len(method.losses) == 1)
        parts.append((stem if plain else f"{stem}-{loss_name(loss)}", part))
    return parts
