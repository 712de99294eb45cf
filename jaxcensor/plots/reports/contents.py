"""The tables, warnings and plots in the report of a fit, a posterior or a study."""

import math
import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcensor.arrays import AnyArray
from jaxcensor.bayes.result import Posterior, fixed_of, is_sampled
from jaxcensor.estimation.effects import (
    MOST_CONDITIONS,
    acceleration_note,
    acceleration_rows,
    conditions_tested,
    log_acceleration,
)
from jaxcensor.estimation.intervals.sides import intervals_in_words
from jaxcensor.estimation.methods.names import estimator_named
from jaxcensor.estimation.result import Fit, fixed_parameters, has_only_bounds
from jaxcensor.families.model import causes_of, is_conditional
from jaxcensor.models.levels import checked_conditions, entries, in_words, value_in_words
from jaxcensor.plots.canvas import figure_height, percent
from jaxcensor.plots.causes import incidence
from jaxcensor.plots.curves import density, hazard, survival, survival_by_level
from jaxcensor.plots.fitted import FittedCurves
from jaxcensor.plots.levels import levels_of
from jaxcensor.plots.marginals import posterior, trace
from jaxcensor.plots.measures import label_rows
from jaxcensor.plots.measures import study as plot_study
from jaxcensor.plots.paper import probability
from jaxcensor.plots.reports.answers import Answers, shown
from jaxcensor.plots.reports.page import Picture, Section, collecting_warnings, picture, write_page
from jaxcensor.plots.stress import life_stress, residuals
from jaxcensor.studies.study import Study, cells_in, reps_of, seed_of, summary_rows
from jaxcensor.studies.summary.measures import FEW_NOTE
from jaxcensor.typesetting.formats import DAGGER
from jaxcensor.typesetting.numbers import rounded

if TYPE_CHECKING:
    import pandas as pd

_PLOTTED_MEASURES = {"bias": "Bias", "mse": "Mean squared error", "coverage": "Coverage"}
_FRACTIONS_FAILED = (0.01, 0.1, 0.5, 0.9)
_NO_ANSWERS = Answers()
_MOST_COVARIATES, _MOST_MARGINALS = 6, 12  # that get plots of their own


def _parameter_table(table: "pd.DataFrame") -> list[list[str]]:
    body = [[str(name), *map(shown, row)] for name, row in zip(table.index, table.to_numpy(float), strict=True)]
    return [["parameter", *table.columns], *body]


def _lead(reading: str, fixed: dict[str, AnyArray]) -> list[str]:
    """The opening paragraphs: what the data are, and which parameters were held fixed."""
    lead = [reading]
    if fixed:
        held = ", ".join(f"{name} = {shown(float(value))}" for name, value in fixed.items())
        lead.append(f"Held fixed: {held}.")
    return lead


def _curves(result: Fit | Posterior, level: float, ages: Sequence[float]) -> list[Picture]:
    """The plots that show how well the family fits the data."""
    return [
        picture(
            "Probability plot. Points near the curve support the family.",
            partial(probability, result, level=level, ages=ages),
        ),
        picture(
            "Survival, fitted and nonparametric. Bands hold at each time separately.",
            partial(survival, result, level=level),
        ),
        picture("Density, over a histogram of the lives.", partial(density, result)),
        picture("Hazard.", partial(hazard, result, level=level)),
        *_incidences(result, level, None),
    ]


def _incidences(result: Fit | Posterior, level: float, at: Mapping[str, Any] | None) -> list[Picture]:
    if not causes_of(result.dist if isinstance(result, Fit) else result.dists):
        return []
    caption = "Cumulative incidence: the share of the units that each cause has ended, while all act."
    return [picture(caption, partial(incidence, result, at=at, level=level))]


def _intervals_in_words(fitted: FittedCurves, level: float) -> str:
    if isinstance(fitted.result, Fit):
        return f"{percent(level)} log-wald intervals."
    return f"Posterior medians, with {percent(level)} equal-tailed credible intervals."


def _acceleration(fitted: FittedCurves, use: Mapping[str, Any], level: float) -> Section:
    """The table of acceleration factors."""
    result, heading = fitted.result, f"Acceleration factors against {in_words(use)}"
    tested = conditions_tested(fitted.model, result.sample)
    if tested.size > MOST_CONDITIONS:
        return Section(heading, note=f"Left out, since {tested.size:,} distinct conditions were tested.")
    if isinstance(result, Fit):
        numbers: Any = [[row["factor"], row["lower"], row["upper"]] for row in acceleration_rows(result, use, level)]
    else:
        numbers = np.exp(np.array(fitted.band(log_acceleration(fitted.model, use, tested), level), float)).T
    rows = [[*tested.columns, "factor", "lower", "upper"]]
    for conditions, row in zip(entries(tested), numbers, strict=True):
        rows.append([*map(value_in_words, conditions.values()), *map(shown, row)])
    note = f"{acceleration_note(fitted.model, result.sample, use)} {_intervals_in_words(fitted, level)}"
    return Section(heading, rows, len(tested.columns), note)


def _life_stress(fitted: FittedCurves, use: Mapping[str, Any] | None, level: float) -> list[Picture]:
    names = list(conditions_tested(fitted.model, fitted.result.sample).columns)[:_MOST_COVARIATES]
    draw = partial(life_stress, fitted.result, at=use, level=level)
    return [
        picture(f"Life against {name}. Numbers count units that share a mark.", partial(draw, name)) for name in names
    ]


def _life_at(fitted: FittedCurves, use: Mapping[str, Any], level: float, ages: Sequence[float]) -> Section:
    """The quantiles of life under some conditions, and the plots that lead out to them."""
    lives = fitted.under(use, None, "", level).band(lambda dist: dist.ppf(np.array(_FRACTIONS_FAILED)), level)
    rows = [["failed", "life", "lower", "upper"]]
    rows += [[percent(p), *map(shown, row)] for p, row in zip(_FRACTIONS_FAILED, np.array(lives).T, strict=True)]
    options: dict[str, Any] = {"at": use, "level": level}
    pictures = [
        picture(
            "Probability plot, with the line at these conditions.",
            partial(probability, fitted.result, ages=ages, **options),
        ),
        *_life_stress(fitted, use, level),
        picture("Survival at these conditions.", partial(survival, fitted.result, **options)),
        picture("Hazard at these conditions.", partial(hazard, fitted.result, **options)),
        *_incidences(fitted.result, level, use),
    ]
    return Section(f"Life at {in_words(use)}", rows, note=_intervals_in_words(fitted, level), pictures=pictures)


def _model_sections(
    result: Fit | Posterior, level: float, at: list[dict[str, Any]], ages: list[list[float]]
) -> list[Section]:
    """How well a model with covariates fits the data, and what it says of each of the conditions ``at``."""
    fitted = FittedCurves(result, "a report", level, None)
    uses = [checked_conditions(fitted.model, use, "at") for use in at]
    pictures = [
        picture(
            "Probability plot. Points near their lines support the model.", partial(probability, result, level=level)
        ),
        picture("Survival, fitted and nonparametric.", partial(survival, result, level=level)),
        *_incidences(result, level, None),
        *([] if uses else _life_stress(fitted, None, level)),
        picture("Residuals. Points near the line support the family.", partial(residuals, result)),
    ]
    if len(levels_of(fitted.model, result.sample)) != 1:
        names = list(conditions_tested(fitted.model, result.sample).columns)[:_MOST_COVARIATES]
        for against in names if len(names) == 1 else ["fitted", *names]:
            caption = f"Residuals against {against if against in names else 'the fitted life'}."
            caption += " A trend speaks against the model, unless censoring makes it."
            pictures.append(picture(caption, partial(residuals, result, against)))
    sections = []
    for use, own in zip(uses, ages, strict=False):
        sections += [_life_at(fitted, use, level, own), _acceleration(fitted, use, level)]
    return [*sections, Section("Fit to the data", note="Bands hold at each point separately.", pictures=pictures)]


def _result_sections(
    result: Fit | Posterior, level: float, at: list[dict[str, Any]] | None, answers: Answers
) -> list[Section]:
    """All that follows the table of estimates."""
    model = result.dist if isinstance(result, Fit) else result.dists
    ages = [list(filter(math.isfinite, own)) for own in answers.ages or [()] * max(len(at or ()), 1)]
    if is_conditional(model):
        return _model_sections(result, level, at or [], ages)
    for use in at or ():
        checked_conditions(model, use, "at")  # which refuses it
    note = "The bands are log-wald intervals." if isinstance(result, Fit) else ""
    return [Section("Fit to the data", note=note, pictures=_curves(result, level, ages[0]))]


def write_fit(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    reading: str,
    level: float = 0.95,
    interval: str = "log-wald",
    side: str = "both",
    at: list[dict[str, Any]] | None = None,
    answers: Answers = _NO_ANSWERS,
) -> None:
    """Write the report of a fit. One that did not converge gets its reason and the data alone.

    ``reading`` is the sentence that says how the data were read. Each of ``at`` is a model's conditions of use, and
    gets its lives, acceleration factors and plots. The ``answers`` come first.
    """
    title = f"{type(fit.dist).__name__} by {estimator_named(fit.method).title}"
    with collecting_warnings() as cautions:
        if fit.converged:
            note = f"{intervals_in_words(level, interval, side)}. Log-likelihood {shown(fit.loglik)}, "
            note += f"AIC {shown(fit.aic)}, BIC {shown(fit.bic)}."
            if is_conditional(fit.dist):
                note += " z and p_value are Wald's test that a coefficient is 0."
            sections = [
                Section("Estimates", _parameter_table(fit.summary(level, interval, side=side)), note=note),
                *_result_sections(fit, level, at, answers),
            ]
        else:
            data = picture("Nonparametric survival.", partial(survival_by_level, fit.dist, fit.sample))
            sections = [Section("The data", pictures=[data])]
            if side != "both" and has_only_bounds(fit):
                bounds = fit.summary(level, side=side)[["lower", "upper"]].drop(list(fixed_parameters(fit)))
                note = f"{intervals_in_words(level, 'exact', side)}."
                sections.insert(0, Section("Bounds", _parameter_table(bounds), note=note))
    if side != "both" and has_only_bounds(fit):
        cautions.insert(0, "No unit failed, so there are bounds and no estimate.")
    elif not fit.converged:
        cautions.insert(0, f"There is no estimate. {fit.message}")
    elif any(map(math.isnan, fit.se.values())):
        cautions.insert(0, fit.message)
    lead = _lead(reading, fixed_parameters(fit))
    write_page(path, title, lead, [*cautions, *answers.cautions], [*answers.sections, *sections])


def write_posterior(
    post: Posterior,
    path: str | os.PathLike[str],
    *,
    reading: str,
    level: float = 0.95,
    interval: str = "equal-tailed",
    side: str = "both",
    at: list[dict[str, Any]] | None = None,
    answers: Answers = _NO_ANSWERS,
) -> None:
    """Write the report of a posterior. The arguments are as for ``write_fit``."""
    with collecting_warnings() as cautions:
        rows = _parameter_table(post.summary(level, interval, side=side))
        marginals = []
        free = [name for name in post.dists.params if name not in fixed_of(post)]
        note = f"{intervals_in_words(level, f'{interval} credible', side)}."
        if len(free) > _MOST_MARGINALS:
            note += f" Only the first {_MOST_MARGINALS} parameters are drawn."
        for name in free[:_MOST_MARGINALS]:
            marginal = partial(posterior, post, name, level=level, method=interval)
            marginals.append(picture(f"Posterior of {name}.", marginal))
            if is_sampled(post):
                marginals.append(picture(f"Chains of {name}.", partial(trace, post, name)))
        sections = [
            Section("Estimates", rows, note=note, pictures=marginals),
            *_result_sections(post, level, at, answers),
        ]
    lead = _lead(reading, fixed_of(post))
    if post.prior:
        lead.append(f"Prior: {post.prior}.")
    if post.converged:
        lead.append(post.message)
    else:
        cautions.append(post.message)
    title = f"Posterior of {type(post.dists).__name__} ({post.method})"
    write_page(path, title, lead, [*cautions, *answers.cautions], [*answers.sections, *sections])


def _with_error(value: float, se: float) -> str:
    """A measure, rounded to the second digit of its Monte Carlo standard error, which follows in brackets."""
    text = rounded(value, se / 10) or "-"
    return f"{text} ({se:.2g})" if math.isfinite(se) else text


def _quantity_section(study: Study, quantity: str, level: float | None) -> Section:
    """The table and the plots of one quantity's performance measures."""
    own = [row for row in summary_rows(study) if row.quantity == quantity]
    measures = [*_PLOTTED_MEASURES, "width"]
    rows = [["cell", "method", "true", *measures, "used", "failed"]]
    for row in own:
        cells = [_with_error(*row.measures[name]) + (DAGGER if row.rests_on_few(name) else "") for name in measures]
        counts = f"{row.used:,}", f"{row.failed:,}"
        rows.append([str(row.cell), row.title, shown(row.true), *cells, *counts])
    height = max(2.6, figure_height(label_rows(own)))
    pictures = [
        picture(f"{title} of {quantity}.", partial(plot_study, study, name, quantity, level=level), height)
        for name, title in _PLOTTED_MEASURES.items()
    ]
    note = f"{DAGGER} {FEW_NOTE}" if any(row.few for row in own) else ""
    return Section(quantity, rows, text_columns=2, note=note, pictures=pictures)


def write_study(study: Study, path: str | os.PathLike[str], *, level: float | None = None) -> None:
    """Write the report of a study. ``level`` is the nominal coverage, which a ``Study`` does not keep."""
    cells = [[str(i), cell["truth"], cell["scheme"], f"{cell['units']:,}"] for i, cell in enumerate(cells_in(study))]
    sections = [Section("Cells", [["cell", "truth", "scheme", "units"], *cells], text_columns=3)]
    with collecting_warnings() as cautions:
        quantities = dict.fromkeys(row.quantity for row in summary_rows(study))
        sections += [_quantity_section(study, quantity, level) for quantity in quantities]
    if any(row.failed for row in summary_rows(study)):
        cautions.append(
            "Some replications gave no estimate. Each measure is taken over the others, which can flatter it."
        )
    lead = [
        f"{reps_of(study):,} replications in each cell, from the seed {seed_of(study)}.",
        "Monte Carlo standard errors stand in brackets, and bars reach 1.96 of them each way.",
    ]
    write_page(path, "Simulation study", lead, cautions, sections)
