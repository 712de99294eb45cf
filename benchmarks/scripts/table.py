"""A user's family under six progressive schemes, by maximum likelihood, spacings and Bayes under three losses."""

import json
import sys

import jax.numpy as jnp

import jaxcensor as jc


class PowerLindley(jc.Family):
    alpha: jc.Positive
    beta: jc.Positive

    def cumhazard(self, t: jnp.ndarray) -> jnp.ndarray:
        x = self.beta * t**self.alpha
        return x - jnp.log1p(x / (1 + self.beta))


def main(reps: int) -> None:
    import numpyro.distributions as nd

    schemes: list[jc.Scheme] = []
    for m in 20, 40:
        early = [m // 2] + [0] * (m - 1)
        schemes += map(jc.Progressive, (early, early[::-1], [1, 0] * (m // 2)))
    prior = {"alpha": nd.Gamma(3.0, 2.0), "beta": nd.Gamma(2.0, 4.0)}
    methods = ["mle", "mps", jc.Bayes(prior, [jc.SquaredError(), jc.Linex(0.5), jc.Entropy()], interval="hpd")]
    quantities = ["alpha", "beta", lambda d: d.sf(1.0), lambda d: d.hazard(1.0)]
    study = jc.simulate(PowerLindley(1.6, 0.4), schemes, methods, quantities=quantities, reps=reps)
    print(json.dumps(study.summary()["mse"].tolist()))


if __name__ == "__main__":
    main(int(sys.argv[1]))
