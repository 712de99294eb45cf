"""``Settings``: how a posterior is to be computed."""

from typing import NamedTuple

from jaxcensor import checks
from jaxcensor.errors import DataError, unknown

_USUAL_DRAWS_AND_WARMUP = {"nuts": (1000, 1000), "gibbs": (25_000, 2500), "quadrature": (0, 0)}


class Settings(NamedTuple):
    """The method, and for a sampler the number of chains and the length of each. Quadrature has no chains."""

    method: str
    chains: int
    draws: int
    warmup: int

    @classmethod
    def checked(cls, method: str, chains: int | None, draws: int | None, warmup: int | None) -> "Settings":
        """From what a user gave, where None asks for the default."""
        if not isinstance(method, str) or method not in _USUAL_DRAWS_AND_WARMUP:
            raise unknown("method for a posterior", method, _USUAL_DRAWS_AND_WARMUP)
        if method == "quadrature":
            if (chains, draws, warmup) != (None, None, None):
                raise DataError('chains, draws and warmup are for the methods "nuts" and "gibbs".')
            return cls(method, chains=0, draws=0, warmup=0)
        usual_draws, usual_warmup = _USUAL_DRAWS_AND_WARMUP[method]
        return cls(
            method,
            checks.whole("chains", 4 if chains is None else chains, most=1024),
            checks.whole("draws", usual_draws if draws is None else draws, least=10, most=10**8),
            checks.whole("warmup", usual_warmup if warmup is None else warmup, least=0, most=10**8),
        )
