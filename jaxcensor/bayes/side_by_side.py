"""``estimates``: the real-data table of a paper, with the results of several methods side by side."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray
from jaxcensor.bayes.losses import Loss, SquaredError, checked_loss, loss_name
from jaxcensor.bayes.method import INTERVALS
from jaxcensor.bayes.result import (
    Posterior,
    estimate_with_caveats,
    fixed_of,
    model_of,
    require_single_posterior,
    standard_deviation,
)
from jaxcensor.bayes.settings import APPROXIMATIONS
from jaxcensor.errors import DataError, announce, unknown
from jaxcensor.estimation.estimate import Quantity
from jaxcensor.estimation.intervals.scales import METHODS
from jaxcensor.estimation.result import Fit, fixed_parameters, interval_with_caveat, require_single_fit, standard_error
from jaxcensor.families.model import Model, is_conditional
from jaxcensor.typesetting.labels import marked

if TYPE_CHECKING:
    import pandas as pd

Figures = dict[str, AnyArray | float]


class _Asked(NamedTuple):
    level: float
    intervals: list[str]
    reps: int
    seed: int

    def among(self, known: tuple[str, ...]) -> dict[str, str]:
        """Those that a method has, or else its usual one, each with what its two headings begin with."""
        kinds = [each for each in self.intervals if each in known] or [known[0]]
        return {each: f"{each} " if self.intervals else "" for each in kinds}


class _Method(NamedTuple):
    result: Any
    loss: Loss
    model: Model
    fixed: Mapping[str, object]
    label: str


def _method(given: object) -> _Method:
    result: Any
    result, loss = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
    if isinstance(result, Fit):
        require_single_fit(result, "estimates")
        if loss is not None:
            raise DataError("a loss goes with a posterior, not with a fit.")
        return _Method(result, SquaredError(), result.dist, fixed_parameters(result), result.method)
    post, stem, loss = result, "bayes", checked_loss(loss)
    if type(result).__name__ == "EBayes":  # whose module loads NumPyro
        from jaxcensor.bayes.e_bayes import a_posterior_of

        post, stem = a_posterior_of(result), "e-bayes"
    if not isinstance(post, Posterior):
        raise DataError(f"estimates takes fits, posteriors and pairs of a posterior and a loss, not {given!r}.")
    require_single_posterior(post, "estimates")
    stem = post.method if post.method in APPROXIMATIONS else stem
    label = stem if loss == SquaredError() else f"{stem}-{loss_name(loss)}"
    return _Method(result, loss, model_of(post), fixed_of(post), label)


def _methods(results: object) -> dict[str, _Method]:
    if isinstance(results, Mapping):
        return {label: _method(each) for label, each in results.items()}
    methods = list(map(_method, results if isinstance(results, list) else [results]))
    if len({each.label for each in methods}) < len(methods):
        raise DataError("two of these results would have the same label. Give a dict that labels them.")
    return {each.label: each for each in methods}


def _quantities(given: object, methods: list[_Method]) -> dict[str, Quantity]:
    names = list(dict.fromkeys(name for each in methods for name in each.model.params))
    if given is None:
        return {name: name for name in names if any(name in each.model.params.keys() - each.fixed for each in methods)}
    if not isinstance(given, Mapping):
        listed = given if isinstance(given, list | tuple) else [given]
        given = {each if isinstance(each, str) else getattr(each, "__name__", ""): each for each in listed}
        if len(given) < len(listed) or "<lambda>" in given:
            raise DataError('give these quantities labels, as in {"R(10)": lambda d: d.sf(10)}.')
    for each in given.values():
        if not callable(each) and each not in names:
            raise unknown("parameter", each, names)
    return dict(given)


def _of_fit(fit: Fit, quantity: Quantity, asked: _Asked) -> tuple[Figures, list[str]]:
    figures: Figures = {"estimate": fit.estimate(quantity), "se": standard_error(fit, quantity)}
    caveats = [] if fit.converged else [fit.message]
    for kind, prefix in asked.among(METHODS).items():
        low, high, caveat = interval_with_caveat(fit, quantity, asked.level, kind, asked.reps, asked.seed)
        figures |= {f"{prefix}lower": low, f"{prefix}upper": high}
        caveats.append(caveat.replace('Use method="', 'Use interval="'))
    return figures, caveats


def _figures(method: _Method, quantity: Quantity, asked: _Asked, is_first: bool) -> tuple[Figures, list[str]]:
    """A posterior's spread and intervals stand beside the first of its losses alone."""
    result = method.result
    if isinstance(result, Fit):
        return _of_fit(result, quantity, asked)
    if not isinstance(result, Posterior):
        from jaxcensor.bayes.e_bayes import e_bayes_estimate

        estimate, caveats = e_bayes_estimate(result, quantity, method.loss)
        return {"estimate": estimate}, caveats
    estimate, caveats = estimate_with_caveats(result, quantity, method.loss)
    figures: Figures = {"estimate": estimate}
    if is_first and result.method not in APPROXIMATIONS and not np.ndim(estimate):
        mean = estimate if method.loss == SquaredError() else estimate_with_caveats(result, quantity, SquaredError())[0]
        figures["sd"] = standard_deviation(result, quantity, float(mean))
        for kind, prefix in asked.among(INTERVALS).items():
            figures[f"{prefix}lower"], figures[f"{prefix}upper"] = result.interval(quantity, asked.level, kind)
    return figures, caveats + ([] if result.converged else [result.message])


def estimates(
    results: object,
    quantities: object = None,
    *,
    level: float = 0.95,
    interval: str | Sequence[str] = (),
    reps: int = 10_000,
    seed: int = 0,
) -> "pd.DataFrame":
    """The real-data table: estimates, standard errors and intervals, by several methods side by side.

    ``jc.table`` sets it as LaTeX, Markdown or CSV.

    Args:
        results: One, a list, or a dict that labels them. Each is a ``Fit``, a ``Posterior`` or a result of
            ``e_bayes``, or a pair of one of the last two and a loss.
        quantities: Parameters' names or functions of the distribution: one, a list, or a dict that labels them.
            By default, the free parameters.
        level: The level of the intervals.
        interval: One kind or several. A method takes those that it has, or else "log-wald" or "equal-tailed".
            If any is given, the headings name each method's.
        reps: How many new samples a bootstrap refits.
        seed: The seed of those samples.

    Returns:
        A row for each quantity. Each method has the columns estimate, se (for a posterior, sd), lower and upper, as
        far as it has them.

    >>> import jaxcensor as jc
    >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> estimates({"MLE": fit}, {"h(t)": lambda d: d.hazard(1.0)})["MLE"].round(3).loc["h(t)"].to_dict()
    {'estimate': 0.333, 'se': 0.192, 'lower': 0.108, 'upper': 1.034}
    """
    import pandas as pd

    methods = _methods(results)
    if not methods:
        raise DataError("there are no results to set side by side.")
    asked = _Asked(level, list(interval) if isinstance(interval, list | tuple) else [str(interval)], reps, seed)
    for kind in asked.intervals or ["wald"]:
        checks.interval(level, kind, (*METHODS, *INTERVALS))
    wanted, caveats = _quantities(quantities, list(methods.values())), []
    columns: dict[tuple[str, str], np.ndarray] = {}
    for k, (label, method) in enumerate(methods.items()):
        is_first = not any(method.result is other.result for other in list(methods.values())[:k])
        for row, (name, quantity) in enumerate(wanted.items()):
            if isinstance(quantity, str) and quantity not in method.model.params:
                continue
            try:
                figures, said = _figures(method, quantity, asked, is_first)
            except AttributeError as error:
                if not is_conditional(method.model):
                    raise
                remedy = "A model gives its distribution by at, as in lambda m: m.at(...).sf(10)."
                raise DataError(f"the quantity {name!r} fails for {label}: {error}. {remedy}") from error
            if np.ndim(figures["estimate"]):
                raise DataError(f"the quantity {name!r} must be one number. Give each its own label.")
            for heading, value in figures.items():
                columns.setdefault((label, heading), np.full(len(wanted), np.nan))[row] = value
            caveats += [f"{label}: {caveat}" for caveat in said if caveat]
    announce(caveats)
    return marked(pd.DataFrame(columns, index=pd.Index(list(wanted), name="quantity")), [*methods, *wanted])
