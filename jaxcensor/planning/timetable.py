"""The search for inspection times and fractions.

Its variables are log H at the last inspection, the log ratios of H between neighbours, and the fractions. H is the
typical guess's, so the search is free of the time unit, and order and duration are plain bounds. Limits on expected
values are met by an augmented Lagrangian.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.estimation.information import of_inspections, running_shares
from jaxcensor.families.family import Family
from jaxcensor.numerics.optimisation.bounded import minimise
from jaxcensor.planning.criteria import Score
from jaxcensor.planning.guess import Guess, mean_of
from jaxcensor.runtime.padding import bucket

_LEAST_HAZARD, _MOST_HAZARD, _CLOSEST, _FARTHEST = 1e-12, 25.0, 1e-4, 20.0
_SCREENED, _STARTS, _EXCHANGES = 512, 8, 8
SLACK = 1e-7


class Setting(NamedTuple):
    guess: Guess
    typical: Family
    score: Score
    n: float
    inspections: int
    equal: bool
    limit: float  # on the expected duration
    withdraw: float  # the least share to be withdrawn before the end


def _laid_out(x: Array, setting: Setting) -> tuple[Array, Array]:
    """Times and fractions, padded with repeats of the last."""
    steps, fractions = jnp.split(x[1:], 2)
    h = jnp.exp(x[0] - jnp.cumsum(steps[::-1])[::-1])
    times = setting.typical._inverse(h).time
    even = times[-1] * jnp.minimum(jnp.arange(1, len(h) + 1) / setting.inspections, 1.0)
    return jnp.where(setting.equal, even, times), fractions


def _measures(x: Array, setting: Setting) -> tuple[Array, Array]:
    """The height of the criterion, and by how much each limit is broken."""
    (times, fractions), guess = _laid_out(x, setting), setting.guess
    informations = setting.n * guess.each(lambda dist: of_inspections(dist, guess.names, times, fractions))
    starting, surviving = guess.each(lambda dist: running_shares(dist, times, fractions))
    goes_on = -jnp.expm1(setting.n * jnp.log1p(-jnp.minimum(starting, 1 - 1e-15)))
    duration = mean_of(guess, goes_on) @ jnp.diff(times, prepend=0.0)
    early = jnp.arange(len(times)) < setting.inspections - 1
    withdrawn = mean_of(guess, surviving) @ (fractions * early)
    overrun = jnp.where(setting.limit < jnp.inf, jnp.arcsinh(duration / setting.limit - 1), -1.0)
    return setting.score.height(informations, guess.weights), jnp.stack([overrun, setting.withdraw - withdrawn])


@jax.jit
def _evaluate(x: Array, prices: Array, setting: Setting) -> Array:
    """One array, which is quicker to fetch: the penalised height, the measures, and then the gradient."""

    def penalised(x: Array) -> tuple[Array, Array]:
        (height, breaches), (unit, stiffness) = _measures(x, setting), prices[:2]
        penalty = jnp.sum(jnp.maximum(prices[2:] + stiffness * breaches, 0.0) ** 2 - prices[2:] ** 2) / (2 * stiffness)
        return height / unit + penalty, jnp.append(height, breaches)

    (value, measures), slope = jax.value_and_grad(penalised, has_aux=True)(x)
    return jnp.concatenate([value[None], measures, slope])


_layout = jax.jit(_laid_out)


class Found(NamedTuple):
    height: float  # inf if a limit is broken
    x: np.ndarray
    breaches: np.ndarray


class Timetable:
    def __init__(self, setting: Setting, fractions: np.ndarray | None, duration: float, seed: int) -> None:
        """With no ``fractions``, they are searched for too."""
        self.setting, self.rng, self.unit = setting, np.random.default_rng(seed), 1.0
        self.count, self.size = setting.inspections, bucket(setting.inspections, least=8)
        top = min(_MOST_HAZARD, setting.typical.cumhazard(duration), 0.999 * setting.typical.cumhazard(np.inf))
        gaps, ones = np.full(self.count - 1, not setting.equal), np.ones(self.count - 1)
        least, most = (0 * ones, 0.999 * ones) if fractions is None else (fractions[:-1], fractions[:-1])
        self.low = self._packed(np.log(min(_LEAST_HAZARD, top)), _CLOSEST * gaps, least)
        self.high = self._packed(np.log(top), _FARTHEST * gaps, most)
        self.free = self.low < self.high

    def _packed(self, last: float, steps: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        padding = np.zeros(self.size - len(steps))
        return np.concatenate([[last], steps, padding, fractions, padding + 1])

    def _at(self, logs: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        logs = np.sort(logs)
        return np.clip(self._packed(logs[-1], np.diff(logs), fractions), self.low, self.high)

    def _parts(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return x[0] - np.cumsum(x[self.count : 0 : -1])[::-1], x[1 + self.size :][: self.count - 1]

    def _read(self, x: np.ndarray, prices: Any = (10.0, 0.0, 0.0)) -> np.ndarray:
        return np.asarray(_evaluate(x, np.array([self.unit, *prices]), self._on_device))

    def layout(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        times, fractions = _layout(x, self.setting)
        return np.array(times)[: self.count], np.array(fractions)[: self.count]

    def polish(self, x: np.ndarray, **changes: float) -> Found:
        """To the nearest minimum within the limits."""
        self._on_device = jax.device_put(self.setting._replace(**changes))  # type: ignore[arg-type]
        stiffness, multipliers, x = 30.0, np.zeros(2), x.copy()

        def sloped(free: np.ndarray) -> tuple[float, np.ndarray]:
            x[self.free] = free
            read = self._read(x, (stiffness, *multipliers))
            return read[0], read[4:][self.free]

        for _ in range(12):
            x[self.free] = minimise(sloped, x[self.free], self.low[self.free], self.high[self.free])
            height, breaches = (read := self._read(x))[1], read[2:4]
            if not np.max(abs(np.maximum(breaches, -multipliers / stiffness))) >= SLACK:
                break
            multipliers, stiffness = np.maximum(multipliers + stiffness * breaches, 0.0), 4 * stiffness
        return Found(height if np.isfinite(height) and np.all(breaches < SLACK) else np.inf, x, breaches)

    def _promising(self, starts: list[np.ndarray], most: int) -> list[np.ndarray]:
        values = np.array([self._read(x)[0] for x in starts])
        return [starts[i] for i in np.argsort(values)[:most] if np.isfinite(values[i])]

    def _random(self) -> np.ndarray:
        rng = self.rng
        top = self.high[0] - rng.exponential(rng.choice([0.3, 2.0, 5.0]))
        logs = np.append(top - rng.uniform(0, rng.uniform(1, 9), self.count - 1), top)
        return self._at(logs, rng.uniform(size=self.count - 1) * rng.uniform())

    def _exchanges(self, x: np.ndarray) -> list[np.ndarray]:
        """With one inspection moved into another gap, which no gradient step can do."""
        (logs, fractions), starts = self._parts(x), []
        marks = np.concatenate([[logs[0] - 2], logs, [logs[-1] + 1]])
        for j in range(self.count):
            for gap in {*range(self.count + 1)} - {j, j + 1}:
                starts.append(self._at(np.append(np.delete(logs, j), marks[gap : gap + 2].mean()), fractions))
        return starts

    def best(self) -> Found | None:
        """None if the criterion is nowhere finite."""
        self._on_device = jax.device_put(self.setting)
        pool = [self._random() for _ in range(_SCREENED)]
        if self.setting.score.own is not None and (first := self._promising(pool[:64], 1)):
            self.unit = abs(self._read(first[0])[1]) or 1.0
        if not (starts := self._promising(pool, _SCREENED // 4)):
            return None
        most = 2 if self.free.sum() == 1 else _STARTS
        starts = starts[: most // 2] + starts[most // 2 :: 2 * len(starts) // most + 1]  # the best are much alike
        found = min(map(self.polish, starts), key=lambda end: (end.height, end.breaches.max()))
        while self.count > 1 and not self.setting.equal and np.isfinite(found.height):
            ends = map(self.polish, self._promising(self._exchanges(found.x), _EXCHANGES))
            other = min(ends, key=lambda end: end.height, default=found)
            if not other.height < found.height - 1e-7 * self.unit:
                break
            found = other
        return found
