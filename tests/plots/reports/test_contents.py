import base64
from html.parser import HTMLParser

import numpy as np
import pytest

import jaxcensor as jc
from jaxcensor import plots
from jaxcensor.plots.reports import contents
from tests.plots.references import AWKWARD, SCALE, SHAPE, Z, words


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
        (contents.write_fit, fit, {"reading": AWKWARD}, 4, f"{SCALE * np.exp(Z / 2):.6g}"),
        (contents.write_posterior, post, {"reading": AWKWARD}, 6, f"{SHAPE.mean():.6g}"),
        (contents.write_study, study, {"level": 0.95}, 3, "TypeII(12, 8)"),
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
    contents.write_fit(fit, tmp_path / "out.html", reading=AWKWARD)
    page = Page(tmp_path / "out.html")
    assert f"There is no estimate. {fit.message}" in page.texts
    assert "table" not in page.tags
    with pytest.raises(FileNotFoundError, match=r"absent.out\.html"):
        contents.write_fit(fit, tmp_path / "absent" / "out.html", reading=AWKWARD)
