"""The tables, warnings and plots in the report of a fit, a posterior or a study."""

import math
import os
from functools import partial
from typing import TYPE_CHECKING, Any

from jaxcensor.arrays import AnyArray
from jaxcensor.bayes.result import Posterior, fixed_of, is_sampled
from jaxcensor.estimation.methods.names import estimator_named
from jaxcensor.estimation.result import Fit, fixed_parameters
from jaxcensor.plots.canvas import figure_height, percent
from jaxcensor.plots.curves import density, hazard, survival
from jaxcensor.plots.marginals import posterior, trace
from jaxcensor.plots.measures import label_rows
from jaxcensor.plots.measures import study as plot_study
from jaxcensor.plots.paper import probability
from jaxcensor.plots.reports.page import Picture, Section, collecting_warnings, picture, write_page
from jaxcensor.studies.study import Study, cells_in, reps_of, seed_of, summary_rows
from jaxcensor.studies.summary.tables import rounded

if TYPE_CHECKING:
    import pandas as pd

_PLOTTED_MEASURES = {"bias": "Bias", "mse": "Mean squared error", "coverage": "Coverage"}


def _number(value: AnyArray | float) -> str:
    return "-" if math.isnan(value) else f"{value:.6g}"


def _parameter_table(table: "pd.DataFrame") -> list[list[str]]:
    body = [[str(name), *map(_number, row)] for name, row in zip(table.index, table.to_numpy(float), strict=True)]
    return [["parameter", *table.columns], *body]


def _lead(reading: str, fixed: dict[str, AnyArray]) -> list[str]:
    """The opening paragraphs: what the data are, and which parameters were held fixed."""
    lead = [reading]
    if fixed:
        held = ", ".join(f"{name} = {_number(float(value))}" for name, value in fixed.items())
        lead.append(f"Held fixed: {held}.")
    return lead


def _curves(result: Fit | Posterior, level: float) -> list[Picture]:
    """The four plots that show how well the family fits the data."""
    return [
        picture(
            "Probability plot. Points near the curve support the family.", partial(probability, result, level=level)
        ),
        picture(
            "Survival, fitted and nonparametric. Bands hold at each time separately.",
            partial(survival, result, level=level),
        ),
        picture("Density, over a histogram of the lives.", partial(density, result)),
        picture("Hazard.", partial(hazard, result, level=level)),
    ]


def write_fit(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    reading: str,
    level: float = 0.95,
    interval: str = "log-wald",
    at: list[dict[str, Any]] | None = None,
) -> None:
    """Write the report of a fit. One that did not converge gets its reason and the data alone.

    ``reading`` is the sentence that says how the data were read.
    """
    title = f"{type(fit.dist).__name__} by {estimator_named(fit.method).title}"
    with collecting_warnings() as cautions:
        if fit.converged:
            note = f"{percent(level)} {interval} intervals. Log-likelihood {_number(fit.loglik)}, "
            note += f"AIC {_number(fit.aic)}, BIC {_number(fit.bic)}."
            sections = [
                Section("Estimates", _parameter_table(fit.summary(level, interval)), note=note),
                Section("Fit to the data", note="The bands are log-wald intervals.", pictures=_curves(fit, level)),
            ]
        else:
            data = picture("Nonparametric survival.", partial(survival, fit.sample))
            sections = [Section("The data", pictures=[data])]
    if not fit.converged:
        cautions.insert(0, f"There is no estimate. {fit.message}")
    elif any(map(math.isnan, fit.se.values())):
        cautions.insert(0, fit.message)
    lead = _lead(reading, fixed_parameters(fit))
    write_page(path, title, lead, cautions, sections)


def write_posterior(
    post: Posterior,
    path: str | os.PathLike[str],
    *,
    reading: str,
    level: float = 0.95,
    interval: str = "equal-tailed",
    at: list[dict[str, Any]] | None = None,
) -> None:
    """Write the report of a posterior. ``reading`` is the sentence that says how the data were read."""
    with collecting_warnings() as cautions:
        rows = _parameter_table(post.summary(level, interval))
        marginals = []
        for name in [name for name in post.dists.params if name not in fixed_of(post)]:
            marginal = partial(posterior, post, name, level=level, method=interval)
            marginals.append(picture(f"Posterior of {name}.", marginal))
            if is_sampled(post):
                marginals.append(picture(f"Chains of {name}.", partial(trace, post, name)))
        sections = [
            Section("Estimates", rows, note=f"{percent(level)} {interval} credible intervals.", pictures=marginals),
            Section("Fit to the data", pictures=_curves(post, level)),
        ]
    lead = _lead(reading, fixed_of(post))
    if post.prior:
        lead.append(f"Prior: {post.prior}.")
    if post.converged:
        lead.append(post.message)
    else:
        cautions.append(post.message)
    write_page(path, f"Posterior of {type(post.dists).__name__} ({post.method})", lead, cautions, sections)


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
        shown = [_with_error(*row.measures[name]) for name in measures]
        counts = f"{row.used:,}", f"{row.failed:,}"
        rows.append([str(row.cell), row.method, _number(row.true), *shown, *counts])
    height = max(2.6, figure_height(label_rows(own)))
    pictures = [
        picture(f"{title} of {quantity}.", partial(plot_study, study, name, quantity, level=level), height)
        for name, title in _PLOTTED_MEASURES.items()
    ]
    return Section(quantity, rows, text_columns=2, pictures=pictures)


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
