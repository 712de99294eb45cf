"""A user's own estimator: a JAX function of a sample."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.intervals import scales as intervals
from jaxcensor.estimation.intervals.delta import Parameter
from jaxcensor.estimation.result import Fit
from jaxcensor.estimation.status import Status
from jaxcensor.families.family import Family
from jaxcensor.runtime.batching import map_compiled
from jaxcensor.runtime.compiling import Fingerprinted
from jaxcensor.runtime.parallel import device_width
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.base import Scheme
from jaxcensor.studies.cell import Column, Row, Setting
from jaxcensor.studies.methods.columns import Estimates, quantity_column, target_column
from jaxcensor.studies.targets import Scene


def _triple(name: str, given: Any) -> Array:
    values = jnp.asarray(given, dtype=jnp.float64)
    if values.shape not in ((), (3,)):
        raise DataError(f"an estimator gives {name} one number, or its estimate, lower and upper, not {values.shape}.")
    return values if values.shape else jnp.append(values, np.full(2, np.nan))


def _tidy(result: Any) -> Estimates | dict[str, Array]:
    if isinstance(result, Mapping):
        return {str(name): _triple(name, value) for name, value in result.items()}
    if isinstance(result, Fit):
        dist, status, factor, pinned = result.dist, result._code, jnp.asarray(result._factor), result._pinned
    elif isinstance(result, Family):
        result._require_single("a study")
        sound = jnp.array([kind.contains(result.params[name]) for name, kind in result._kinds.items()]).all()
        dist, status = result, jnp.where(sound, Status.CONVERGED, Status.UNDEFINED)
        factor, pinned = jnp.full((len(result.params), 1), jnp.nan), False
    else:
        raise DataError(
            "an estimator returns a distribution, a Fit, or a dict from the labels of quantities to their estimates, "
            f"not {type(result).__name__}."
        )
    rows = tuple(tuple(row) for row in factor)
    return Estimates(dist, status, rows, tuple(intervals.norm(jnp, row) for row in rows), jnp.asarray(pinned))


def applied(estimator: Callable[[Sample], Any], index: Array, truth: Family, scheme: Scheme, key: Array) -> Any:
    return _tidy(estimator(scheme._draw(jax.random.fold_in(key, index), truth)))


class Custom:
    def __init__(self, setting: Setting, label: str, estimator: Callable[[Sample], Any]) -> None:
        self.setting, self.label = setting, label
        example = np.int64(0), setting.truth, setting.scheme, setting.key
        try:
            shapes = jax.eval_shape(lambda *args: applied(estimator, *args), *example)
            digest = Fingerprinted.of(lambda *args: applied(estimator, *args), *example).digest
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            cause = f"a study vmaps the estimator {label!r}, so write it with jax.numpy, not NumPy, math or if."
            raise DataError(cause) from error
        self.estimator = Fingerprinted(estimator, digest + str(jax.tree.structure(shapes)).encode())
        known = [*setting.quantities, *setting.targets]
        if isinstance(shapes, dict):
            for name in shapes.keys() - set(known):
                raise unknown(f"quantity, in what the estimator {label!r} returns,", name, known)
            names = [name for name in known if name in shapes]
        else:  # the parameters of another family are other things, whatever their names
            same = type(shapes.dists) is setting.family
            names = [name for name in known if same or not isinstance(setting.quantities.get(name), Parameter)]
            if setting.interval not in intervals.WALD and set(names) & setting.quantities.keys():
                raise DataError(f"{setting.interval} intervals are for the built-in methods, unlike {label!r}.")
        self.rows = [(label, name) for name in names]

    @property
    def lanes(self) -> int:
        return device_width() * max(1, min(128, 2**13 // self.setting.design.size))

    @property
    def block_size(self) -> int:
        return 32 * self.lanes

    def pilot(self) -> None:
        return None

    def results(self, indices: np.ndarray) -> Any:
        shared = self.setting.truth, self.setting.scheme, self.setting.key
        return map_compiled(applied, (self.estimator,), indices, *shared, lanes=self.lanes)

    def run(self, indices: np.ndarray, scenes: dict[str, Scene], verdict: None) -> dict[Row, Column]:
        results = self.results(indices)

        def column(name: str) -> Column:
            if isinstance(results, dict):
                absent = scenes[name].case < 0 if name in scenes else False
                return Column.of(results[name].T, np.where(absent, Status.UNDEFINED, Status.CONVERGED))
            if name in scenes:
                return target_column(self.setting, scenes[name], results)
            return quantity_column(self.setting, self.setting.quantities[name], results)

        return {row: column(row[1]) for row in self.rows}
