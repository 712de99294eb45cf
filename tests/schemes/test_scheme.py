"""Requests that a scheme refuses, with an error that names the cause."""

import jax
import numpy as np
import pytest

import jaxcensor as jc
from tests.schemes.references import DIST, draws


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: jc.Complete(0), "n must be a whole number"),
        (lambda: jc.Complete(1e30), "at most"),
        (lambda: jc.Complete(2).draw(jax.random.split(jax.random.key(0)), DIST), "one key"),
        (lambda: jc.Complete(9).draw(jax.random.key(0), jc.Lomax(1e-5, 1.0)), "infinite"),
        (lambda: jc.TypeI(5, -1).draw(jax.random.key(0), DIST), "-1 is negative"),
        (lambda: jc.simulate(DIST, jc.ProgressiveInterval(9, [-5, 2], [0, 1])), "-5 is negative"),
        (lambda: jc.Complete(2.5), "not 2.5"),
        (lambda: jc.TypeII(5, 6), "cannot wait for m = 6"),
        (lambda: jc.Progressive([]), "empty"),
        (lambda: jc.Progressive([1, -2]), "row 2"),
        (lambda: jc.Progressive("1,-2"), "row 2"),
        (lambda: jc.Progressive("0*2.5"), "cannot read"),
        (lambda: jc.Progressive(""), "cannot read"),
        (lambda: jc.GeneralizedOrder([3, 2], m=3), "2 entries for 3"),
        (lambda: jc.ProgressiveInterval(10, [1, 2], [0, 0.5]), "last fraction must be 1"),
        (lambda: jc.ProgressiveInterval(10, [1, 2], [1.5, 1]), "row 1"),
        (lambda: jc.ProgressiveInterval(10, [2, 1], [0, 1]), "row 2"),
        (lambda: jc.ProgressiveInterval(10, [1, 2], [1]), "1 entries for 2"),
        (lambda: jc.Complete(2).draw(0, DIST), "random key"),
        (lambda: jc.Complete(2).draw(jax.random.key(0), jc.Weibull), "takes a distribution"),
        (lambda: jc.Complete(2).draw(jax.random.key(0), jc.Weibull(np.array([1.0, 2.0]), 1.0)), "one distribution"),
        (lambda: jc.fit(jc.Weibull, draws(jc.Complete(4), reps=3)), "one sample"),
    ],
)
def test_an_impossible_request_is_refused(make, cause):
    with pytest.raises(jc.DataError, match=cause):
        make()
