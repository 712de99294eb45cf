"""The README, the docs, the notebook, the demo and the benchmark all run."""

import json
import re
import runpy
import shutil
from pathlib import Path

import pytest

import jaxcensor as jc
from benchmarks.__main__ import main as benchmark
from jaxcensor.cli.main import main

TOP = Path(__file__).parents[1]
PAGES = [page for page in (TOP / "README.md", *sorted(TOP.glob("docs/*.md"))) if "```python" in page.read_text()]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_python_on_each_page(page, monkeypatch):
    monkeypatch.chdir(TOP)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)), {"__name__": __name__})


def test_the_readme_shows_what_the_command_prints(capsys):
    assert main(["fit", str(TOP / "examples/air_conditioning.csv"), "--family", "weibull"]) == 0
    assert capsys.readouterr().out in (TOP / "README.md").read_text()


def test_the_notebook():
    cells = json.loads((TOP / "notebooks/quickstart.ipynb").read_text())["cells"]
    names = {}
    exec("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"), names)
    assert names["fit"].converged


def test_the_demo():
    names = runpy.run_path(str(TOP / "examples/demo.py"))
    assert names["summary"]["used"].tolist() == [100_000] * 2


def test_the_benchmark_compares_answers_and_skips_a_missing_peer(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    benchmark(["W1", "--share", "0.005", "--rounds", "1", "--json", str(path := tmp_path / "out.json")])
    assert re.search(r"jaxopt.* agree", capsys.readouterr().out)
    survreg, jaxopt = json.loads(path.read_text())["results"]
    assert survreg["skipped"] == "Rscript is not installed"
    assert 0 < jaxopt["difference"] < jaxopt["tolerance"]


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"`(\w+)`", (TOP / "docs/api.md").read_text()))
    assert listed - {"ValueError"} == set(jc.__all__)


def test_every_link_in_the_manual_leads_somewhere():
    for page in (TOP / "README.md", *TOP.glob("docs/*.md")):
        for name, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], (name, anchor)
