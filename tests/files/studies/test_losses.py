import jaxcensor as jc
from jaxcensor.bayes.losses import loss_name
from jaxcensor.files.studies.losses import parse_loss


def test_losses():
    losses = [jc.SquaredError(), jc.AbsoluteError(), jc.Linex(-0.5), jc.Entropy(2), jc.Balanced(0.3)]
    assert [parse_loss(loss_name(loss)) for loss in losses] == losses
