"""What holds for every plot: labels stay text, and what cannot be drawn says why."""

import io

import matplotlib
import pytest

import jaxcensor as jc
from jaxcensor import plots
from tests.plots.references import AWKWARD, SAMPLE, words


@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_label_stays_text_on_a_new_figure(fit):
    matplotlib.use("agg")
    from matplotlib import pyplot

    figure = plots.hazard(fit, label=AWKWARD).figure
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(out := io.BytesIO(), format="svg")
    pyplot.close(figure)
    assert AWKWARD in words(out.getvalue())


def test_what_cannot_be_drawn_says_why(fit, post, study, ax):
    for draw, arguments, options, message in [
        (plots.hazard, [SAMPLE], {}, "takes the result of jc.fit or jc.posterior"),
        (plots.survival, [fit], {"level": 95}, "level must lie"),
        (plots.survival, [fit], {"ax": [ax]}, "one Matplotlib Axes"),
        (plots.probability, [fit], {"paper": "lognormal"}, "Did you mean 'log-normal'"),
        (plots.density, [fit], {"bins": [3, 1]}, "rising order"),
        (plots.profile, [fit, "rate"], {}, "unknown Exponential parameter"),
        (plots.trace, [post, "shape"], {}, "needs chains"),
        (plots.predictions, [fit, jc.Future(jc.Complete(300))], {}, "at most 200"),
        (plots.plan, [SAMPLE], {}, "optimal_inspections"),
        (plots.study, [study, "bais"], {}, "Did you mean 'bias'"),
    ]:
        with pytest.raises(jc.DataError, match=message):
            draw(*arguments, **{"ax": ax, **options})
    assert not ax.has_data()
