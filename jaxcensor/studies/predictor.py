"""``Predictor``: a point predictor as a method of a simulation study."""

from dataclasses import dataclass

from jaxcensor.errors import unknown
from jaxcensor.estimation.methods import estimator_named
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.prediction.joint import estimator_for

POINTS = ("joint", "two-stage", "median", "mean")


@dataclass(frozen=True)
class Predictor:
    """A method for ``simulate`` that reports on the targets alone.

    ``point`` is "joint" or "two-stage" for the predictors of ``predict_point``, and "median" or "mean" for those of
    ``predict`` from a fit by this ``method``.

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
        return self.point in ("joint", "two-stage")

    def _estimator(self) -> Estimator:
        return estimator_for(self.method, self.point == "joint") if self._optimises else estimator_named(self.method)
