import jax
import numpy as np

import jaxcensor as jc


def test_a_fit_shows_its_table():
    shown = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.5]))._repr_html_()
    assert "&lt;Fit of Exponential" in shown
    assert "<td>3.16667</td>" in shown


def test_a_label_stays_text():
    shown = jc.simulate(jc.Exponential(3.0), jc.TypeII(15, 10), {"<b>ML": "mle"}, reps=10)._repr_html_()
    assert "&lt;b&gt;ML" in shown
    assert "<b>" not in shown


def test_a_batch_of_fits_has_no_table():
    fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.5]))
    assert jax.tree.map(lambda leaf: np.stack([leaf, leaf]), fit)._repr_html_() is None
