"""``Predictor``: a point predictor as a method of a simulation study."""

from dataclasses import dataclass

from jaxcensor.errors import unknown
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.methods.names import estimator_named
from jaxcensor.prediction.joint import point_estimator

POINTS = ("joint", "two-stage", "median", "mean")


@dataclass(frozen=True)
class Predictor:
    """A method for ``simulate`` that reports on the targets alone.

    Args:
        method: The estimator, by its name in ``fit``.
        point: "joint" or "two-stage" for the predictors of ``predict_point``, and "median" or "mean" for those of
            ``predict`` from a fit.

    >>> Predictor("wls-hazard")
    Predictor(method='wls-hazard', point='joint')
    """

    method: str = "mle"
    point: str = "joint"

    def __post_init__(self) -> None:
        if self.point not in POINTS:
            raise unknown("point predictor", self.point, POINTS)
        self._estimator()

    @property
    def _optimises(self) -> bool:
        """Whether the prediction is itself the optimum of a criterion, which only a ``Next`` failure has."""
        return self.point in ("joint", "two-stage")

    def _estimator(self) -> Estimator:
        return point_estimator(self.method) if self._optimises else estimator_named(self.method)
