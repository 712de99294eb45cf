"""What the report of a fit, a posterior or a study says."""

import math
import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from jaxcensor import plots
from jaxcensor.bayes.result import Posterior
from jaxcensor.estimation.methods import estimator_named
from jaxcensor.estimation.result import Fit
from jaxcensor.plots.canvas import height_of, percent
from jaxcensor.plots.page import Picture, Section, noting_warnings, picture, write_page
from jaxcensor.schemes.base import Sample
from jaxcensor.studies.study import Study
from jaxcensor.studies.summary.tables import rounded

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = {"bias": "Bias", "mse": "Mean squared error", "coverage": "Coverage"}


def _number(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.6g}"


def _rows(table: "pd.DataFrame") -> list[list[str]]:
    body = [[str(name), *map(_number, row)] for name, row in zip(table.index, table.to_numpy(float), strict=True)]
    return [["parameter", *table.columns], *body]


def _lead(sample: Sample, reading: str, fixed: dict[str, float]) -> list[str]:
    held = ", ".join(f"{name} = {_number(float(value))}" for name, value in fixed.items())
    return [reading or f"{sample.units:,} units, {sample.failures:,} failed.", held and f"Held fixed: {held}."]


def _curves(result: Fit | Posterior, level: float) -> list[Picture]:
    drawn: dict[str, Callable[..., object]] = {
        "Probability plot. Points near the curve support the family.": partial(plots.probability, level=level),
        "Survival, fitted and nonparametric. Bands hold at each time separately.": partial(plots.survival, level=level),
        "Density, over a histogram of the lives.": plots.density,
        "Hazard.": partial(plots.hazard, level=level),
    }
    return [picture(caption, partial(draw, result)) for caption, draw in drawn.items()]


def write_fit(
    fit: Fit, path: str | os.PathLike[str], *, reading: str = "", level: float = 0.95, interval: str = "log-wald"
) -> None:
    """``reading`` says how the data were read. A fit that did not converge gets its reason and the data alone."""
    title = f"{type(fit.dist).__name__} by {estimator_named(fit.method).title}"
    with noting_warnings() as said:
        if fit.converged:
            note = f"{percent(level)} {interval} intervals. Log-likelihood {_number(fit.loglik)}, "
            note += f"AIC {_number(fit.aic)}, BIC {_number(fit.bic)}."
            sections = [
                Section("Estimates", _rows(fit.summary(level, interval)), note=note),
                Section("Fit to the data", note="The bands are log-wald intervals.", pictures=_curves(fit, level)),
            ]
        else:
            data = picture("Nonparametric survival.", partial(plots.survival, fit.sample))
            sections = [Section("The data", pictures=[data])]
    if not fit.converged or any(map(math.isnan, fit.se.values())):
        said.insert(0, "There is no estimate. " * (not fit.converged) + fit.message)
    write_page(path, title, _lead(fit.sample, reading, {name: fit.params[name] for name in fit._fixed}), said, sections)


def write_posterior(
    post: Posterior,
    path: str | os.PathLike[str],
    *,
    reading: str = "",
    level: float = 0.95,
    interval: str = "equal-tailed",
) -> None:
    """``reading`` says how the data were read."""
    with noting_warnings() as said:
        rows, marginals = _rows(post.summary(level, interval)), []
        for name in [name for name in post.dists.params if name not in post._fixed]:
            density = partial(plots.posterior, post, name, level=level, method=interval)
            marginals.append(picture(f"Posterior of {name}.", density))
            if post._sampled:
                marginals.append(picture(f"Chains of {name}.", partial(plots.trace, post, name)))
        sections = [
            Section("Estimates", rows, note=f"{percent(level)} {interval} credible intervals.", pictures=marginals),
            Section("Fit to the data", pictures=_curves(post, level)),
        ]
    lead = [*_lead(post.sample, reading, post._fixed), post.prior and f"Prior: {post.prior}."]
    (lead if post.converged else said).append(post.message)
    write_page(path, f"Posterior of {type(post.dists).__name__} ({post.method})", lead, said, sections)


def _quantity_section(study: Study, quantity: str, level: float | None) -> Section:
    own = [row for row in study._rows if row["quantity"] == quantity]
    measures = [*_MEASURES, "width"]
    rows = [["cell", "method", "true", *measures, "used", "failed"]]
    for row in own:
        errors = {name: f" ({row[f'{name}_se']:.2g})" * math.isfinite(row[f"{name}_se"]) for name in measures}
        shown = [(rounded(row[name], row[f"{name}_se"] / 10) or "-") + errors[name] for name in measures]
        tally = f"{row['used']:,}", f"{row['failed']:,}"
        rows.append([str(row["cell"]), row["method"], _number(row["true"]), *shown, *tally])
    height = max(2.6, height_of(max(len(own), 3 * len({row["cell"] for row in own}))))
    pictures = [
        picture(f"{title} of {quantity}.", partial(plots.study, study, name, quantity, level=level), height)
        for name, title in _MEASURES.items()
    ]
    return Section(quantity, rows, stubs=2, pictures=pictures)


def write_study(study: Study, path: str | os.PathLike[str], *, level: float | None = None) -> None:
    """``level`` is the coverage that the intervals aimed at, which a ``Study`` does not keep."""
    cells = [[str(i), cell["truth"], cell["scheme"], f"{cell['units']:,}"] for i, cell in enumerate(study._cells)]
    sections = [Section("Cells", [["cell", "truth", "scheme", "units"], *cells], stubs=3)]
    with noting_warnings() as said:
        quantities = dict.fromkeys(row["quantity"] for row in study._rows)
        sections += [_quantity_section(study, quantity, level) for quantity in quantities]
    if any(row["failed"] for row in study._rows):
        said.append("Some replications gave no estimate. Each measure is taken over the others, which can flatter it.")
    lead = [
        f"{study._reps:,} replications in each cell, from the seed {study._seed}.",
        "Monte Carlo standard errors stand in brackets, and bars reach 1.96 of them each way.",
    ]
    write_page(path, "Simulation study", lead, said, sections)
