"""In plain words, why a family with several causes or populations has no estimate."""

from jaxcensor.families.composite import parts_of
from jaxcensor.families.edges import edge_reached
from jaxcensor.families.model import Model, causes_of, family_of, is_conditional
from jaxcensor.families.populations import core_of
from jaxcensor.models.rows import distribution_of_row
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import empirical_hazard_of, failures_by_cause, known_share, observations_of


def _of_causes(model: Model, sample: Sample) -> str:
    causes, counts = causes_of(model), failures_by_cause(sample)
    absent = [cause for cause in causes if not counts.get(cause, 0)]
    if not absent:
        return ""
    if not known_share(sample, type(model)):
        return (
            "No failure has a known cause, and the times alone do not tell the causes apart. "
            "Give the sample its cause=, or fit a plain family."
        )
    return (
        f"No unit is known to have failed from {' or '.join(absent)}, so the data give only a lower bound on that "
        "life. Leave the cause out, hold its parameters with fixed=, or use jc.posterior with a proper prior."
    )


def boundary_reached(model: Model, sample: Sample) -> str:
    """Nothing, unless the search ended on such a boundary. With covariates, it must hold early and late in the data."""
    core = core_of(family_of(model))
    if core is family_of(model) and not parts_of(core):
        return ""
    dists, empirical = [model], empirical_hazard_of(sample)
    if is_conditional(model):
        rows = observations_of(sample, type(model))[1].conditions
        dists = [distribution_of_row(model, rows, i, first_step=True) for i in range(0, rows.size, rows.size // 8 + 1)]
    verdicts = {edge_reached(each, empirical, int(sample.units)) for each in dists}
    return _of_causes(model, sample) or (verdicts.pop() if len(verdicts) == 1 else "")
