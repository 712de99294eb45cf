"""How a posterior is to be computed."""

from typing import NamedTuple

from jaxcensor import checks
from jaxcensor.errors import DataError, unknown

_LENGTHS = {"nuts": (1000, 1000), "gibbs": (25_000, 2500), "quadrature": (0, 0)}


class Settings(NamedTuple):
    method: str
    chains: int
    draws: int
    warmup: int

    @classmethod
    def checked(cls, method: str, chains: int | None, draws: int | None, warmup: int | None) -> "Settings":
        if not isinstance(method, str) or method not in _LENGTHS:
            raise unknown("method for a posterior", method, _LENGTHS)
        if method == "quadrature":
            if (chains, draws, warmup) != (None,) * 3:
                raise DataError('chains, draws and warmup are for the methods "nuts" and "gibbs".')
            return cls(method, 0, 0, 0)
        usual_draws, usual_warmup = _LENGTHS[method]
        return cls(
            method,
            checks.whole("chains", 4 if chains is None else chains, most=1024),
            checks.whole("draws", usual_draws if draws is None else draws, least=10, most=10**8),
            checks.whole("warmup", usual_warmup if warmup is None else warmup, least=0, most=10**8),
        )
