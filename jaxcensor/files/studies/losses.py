"""Loss functions, as flags and study files write them."""

from jaxcensor.bayes.losses import LOSSES, Loss
from jaxcensor.files.studies.terms import parse_term


def parse_loss(text: object) -> Loss:
    """The loss function that a term such as ``linex(0.5)`` names."""
    return parse_term("loss", text, LOSSES)
