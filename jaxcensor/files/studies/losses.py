"""Loss functions, as flags and study files write them."""

from jaxcensor.bayes.losses import AbsoluteError, Balanced, Entropy, Linex, Loss, SquaredError
from jaxcensor.files.studies.terms import Builders, parse_term

_LOSSES: Builders[Loss] = {loss._label: loss for loss in (SquaredError, AbsoluteError, Linex, Entropy, Balanced)}


def parse_loss(text: object) -> Loss:
    """The loss function that a term such as ``linex(0.5)`` names."""
    return parse_term("loss", text, _LOSSES)
