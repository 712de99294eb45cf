"""The README, the docs, the notebook, the demo and the benchmark all run.

A page runs from top to bottom in an empty folder that has a copy of examples/. These of its fenced blocks count:

- ``python`` is run. A ``text`` block straight after it holds what it prints.
- In ``console``, ``text`` or a block with no language, a line ``$ jaxcensor ...`` is run. What it prints follows it.

In printed output, a line of three dots stands for any lines, and a decimal may be off by one in its last digit.
``python -m tests.test_manual PAGE ...`` writes the output into the pages, and renews the pictures that they save.
"""

import inspect
import io
import json
import re
import runpy
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from decimal import Decimal
from functools import reduce
from pathlib import Path
from typing import get_args

import pytest

import jaxcensor as jc
from benchmarks.__main__ import main as benchmark
from jaxcensor.cli.main import main

TOP = Path(__file__).parents[1]
README = TOP / "README.md"
PAGES = [README, *sorted(TOP.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(?P<language>\w*)\n(?P<body>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?", re.M | re.S)
COMMAND = re.compile(r"^\$ jaxcensor (?P<arguments>(?:.*\\\n)*.*)\n(?P<shown>(?:(?!\$ |```).*\n)*)", re.M)
DECIMAL = re.compile(r"(-?\d+\.\d+(?:e[-+]?\d+)?)")


def text_of(page):
    return page.read_text(encoding="utf-8")


def has_examples(page):
    return "```python" in text_of(page) or COMMAND.search(text_of(page))


def printed_by(function, *arguments):
    with redirect_stdout(io.StringIO()) as printed:
        function(*arguments)
    return "".join(line.rstrip() + "\n" for line in printed.getvalue().rstrip().splitlines())


def command(arguments):
    assert main(shlex.split(arguments.replace("\\\n", ""))) == 0, arguments


def run(page, folder):
    """Run a page's examples. For each that shows its output, give where the page has that, and what was printed."""
    import matplotlib.pyplot as plt

    shutil.copytree(TOP / "examples", folder / "examples")
    text, names, outputs = text_of(page), {"__name__": __name__}, []
    with chdir(folder):
        for block in BLOCK.finditer(text):
            if block["language"] == "python":
                lines_above = "\n" * text.count("\n", 0, block.start("body"))  # so that a traceback names the line
                printed = printed_by(exec, compile(lines_above + block["body"], page, "exec"), names)
                if block["shown"] is not None:
                    outputs.append((slice(*block.span("shown")), printed))
            elif block["language"] in ("console", "text", ""):
                for each in COMMAND.finditer(text, *block.span("body")):
                    outputs.append((slice(*each.span("shown")), printed_by(command, each["arguments"])))
    plt.close("all")
    return outputs


def same_line(shown, printed):
    ours, theirs = (DECIMAL.split(" ".join(line.split())) for line in (shown, printed))
    return ours[::2] == theirs[::2] and all(
        abs(Decimal(a) - Decimal(b)) <= Decimal(10) ** Decimal(a).as_tuple().exponent
        for a, b in zip(ours[1::2], theirs[1::2], strict=True)
    )


def same_lines(shown, printed):
    if shown[:1] == ["..."]:
        return any(same_lines(shown[1:], printed[i:]) for i in range(len(printed) + 1))
    if not shown or not printed:
        return shown == printed
    return same_line(shown[0], printed[0]) and same_lines(shown[1:], printed[1:])


def agrees(shown, printed):
    return same_lines(shown.splitlines(), printed.splitlines())


def pictures_of(page):
    return [page.parent / name for name in re.findall(r"!\[[^\]]*\]\(([^)]*)\)", text_of(page))]


def renew(page):
    from PIL import Image

    text = text_of(page)
    with tempfile.TemporaryDirectory() as folder:
        for place, printed in reversed(run(page, Path(folder))):
            if not agrees(text[place], printed):
                text = text[: place.start] + printed + text[place.stop :]
        for picture in pictures_of(page):
            if (saved := Path(folder, picture.name)).exists():
                with Image.open(saved) as image:
                    image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(picture, optimize=True)
    page.write_text(text, encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=() if page == README else pytest.mark.exhaustive)
        for page in filter(has_examples, PAGES)
    ],
    ids=lambda page: page.name,
)
def test_the_examples_on_each_page(page, tmp_path):
    text = text_of(page)
    for place, printed in run(page, tmp_path):
        assert agrees(text[place], printed), f"{page.name} shows\n{text[place]}\nbut this was printed:\n{printed}"
    if page == README or page.parent.name == "tutorials":
        assert {picture.name for picture in pictures_of(page)} == {saved.name for saved in tmp_path.glob("*.png")}


def test_shown_output_must_be_what_was_printed():
    printed = "Weibull\nshape  1.031\n30 units\n"
    assert agrees("Weibull\nshape 1.032\n30 units\n", printed)
    assert agrees("...\nshape 1.031\n...\n", printed)
    for wrong in ("", "Weibull\n", "...\nshape 1.033\n...\n", "...\n31 units\n", "Gamma\n...\n", printed + "more\n"):
        assert not agrees(wrong, printed)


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


def public_names():
    names = {f"jc.{name}" for name in jc.__all__} - {"jc.plots", "jc.datasets"}
    return names | {f"jc.{module}.{name}" for module in ("plots", "datasets") for name in getattr(jc, module).__all__}


def classes_returned_by(public):
    """The package's own classes in the return annotation of a function, or of a class's public methods."""
    members = inspect.getmembers(public) if inspect.isclass(public) else [("", public)]
    for name, member in members:
        if not name.startswith("_") and (inspect.isfunction(member) or inspect.ismethod(member)):
            returned, known = member.__annotations__.get("return"), inspect.unwrap(member).__globals__
            quoted = [known.get(word) for word in re.findall(r"\w+", returned)] if isinstance(returned, str) else []
            for each in (returned, *get_args(returned), *quoted):
                if inspect.isclass(each) and each.__module__.startswith("jaxcensor."):
                    yield each.__name__


def test_the_reference_lists_every_public_name_and_every_result():
    first_cells = re.findall(r"^\| `[^|]*", text_of(TOP / "docs/api.md"), re.MULTILINE)
    listed = re.findall(r"`([\w.]+)`", "".join(first_cells))
    assert sorted(name for name in listed if name.startswith("jc.")) == sorted(public_names())

    publics = [reduce(getattr, name.split(".")[1:], jc) for name in public_names()]
    unexported = {name for each in publics for name in classes_returned_by(each)} - set(jc.__all__)
    assert {"CountPrediction", "Demonstration"} <= unexported <= set(listed)


def test_every_page_is_in_the_navigation():
    listed = re.findall(r"^ +- (?:.*: )?([\w/-]+\.md)", text_of(TOP / "mkdocs.yml"), re.MULTILINE)
    assert sorted(TOP / "docs" / name for name in listed) == PAGES[1:]


def test_every_link_in_the_manual_leads_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page))):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], (name, anchor)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        renew(Path(name).resolve())
