"""``Approximation``: the ``Posterior`` of the methods "lindley" and "tierney-kadane", which give expectations alone."""

from typing import TYPE_CHECKING, Any, NoReturn

import jax
import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray
from jaxcensor.bayes.estimates import tail_report
from jaxcensor.bayes.integration.approximations import Expansion, approximate
from jaxcensor.bayes.losses import Loss, SquaredError, is_a_mean
from jaxcensor.bayes.result import Posterior, estimate_with_caveats, require_single_posterior
from jaxcensor.bayes.settings import APPROXIMATIONS
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.estimate import Quantity, as_argument, function_of
from jaxcensor.estimation.intervals.scales import Scale, scale_of_function
from jaxcensor.families.model import Model
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.precision import to_host, tracing

if TYPE_CHECKING:
    import pandas as pd

_approximate, _scale = compiled(approximate, static=1), compiled(scale_of_function)


def require_a_mean(method: str, loss: Loss) -> None:
    """Refuse a loss whose estimate is no expectation."""
    if not is_a_mean(loss):
        raise DataError(
            f'{APPROXIMATIONS[method]} gives only expectations, so no estimate under {loss!r}. Use "quadrature".'
        )


class Approximation(Posterior):
    """A posterior by Lindley's approximation, or by Tierney and Kadane's.

    Its one node is the posterior's mode, which with the paths shows whether an expectation exists.
    """

    _expansion: Expansion

    def _refuse(self, what: str) -> NoReturn:
        raise DataError(f'{APPROXIMATIONS[self.method]} gives only expectations, and no {what}. Use "quadrature".')

    @property
    def dists(self) -> Any:
        self._refuse("draws to predict, plan or plot from")

    @property
    def weights(self) -> Any:
        self._refuse("draws to predict, plan or plot from")

    def interval(
        self, quantity: Quantity, level: float = 0.95, method: str = "equal-tailed", *, side: str = "both"
    ) -> NoReturn:
        self._refuse("interval")

    def to_arviz(self) -> NoReturn:
        self._refuse("draws")

    def summary(self, level: float = 0.95, method: str = "equal-tailed", *, side: str = "both") -> "pd.DataFrame":
        import pandas as pd

        require_single_posterior(self, "summary")
        found = {name: estimate_with_caveats(self, name, SquaredError()) for name in self._nodes.models.params}
        announce(caveat for _, caveats in found.values() for caveat in caveats)
        table = pd.DataFrame({"mean": {name: float(mean) for name, (mean, _) in found.items()}})
        table.attrs["prior"] = self.prior
        return table.rename_axis("parameter")

    def __repr__(self) -> str:
        caveats = f". {self.message}" if self._computation.caveats else ""
        return f"<Posterior of {type(self._nodes.models).__name__} ({self.method}){caveats}>"

    def _doubts(self, quantity: Quantity, loss: Loss, estimates: AnyArray, mode: Model) -> list[str]:
        title, name = APPROXIMATIONS[self.method], quantity if isinstance(quantity, str) else "the quantity"
        expectation, nodes, caveats = loss._expectation.format(name), self._nodes, []
        reports = (
            []
            if nodes.paths is None
            else [tail_report(loss, each, nodes.log_weights, nodes.paths, 0) for each in self._values(quantity)[1]]
        )
        if np.isnan(estimates).any() and not all(report.admitted for report in reports):
            return [f"No estimate under {loss!r}: {name} can be negative, and entropy loss is for a positive quantity."]
        if np.isnan(estimates).any():
            cause = "fails for " + expectation if self.converged else "has no smooth peak to expand about"
            return [f'No estimate under {loss!r}: {title} {cause}. Use "quadrature".']
        scale = np.asarray(_scale(as_argument(function_of(mode, quantity), mode), mode))
        if np.any(((scale != Scale.PLAIN) & (estimates < 0)) | ((scale == Scale.LOGIT) & (estimates > 1))):
            caveats.append(f'{title} fails here: it puts {name} outside its range. Use "quadrature".')
        if any((report.ratios >= 1).any() or not report.admitted for report in reports):
            caveats.append(f"{title} gives a number, but {expectation} does not exist.")
        return caveats

    def _estimates(self, quantity: Quantity, loss: Loss, mle: AnyArray | None) -> tuple[AnyArray, list[str]]:
        require_a_mean(self.method, loss)
        if np.ndim(self._nodes.log_weights) > 1:
            raise DataError("this is an array of posteriors. Ask for estimates inside jax.vmap.")
        mode = take(self._nodes.models, 0)
        with checks.written_in_jax("an approximation differentiates its quantity"):
            if tracing():
                return approximate(loss, self._expansion, function_of(mode, quantity)), []
            function = as_argument(function_of(mode, quantity), mode)
        estimates = to_host(_approximate(loss, self._expansion, function))
        return estimates, self._doubts(quantity, loss, estimates, jax.tree.map(np.asarray, mode))
