"""``Settings``: how a posterior is to be computed."""

from typing import NamedTuple

from jaxcensor import checks
from jaxcensor.errors import DataError, unknown
from jaxcensor.runtime.memory import require_room

APPROXIMATIONS = {"lindley": "Lindley's approximation", "tierney-kadane": "Tierney and Kadane's approximation"}
"""The methods that give expectations alone, with their titles."""
METHODS = {
    "nuts": "NUTS",
    "gibbs": "Gibbs sampling",
    "quadrature": "quadrature",
    "importance": "importance sampling",
    **APPROXIMATIONS,
}
LIKELIHOODS = ("usual", "spacings")
_USUAL_DRAWS_AND_WARMUP = {"nuts": (1000, 1000), "gibbs": (25_000, 2500)}
_USUAL_IMPORTANCE_DRAWS = 20_000


class Settings(NamedTuple):
    """The method, and for a sampler the number of chains and the length of each. Importance sampling has only draws."""

    method: str
    chains: int
    draws: int
    warmup: int
    likelihood: str = "usual"
    may_lengthen: bool = False  # whether chains that prove too short run again for longer

    def require_room(self, parameters: int, posteriors: int = 1) -> None:
        """Refuse more draws than memory holds, for so many posteriors at one time."""
        draws = posteriors * (self.chains or 1) * (self.draws + self.warmup)
        require_room(32 * (parameters + 2) * draws, f"{draws:,} draws", "Ask for fewer chains or draws.")

    @classmethod
    def checked(
        cls, method: str, chains: int | None, draws: int | None, warmup: int | None, likelihood: str = "usual"
    ) -> "Settings":
        """From what a user gave, where None asks for the default."""
        if not isinstance(method, str) or method not in METHODS:
            raise unknown("method for a posterior", method, METHODS)
        if likelihood not in LIKELIHOODS:
            raise unknown("likelihood", likelihood, LIKELIHOODS)
        if method == "importance":
            if (chains, warmup) != (None, None):
                raise DataError('chains and warmup are for the methods "nuts" and "gibbs".')
            draws = checks.whole("draws", _USUAL_IMPORTANCE_DRAWS if draws is None else draws, least=100, most=10**8)
            return cls(method, 0, draws, 0, likelihood)
        if method not in _USUAL_DRAWS_AND_WARMUP:
            if (chains, draws, warmup) != (None, None, None):
                raise DataError('chains, draws and warmup are for the methods "nuts" and "gibbs".')
            return cls(method, 0, 0, 0, likelihood)
        usual_draws, usual_warmup = _USUAL_DRAWS_AND_WARMUP[method]
        return cls(
            method,
            checks.whole("chains", 4 if chains is None else chains, most=1024),
            checks.whole("draws", usual_draws if draws is None else draws, least=10, most=10**8),
            checks.whole("warmup", usual_warmup if warmup is None else warmup, least=0, most=10**8),
            likelihood,
        )
