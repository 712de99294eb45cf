"""The order of a mixture's like components in any model. A regression takes it from the centre of its design."""

from collections.abc import Callable, Mapping

from jaxcensor.arrays import AnyArray
from jaxcensor.families.composite import Mixture, exchanged_coefficients
from jaxcensor.families.model import AnyModel, relabelled, relabelling_of, values_of
from jaxcensor.families.populations import mixes_like_components
from jaxcensor.families.specification import Parameters
from jaxcensor.models.regression import baseline_of, linear_predictor, structure_of


def with_ordered_labels(model: AnyModel, fixed: Parameters, centres: Callable[[], Mapping[str, AnyArray]]) -> AnyModel:
    """``centres`` gives the mean row of each design matrix, and is called only if that matters.

    Formulas that differ between like components already tell them apart.
    """
    structure, values = structure_of(model), values_of(model)
    if structure is None or not mixes_like_components(structure.family):
        return relabelled(model, fixed)
    links = {key: values[structure.own_name(key)] for key in structure.predicted}
    for key, row in centres().items():
        if key in links:
            links[key] = links[key] + linear_predictor(row, [values[slope.name] for slope in structure.slopes[key]])
    central = structure.adjusted(baseline_of(model), links)
    changes = relabelling_of(central)
    if not changes.keys().isdisjoint(links):
        changes = exchanged_coefficients(central, values) if isinstance(central, Mixture) else {}
    return relabelled(model, fixed, changes)
