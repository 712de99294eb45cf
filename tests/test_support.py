"""Every cell of the table in docs/support.md is true: a yes gives an answer, and a no gives a ``DataError``."""

import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import numpyro.distributions as nd
import pytest

import jaxcensor as jc
from jaxcensor.families.model import spec_of

PAGE = (Path(__file__).parents[1] / "docs/support.md").read_text(encoding="utf-8")

# The exponential compiles soonest, and samples of one size share their compiled code.
N, REPS = 30, 200
LIVES = 10 * np.random.default_rng(0).permutation(-np.log1p(-(np.arange(N) + 0.5) / N))
ENDS = np.minimum(np.linspace(8.0, 30.0, N), 20.0)
SEEN, FAILED = np.minimum(LIVES, ENDS), LIVES <= ENDS
REMOVED = "1*5,0*14,5"

STEPS = jc.Steps([0, 1], [3.0])


class Case(NamedTuple):
    family: type
    sample: jc.Sample
    at: dict | None = None

    @property
    def fit(self):
        return jc.fit(self.family, self.sample)

    @property
    def names(self):
        return ["scale", "aft.x"] if self.at else spec_of(self.family).names

    @property
    def parameter(self):
        return self.names[0]

    @property
    def prior(self):
        return {name: nd.Normal(0.0, 1.0) if name == "aft.x" else nd.Gamma(4.0, 0.4) for name in self.names}


def drawn(scheme):
    return Case(jc.Exponential, scheme.draw(jax.random.key(0), jc.Exponential(10.0)))


def regressed(scheme, x=0):
    model = jc.regression(jc.Exponential, aft="x")
    return Case(model, scheme.draw(jax.random.key(0), model(**{"scale": 10.0, "aft.x": -0.5})), {"x": x})


def with_causes():
    family = jc.competing_risks(a=jc.Exponential, b=jc.Exponential)
    return Case(family, jc.Progressive(REMOVED).draw(jax.random.key(0), family(a_scale=20.0, b_scale=20.0)))


def field(**columns):
    return Case(jc.Exponential, jc.Sample.right_censored(SEEN, FAILED, **columns))


def intervals():
    lower, upper = np.where(FAILED, 0.7 * SEEN, SEEN), np.where(FAILED, np.minimum(1.2 * SEEN, 20.0), np.inf)
    return Case(jc.Exponential, jc.Sample.intervals(lower, upper))


COLUMNS: dict[str, dict[str, Callable[[], Case]]] = {
    "Type-II": {
        "Progressive": lambda: drawn(jc.Progressive(REMOVED)),
        "Complete": lambda: drawn(jc.Complete(20)),
        "TypeII": lambda: drawn(jc.TypeII(N, 20)),
        "AdaptiveProgressive": lambda: drawn(jc.AdaptiveProgressive(REMOVED, 5.0)),
        "BinomialRemovals": lambda: drawn(jc.BinomialRemovals(N, 20, 0.05)),
        "FirstFailure": lambda: drawn(jc.FirstFailure(REMOVED, k=2)),
    },
    "Records": {
        "Records": lambda: drawn(jc.Records(20)),
        "PfeiferRecords": lambda: drawn(jc.PfeiferRecords(np.linspace(1, 2, 20))),
        "SequentialOrder": lambda: drawn(jc.SequentialOrder(N, np.linspace(1, 2, 20))),
        "GeneralizedOrder": lambda: drawn(jc.GeneralizedOrder(np.linspace(30, 1.5, N), 20)),
    },
    "Timed": {
        "TypeI": lambda: drawn(jc.TypeI(N, 12.0)),
        "ProgressiveTypeI": lambda: drawn(jc.ProgressiveTypeI(N, [5.0, 12.0], [3])),
        "ProgressiveHybrid": lambda: drawn(jc.ProgressiveHybrid(REMOVED, 8.0)),
        "Hybrid": lambda: drawn(jc.Hybrid(REMOVED, stop_by=8.0, min_failures=5)),
    },
    "Inspected": {"ProgressiveInterval": lambda: drawn(jc.ProgressiveInterval(N, [4.0, 8.0, 14.0], [0.2, 0, 1]))},
    "Field": {"Sample.right_censored": field},
    "Intervals": {"Sample.intervals": intervals},
    "Late entry": {"entry=": lambda: field(entry=SEEN * (np.arange(N) % 2) / 3)},
    "Right-truncated": {"until=": lambda: field(until=np.where(FAILED & (np.arange(N) % 2 == 0), 18.0 + SEEN, np.inf))},
    "Covariates": {
        "Groups": lambda: regressed(jc.Groups([jc.TypeII(15, 10)] * 2, {"x": [0, 1]})),
        "Joint": lambda: regressed(jc.Joint([15, 15], REMOVED, {"x": [0, 1]})),
        "Steps": lambda: regressed(jc.Groups([jc.TypeII(N, 20)], {"x": STEPS}), STEPS),
    },
    "Causes": {"competing_risks": with_causes},
}


def fitted_by(*methods, **options):
    return [lambda case, m=m: jc.fit(case.family, case.sample, m, **options).se[case.parameter] for m in methods]


def interval_by(*methods):
    return [lambda case, m=m: case.fit.interval(case.parameter, method=m, reps=REPS) for m in methods]


def posterior_by(*methods):
    return [
        lambda case, m=m: jc.posterior(case.family, case.sample, case.prior, m).estimate(case.parameter)
        for m in methods
    ]


def soland(case):
    others = {name: [1.0, 2.0] for name in case.names[1:]}
    prior = jc.SolandPrior(case.parameter, 2.0, 10.0, others)
    return jc.posterior(case.family, case.sample, prior).estimate(case.parameter)


def predicted(case, target):
    return jc.predict(case.fit, target, at=case.at)


def next_failure(case):
    """The order counts the failures of one group, and records have no last."""
    return predicted(case, jc.Next("last" if case.at else case.sample.failures + 1)).median


def study(case):
    return jc.simulate(case.fit.dist, case.sample.scheme, reps=REPS).summary()["bias"]


def saved(case):
    with tempfile.TemporaryDirectory() as folder:
        jc.save(case.fit, Path(folder, "fit.json"))
        return jc.load(Path(folder, "fit.json")).loglik


NEW_TEST = jc.Future(jc.Complete(5), order=1)
ROWS: dict[str, list[Callable[[Case], object]]] = {
    "Maximum likelihood": fitted_by("mle"),
    "EM": fitted_by("em"),
    "Product of spacings": fitted_by("mps"),
    "Least squares": fitted_by("ls", "wls", "ls-hazard", "wls-hazard"),
    "Wald and profile intervals": interval_by("wald", "log-wald", "profile"),
    "Bootstrap intervals": interval_by("bootstrap", "percentile"),
    "Expected information": fitted_by("mle", information="expected"),
    "Quadrature and importance sampling": posterior_by("quadrature", "importance"),
    "NUTS and Gibbs": posterior_by("nuts", "gibbs"),
    "Lindley and Tierney\N{EN DASH}Kadane": posterior_by("lindley", "tierney-kadane"),
    "Soland's prior": [soland],
    "Kaplan\N{EN DASH}Meier": [lambda case: jc.kaplan_meier(case.sample).sf(5.0)],
    "Turnbull": [lambda case: jc.turnbull(case.sample).sf(5.0)],
    "Goodness of fit": [lambda case: jc.goodness_of_fit(case.fit, reps=REPS)["p_value"]],
    "Ranking": [lambda case: jc.rank(case.sample, [case.family])["aic"]],
    "Withdrawn units": [lambda case: predicted(case, jc.Removed(order=1))["median"]],
    "Later failures": [next_failure],
    "A new test's failures": [lambda case: predicted(case, NEW_TEST).median],
    "Calibrated predictions": [lambda case: predicted(case, NEW_TEST).interval(0.9, "calibrated", reps=REPS)],
    "Point predictors": [lambda case: jc.predict_point(case.family, case.sample, order=21).time],
    "Forecasts of counts": [lambda case: predicted(case, jc.Count(within=5)).interval(0.9, "calibrated", reps=REPS)],
    "Studies": [study],
    "Saving": [saved],
}

# The refusals that the page lists under "Conditions on a yes".
EXCEPTIONS = {
    "Complete": {"Withdrawn units", "Later failures", "Point predictors", "Forecasts of counts"},
    "PfeiferRecords": {"Later failures", "Point predictors"},
    "SequentialOrder": {"Later failures", "Point predictors"},
}
# These refuse a sample before they fit it, and field data are not drawn, so such a cell compiles nothing.
REFUSE_AT_ONCE = {"EM", "Product of spacings", "Least squares", "Kaplan\N{EN DASH}Meier", "Point predictors"}
NOT_DRAWN = {"Field", "Intervals", "Late entry", "Right-truncated"}


def table_headed(heading):
    """A Markdown table of the page, as a dict of rows, each a dict by column."""
    lines = re.search(rf"^\| {heading} \|.*\n(\|.*\n)+", PAGE, re.MULTILINE)[0].splitlines()
    head, _, *rows = ([cell.strip(" *") for cell in line.strip("|").split("|")] for line in lines)
    return {re.sub(r"\[(.*)\].*", r"\1", row[0]): dict(zip(head[1:], row[1:], strict=True)) for row in rows}


TABLE = table_headed("Method")


def cells():
    for row, answers in TABLE.items():
        for column, answer in answers.items():
            is_quick = answer == "no" and row in REFUSE_AT_ONCE and column in NOT_DRAWN
            marks = () if is_quick else pytest.mark.exhaustive
            yield pytest.param(row, column, answer, marks=marks, id=re.sub(r"\W+", "-", f"{row} {column}"))


@cache
def case_of(column, maker):
    return COLUMNS[column][maker]()


def test_the_page_has_these_rows_and_columns_and_every_scheme():
    assert list(TABLE) == list(ROWS)
    assert all(list(answers) == list(COLUMNS) and set(answers.values()) <= {"yes", "no"} for answers in TABLE.values())
    makers = {column: re.findall(r"`(.*?)`", row["Made by"]) for column, row in table_headed("Column").items()}
    assert makers == {column: list(cases) for column, cases in COLUMNS.items()}

    exported = {name: getattr(jc, name) for name in jc.__all__}
    schemes = {name for name, each in exported.items() if isinstance(each, type) and jc.Scheme in each.__mro__[1:]}
    assert schemes <= {maker for cases in COLUMNS.values() for maker in cases}


@pytest.mark.parametrize(("row", "column", "answer"), list(cells()))
def test_a_cell(row, column, answer):
    for maker in COLUMNS[column]:
        case = case_of(column, maker)
        for method in ROWS[row]:
            if answer == "yes" and row not in EXCEPTIONS.get(maker, ()):
                figures = np.asarray(method(case), float)
                assert figures.size, maker
                assert np.isfinite(figures).all(), maker
            else:
                with pytest.raises(jc.DataError):
                    method(case)


@pytest.mark.exhaustive
@pytest.mark.parametrize("row", ["Least squares", "Point predictors"])
def test_field_data_that_are_withdrawn_at_a_failure_count_as_type_ii(row):
    lives = np.sort(LIVES)
    case = Case(jc.Exponential, jc.Sample.right_censored(np.minimum(lives, lives[19]), lives <= lives[19]))
    assert all(np.isfinite(method(case)) for method in ROWS[row])
