import jax.numpy as jnp
import pytest

import jaxcensor as jc


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        (lambda rate, t: jnp.exp(-rate * t), "it falls"),
        (lambda rate, t: rate / t, "it falls"),
        (lambda rate, t: -rate * t, "it is negative"),
        (lambda rate, t: jnp.log(rate * t), "it is negative"),
        (lambda rate, t: jnp.exp(rate * t), "it starts from 1"),
    ],
)
def test_what_is_no_cumulative_hazard_is_refused(formula, fault):
    class Wrong(jc.Family):
        rate: jc.Positive

        def cumhazard(self, t):
            return formula(self.rate, t)

    with pytest.raises(jc.DataError, match=fault):
        Wrong(1.0)
    with pytest.raises(jc.DataError, match=fault):
        jc.fit(Wrong, jc.Sample.complete([0.5, 1.0, 2.0, 4.0]))
