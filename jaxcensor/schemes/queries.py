"""What other packages ask of a sample or a scheme.

These are functions because a method without an underscore would be part of the public API.
"""

from typing import Any

import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family, distribution_of
from jaxcensor.families.model import Model, causes_of, family_of, is_conditional, support_of
from jaxcensor.families.populations import has_a_cure
from jaxcensor.families.specification import Parameters
from jaxcensor.likelihood.causes import masked
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.observations import observations_for, with_cause_terms, with_causes_for
from jaxcensor.likelihood.terms import ExactTerm, IntervalTerm, LeftTruncationTerm, RightTruncationTerm, Term
from jaxcensor.models.conditions import Conditions
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import namespace
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.base import (
    Censoring,
    Covariates,
    IntervalData,
    Sample,
    Scheme,
    Simulator,
    require_room_for_lives,
    simulated_lives,
)
from jaxcensor.schemes.calendar import Calendar
from jaxcensor.schemes.kinds import groups
from jaxcensor.schemes.kinds.grouped import GroupedSample
from jaxcensor.schemes.kinds.ordered import OrderedScheme
from jaxcensor.schemes.nelson_aalen import thinned
from jaxcensor.schemes.resampling import CaseResampling
from jaxcensor.schemes.support import RowTimes

OF_LIVES = (ExactTerm, IntervalTerm, LeftTruncationTerm)
"""The terms of lives that are censored, or entered late."""


def checked_sample(given: object, use: str) -> Sample:
    """One sample, in NumPy arrays unless it is traced. ``use`` names the caller, for the error."""
    if not isinstance(given, Sample):
        raise DataError(f"{use} takes a Sample, such as jc.Sample.complete(times), not {type(given).__name__}.")
    return given._single(use)


def model_for(model: type[Model], subject: Sample | Scheme) -> type[Model]:
    """The class to fit to this sample or to this scheme's. A regression's coefficients depend on their covariates."""
    return model if issubclass(model, Family) else subject._model_for(model)


def observations_of(sample: Sample, model: type[Model]) -> tuple[Likelihood, EmpiricalHazard]:
    """What a model is fitted to: the log-likelihood, unpadded, and the points to read start values from."""
    if not is_conditional(model):
        return likelihood_of(sample, model), empirical_hazard_of(sample)
    return observations_for(model, *sample._observations())


def simulated(
    simulator: Simulator, key: Array, truth: Model, model: type[Model], known: AnyArray | None = None
) -> tuple[Likelihood, EmpiricalHazard]:
    """``observations_of`` a sample that is drawn from the truth. A drawn cause may be ``known`` only by some chance."""
    if getattr(simulator, "conditions", None) is not None:
        likelihood, empirical = simulator.simulate(key, truth)  # type: ignore[arg-type]
    elif causes_of(model) and not isinstance(simulator, CaseResampling):
        likelihood, empirical = simulated_lives(simulator, key, distribution_of(truth))
    else:
        likelihood, empirical = simulator.simulate(key, distribution_of(truth))
    if known is not None:
        likelihood = with_cause_terms(likelihood, lambda term: masked(key, term, known))
    return observations_for(model, likelihood, empirical)


def failures_by_cause(sample: Sample) -> dict[str, AnyArray]:
    """How many failures are known to be of each cause that the sample names."""
    return sample._failures_by_cause()


def known_share(sample: Sample, model: type[Model]) -> Any:
    """The share of the failures whose cause is not masked. To a model with no causes, none is."""
    if not causes_of(model):
        return 1.0
    failures, known = sample.failures, sum(failures_by_cause(sample).values())
    return (known + (failures == 0)) / namespace(failures).maximum(failures, 1)


def may_never_end(scheme: Scheme | None, truth: Model) -> str:
    """A caveat if a test waits for more failures than a population with a cured fraction may have."""
    if scheme is None or is_conditional(truth) or not has_a_cure(family_of(truth)):
        return ""
    if isinstance(scheme, OrderedScheme):
        rates = np.asarray(rates_of(scheme))
    elif scheme._awaited_failures:  # whatever it removes, it waits at least this long
        rates = int(scheme.units) - np.arange(scheme._awaited_failures)
    else:
        return ""
    from scipy.special import gammaincc

    mean, variance = (1 / rates).sum(), (1 / rates**2).sum()  # of H at the last failure, which is nearly a gamma
    chance = gammaincc(mean**2 / variance, distribution_of(truth).cumhazard(np.inf) * mean / variance)
    if not chance > 1e-3:
        return ""
    return (
        f"About {chance:.1%} of the tests under {scheme!r} never end, since too few of their units can fail. Those "
        "count as not_converged, so what is reported holds only for the others. Use a scheme that stops by the clock."
    )


def rows_of(sample: Sample) -> tuple[IntervalData, Conditions | None]:
    """The interval that each unit's life lies in, with the conditions of each of those rows if there are any.

    The caller must allow for any right truncation.
    """
    sample = sample._on_host()
    return (
        sample._rows() if isinstance(sample, GroupedSample) else (interval_data_of(sample, RightTruncationTerm), None)
    )


def conditions_with_units(sample: Sample) -> Conditions:
    """The entries of a sample's conditions that some unit was under. Unlike ``rows_of``, it takes records too."""
    sample = sample._on_host()
    assert isinstance(sample, GroupedSample)
    some = [part.count > 0 if by_row else [True] for part, _, by_row in groups_of(sample)]
    return take(sample.conditions, np.concatenate(some))


def values_seen(sample: Sample) -> dict[str, tuple[list[Any], list[Any]]]:
    """On the host, the distinct values of each covariate that does not step: in all, and where a unit failed."""
    seen: dict[str, tuple[set[Any], set[Any]]] = {}
    for part, conditions, by_row in groups_of(sample):
        failed = np.isfinite(part._row_times().failed_by) if by_row else np.array([part.failures > 0])
        for name, column in conditions.as_given().items():
            if isinstance(column, np.ndarray):
                everywhere, at_failures = seen.setdefault(name, (set(), set()))
                everywhere.update(column.tolist())
                at_failures.update(column[failed].tolist())
    return {name: (sorted(everywhere), sorted(at_failures)) for name, (everywhere, at_failures) in seen.items()}


def groups_of(sample: Sample) -> list[tuple[Sample, Conditions, bool]]:
    """Each group's sample and conditions, and whether those differ by row. A sample with no covariates has none."""
    return sample._each() if isinstance(sample, GroupedSample) else []


def with_covariates(sample: Sample, covariates: Covariates) -> Sample:
    """A sample that has none yet, with covariates for its rows or for all of them."""
    return sample if covariates is None else groups.with_covariates(sample, covariates)


def likelihood_of(sample: Sample, model: type[Model] = Family) -> Likelihood:
    """The sample's log-likelihood, unpadded. It pools the conditions, and the causes unless the model has any."""
    return with_causes_for(model, sample._likelihood())


def empirical_hazard_of(sample: Sample) -> EmpiricalHazard:
    """A rough Nelson-Aalen estimate to read start values from, in the same number of points for any sample."""
    return thinned(sample._empirical_hazard())


def interval_data_of(
    sample: Sample, *also: type[Term], use: str = "a method that needs each unit's life"
) -> IntervalData:
    """The interval that each unit's life lies in. Records, which are not the lives of identical units, are refused.

    So is right truncation, unless the caller takes its term ``also``.
    """
    sample = sample._on_host()
    likelihood_of(sample).taken_by(use, *OF_LIVES, *also)
    return sample._interval_data()


def row_times_of(sample: Sample) -> RowTimes:
    """The earliest time that each row names, and the time by which its units had failed."""
    return sample._on_host()._row_times()


def is_own(scheme: Scheme) -> bool:
    """Whether it is a user's, or is made of groups of which one has a user's."""
    return any(map(is_own, scheme.schemes)) if isinstance(scheme, groups.Groups) else scheme._is_own


def ignored_draw(scheme: Scheme) -> str:
    """A caveat if a subclass of a built-in scheme has a ``draw`` of its own, which no simulator calls."""
    if scheme._is_own or type(scheme).draw is Scheme.draw:
        return ""
    return f"The draw of {type(scheme).__name__} is not used. For a scheme of your own, subclass jc.Scheme itself."


def censoring_of(subject: Sample | Scheme) -> Censoring:
    """The type of censoring."""
    return subject._censoring


def simplest_form(sample: Sample, model: type[Model]) -> Sample:
    """The same data as the plainest kind of sample that can hold them, such as Type-II data entered as field data.

    An entry at the start of the model's support is not late.
    """
    if not all(isinstance(term, OF_LIVES) for term in likelihood_of(sample, model).terms):
        return sample
    return sample._simplest(support_of(model).least_time)


def located(sample: Sample, rows: np.ndarray, file: str | None, reading: str | None = None) -> Sample:
    """A copy that knows which row of which file each of its own came from, for errors, and how that was read."""
    return sample._located(rows, file, reading)


def calendar_of(sample: Sample) -> Calendar | None:
    """None unless it was read from dates or from a warranty chart."""
    return sample._calendar


def retired_rows(sample: Sample) -> np.ndarray | None:
    """For each row, whether its units left service without failing. None unless the data say that some did."""
    return sample._retired


def with_calendar(sample: Sample, calendar: Calendar | None, retired: np.ndarray | None = None) -> Sample:
    """A copy with this calendar and these ``retired_rows``. Make it last: ``located`` and ``replace`` drop both."""
    return replace(sample, _source=sample._source, _reading=sample._reading, _calendar=calendar, _retired=retired)


def check_sample_support(sample: Sample, model: type[Model], fixed: Parameters | None = None) -> None:
    """Refuse a sample that the model could not have given, with these parameters fixed."""
    sample._check_support(model, (fixed or {}).get(support_of(model).threshold or ""))


def check_scheme_support(scheme: Scheme, model: type[Model]) -> None:
    """Refuse a scheme that acts before any of the model's lives can begin."""
    scheme._check_support(model)


def require_room_to_simulate(scheme: Scheme) -> None:
    """Refuse a scheme whose samples are too large to draw and fit."""
    require_room_for_lives(scheme._drawn_lives, bytes_each=250)


def rates_of(scheme: OrderedScheme) -> Float[AnyArray, " m"]:
    """gamma_1 to gamma_m. For a progressive test, gamma_i is the size of the risk set just before the i-th failure."""
    return scheme._rates


def simulator_of(scheme: Scheme, shared_size: int | None = None) -> Simulator:
    """What draws the scheme's samples in compiled code. An ordered scheme can be padded to a ``shared_size``."""
    require_room_to_simulate(scheme)
    return scheme._simulator(shared_size) if isinstance(scheme, OrderedScheme) else scheme._simulator()
