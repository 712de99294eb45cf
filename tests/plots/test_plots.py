"""What is drawn is compared with closed forms. Most tests share one exponential fit, to save compiling."""

import base64
import io
from html.parser import HTMLParser
from types import SimpleNamespace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor import plots
from jaxcensor.plots import report

SAMPLE = jc.Sample.progressive([1.0, 2.0, 4.0, 8.0], removed=[0, 2, 0, 2])
SCALE = 35 / 4  # the total time on test for each failure
SURVIVAL = np.cumprod([7 / 8, 6 / 7, 3 / 4, 2 / 3])
Z = stats.norm.ppf(0.975)
AWKWARD = "_<script>$\\frac$ & 寿"


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def fit():
    return jc.fit(jc.Exponential, SAMPLE)


@pytest.fixture(scope="module")
def post():
    """The shape is gamma with a + 4 and b + the sum of log(1 + t), since the scale is known to be 1."""
    return jc.posterior(jc.Lomax, SAMPLE, jc.SolandPrior("shape", a=2.0, b=1.0, grid={"scale": [1.0]}))


SHAPE = stats.gamma(6, scale=1 / (1 + np.log1p(SAMPLE.times) @ (SAMPLE.removed + 1)))


@pytest.fixture(scope="module")
def study():
    return jc.simulate(jc.Exponential(2.0), [jc.TypeII(12, 8), jc.TypeII(6, 4)], methods={AWKWARD: "mle"}, reps=200)


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label().startswith(label))
    return found.get_xydata().T


def band(ax):
    x, y = ax.collections[0].get_paths()[0].vertices.T
    return pd.Series(y).groupby(x).agg(["min", "max"]).to_numpy().T


def segments(ax, label):
    (found,) = (each for each in ax.collections if each.get_label().startswith(label))
    return np.array(found.get_segments())


def words(svg):
    return [text.text.lstrip("\u200b") for text in ElementTree.fromstring(svg).findall(".//{*}text") if text.text]


def test_survival(fit, ax):
    assert plots.survival(fit, ax=ax) is ax
    t, s = line(ax, "Exponential")
    assert_allclose(s, np.exp(-t / SCALE))
    reach = Z * (t / SCALE / 2) / (1 - s)  # log(scale) has the error 1/2, carried to the logit of s
    assert_allclose(band(ax), stats.logistic.cdf(stats.logistic.ppf(s) + np.array([-reach, reach])), rtol=1e-6)
    assert_allclose(line(ax, "Kaplan")[:, 2:-1:2], [SAMPLE.times, SURVIVAL])
    assert_allclose(line(ax, "censored"), [[2, 8], SURVIVAL[[1, 3]]])


def test_records_are_drawn_at_their_expected_survival(ax):
    plots.survival(jc.Sample.ordered([1, 2, 5], gamma=[1, 1, 1]), ax=ax)
    assert_allclose(line(ax, "Order")[1, 2::2], [1 / 2, 1 / 4, 1 / 8])


def test_late_entry_starts_from_the_model(ax):
    late = jc.Sample.right_censored([3, 5], [1, 0], entry=[2, 2])
    plots.survival(jc.fit(jc.Exponential, late), level=None, ax=ax)
    assert_allclose(line(ax, "Kaplan")[:, [0, 2]], [[2, 3], np.exp(-2 / 4) * np.array([1, 0.5])])


def test_probability_paper_makes_the_fit_straight(fit, ax):
    plots.probability(fit, ax=ax)
    assert_allclose(line(ax, "Kaplan"), [SAMPLE.times, 1 - (np.r_[1, SURVIVAL[:-1]] + SURVIVAL) / 2])
    t, p = line(ax, "Exponential")
    assert_allclose(ax.yaxis.get_transform().transform(p), np.log(t / SCALE), atol=1e-8)
    assert ax.get_xscale() == "log"
    low, high = band(ax)
    assert ((low < p) & (p < high)).all()


def test_the_histogram_allows_for_censoring(fit, ax):
    plots.density(fit, bins=[0, 3, 8], ax=ax)
    assert_allclose([bar.get_height() for bar in ax.patches], [0.25 / 3, (0.75 - 0.375) / 5])
    t, f = line(ax, "Exponential")
    assert_allclose(f, stats.expon(scale=SCALE).pdf(t))


def test_a_histogram_starts_at_the_threshold(ax):
    plots.density(jc.fit(jc.ShiftedExponential, SAMPLE), ax=ax)
    assert ax.patches[0].get_x() == pytest.approx(1.0)


def test_hazard(fit, ax):
    plots.hazard(fit, ax=ax)
    assert_allclose(line(ax, "Exponential")[1], 1 / SCALE)
    assert_allclose(band(ax)[:, 50], np.exp([-Z / 2, Z / 2]) / SCALE, rtol=1e-6)


def test_the_gap_is_the_kolmogorov_smirnov_statistic(ax):
    times = [0.5, 3.0, 3.5, 4.0, 9.0]
    plots.ks_gap(jc.fit(jc.Exponential, jc.Sample.complete(times)), ax=ax)
    test, (at, ends) = stats.ks_1samp(times, stats.expon(scale=4).cdf), line(ax, "widest")
    assert_allclose([at[0], np.ptp(ends)], [test.statistic_location, test.statistic])


def test_inspections_give_the_life_table():
    fit = jc.fit(jc.Exponential, jc.Sample.inspected([1, 3, 4], failed=[2, 3, 0], removed=[2, 0, 3]))
    one, two, three = Figure().subplots(3)
    assert_allclose([bar.get_height() for bar in plots.density(fit, ax=one).patches], [0.2, 0.2, 0], atol=1e-6)
    assert_allclose(line(plots.probability(fit, level=None, ax=two), "Turnbull"), [[1, 3], [0.2, 0.6]], atol=1e-6)
    gaps = abs(stats.expon(scale=fit.params["scale"]).cdf([1, 3, 4]) - [0.2, 0.6, 0.6])
    assert_allclose(np.ptp(line(plots.ks_gap(fit, ax=three), "widest")[1]), gaps.max(), atol=1e-6)


def test_the_profile_maximises_over_the_other_parameter(ax):
    fit = jc.fit(jc.Weibull, SAMPLE)
    k, loglik = line(plots.profile(fit, "shape", ax=ax), "profile")

    def exact(k):
        total = SAMPLE.times ** k[:, None] @ (SAMPLE.removed + 1)
        return 4 * np.log(4 * k / total) + (k - 1) * np.log(SAMPLE.times).sum() - 4

    assert_allclose(loglik, exact(k), atol=1e-6)
    ends, cut = line(ax, "95% interval")
    assert_allclose([exact(ends), cut], loglik.max() - Z**2 / 2, atol=1e-5)
    assert k[0] < ends[0] < ends[1] < k[-1]


def test_a_posterior_density_and_band(post):
    one, two, three = Figure().subplots(3)
    heights, edges, _ = plots.posterior(post, "shape", ax=one).patches[0].get_data()
    assert_allclose(heights, np.diff(SHAPE.cdf(edges)) / np.diff(edges), atol=0.01 * heights.max())
    assert_allclose(line(one, "95%")[0], SHAPE.interval(0.95), rtol=1e-5)
    assert_allclose(plots.posterior(post, "scale", ax=two).lines[0].get_xydata(), [[1, 1]])
    t, s = line(plots.survival(post, ax=three), "Lomax")
    assert_allclose([s, *band(three)], (1 + t) ** -SHAPE.ppf([[0.5], [0.975], [0.025]]), rtol=5e-3)


def test_a_trace_splits_the_draws_into_chains(post, ax):
    draws = post.dists.params["shape"]
    diverging = (np.arange(len(draws)) == len(draws) - 1).reshape(2, -1)
    plots.trace(post._of(**{**vars(post), "_diverging": diverging}), "shape", ax=ax)
    assert_allclose(line(ax, "chain 2")[1], draws[len(draws) // 2 :])
    assert_allclose(line(ax, "divergence"), [[len(draws) // 2], [draws[-1]]])


def test_predictions(fit, ax):
    plots.predictions(fit, jc.Removed(order=1), level=0.9, ax=ax)
    first = stats.expon(loc=np.array([[2], [8]]), scale=SCALE / 2)
    assert_allclose(segments(ax, "90%")[..., 0], first.ppf([0.05, 0.95]))
    assert_allclose(line(ax, "median")[0], first.median().ravel())
    assert_allclose(line(ax, "failure")[0], SAMPLE.times)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["seen", "stage 2, order 1", "stage 4, order 1"]


def test_predictions_far_beyond_a_failure_at_time_0_get_a_logarithmic_axis(ax):
    sample = jc.Sample.progressive([0.0, 1.0], removed=[1, 0])
    plots.predictions(jc.Exponential(scale=SCALE), sample=sample, level=1 - 1e-12, ax=ax)
    assert ax.get_xscale() == "symlog"
    assert -1 < ax.get_xlim()[0] <= 0


def test_a_plan(ax):
    table = pd.DataFrame({"stage": [1, 2], "time": [1, 3], "at_risk": [10, 4], "failed": [2, 3], "removed": [4, 1]})
    scheme = jc.ProgressiveInterval(10, [1, 3], [0.5, 1])
    plots.plan(SimpleNamespace(scheme=scheme, duration=2.9, summary=lambda: table), ax=ax)
    assert_allclose(segments(ax, "on test"), [[[0, 10], [1, 10]], [[1, 4], [3, 4]]])
    assert_allclose(segments(ax, "expected to fail"), [[[1, 8], [1, 10]], [[3, 1], [3, 4]]])
    assert_allclose(segments(ax, "removed"), [[[1, 4], [1, 8]], [[3, 0], [3, 1]]])
    assert_allclose(line(ax, "expected duration")[0], 2.9)


@pytest.mark.parametrize(
    ("by", "axis", "order", "places"), [("scheme", 0, [0, 1], [0, 1]), ("units", 1, [1, 0], [6, 12])]
)
def test_a_study_has_monte_carlo_bars(study, ax, by, axis, order, places):
    errors = (study.replications()["estimate"].to_numpy().reshape(2, -1)[order] - 2) ** 2
    (bars,) = plots.study(study, "mse", by=by, ax=ax).containers[0].lines[2]
    ends = np.array(bars.get_segments())
    assert_allclose(ends[..., axis], errors.mean(axis=1)[:, None] + np.outer(stats.sem(errors, axis=1), [-Z, Z]))
    assert_allclose(ends[:, 0, 1 - axis], places)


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


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.pictures = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        for address in (value for name, value in attributes if name in ("src", "href")):
            assert address.startswith("data:image/svg+xml;base64,")
            self.pictures.append(words(base64.b64decode(address.partition(",")[2])))

    def handle_data(self, data):
        self.texts.append(data)


def test_the_reports(fit, post, study, tmp_path):
    path = tmp_path / "out.html"
    for write, result, options, pictures, number in [
        (report.write_fit, fit, {"reading": AWKWARD}, 4, f"{SCALE * np.exp(Z / 2):.6g}"),
        (report.write_posterior, post, {"reading": AWKWARD}, 6, f"{SHAPE.mean():.6g}"),
        (report.write_study, study, {"level": 0.95}, 3, "TypeII(12, 8)"),
    ]:
        write(result, path, **options)
        page = Page(path)
        assert {AWKWARD, number} <= set(page.texts)
        assert "script" not in page.tags
        assert len(page.pictures) == pictures
    assert AWKWARD in page.pictures[0]
    assert list(tmp_path.iterdir()) == [path]


def test_a_fit_with_no_estimate_is_reported_without_numbers(tmp_path, ax):
    with pytest.warns(jc.FitWarning):
        fit = jc.fit(jc.Exponential, jc.Sample.right_censored([3, 5], [0, 0]))
    with pytest.raises(jc.DataError, match="no estimate to plot"):
        plots.survival(fit, ax=ax)
    report.write_fit(fit, tmp_path / "out.html")
    page = Page(tmp_path / "out.html")
    assert f"There is no estimate. {fit.message}" in page.texts
    assert "table" not in page.tags
    with pytest.raises(FileNotFoundError, match=r"absent.out\.html"):
        report.write_fit(fit, tmp_path / "absent" / "out.html")
