"""The notebooks run at a reduced count, and are committed with clean outputs."""

import ast
import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
NAMES = sorted(path.stem for path in FOLDER.glob("*.ipynb") if path.stem != "quickstart")


def code_cells(name):
    cells = json.loads((FOLDER / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def draw_and_close():
    plt.gcf().canvas.draw()
    plt.close()


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize("name", sorted(NAMES, key=lambda name: name != "ghafoori-2011"))  # the quickest first
def test_it_runs(name, monkeypatch):
    """In this process, where warnings are errors and compiled code is shared with other tests."""
    monkeypatch.setenv("JAXCENSOR_QUICK", "1")
    monkeypatch.setattr(plt, "show", draw_and_close)
    plt.switch_backend("agg")
    names = {"__name__": __name__}
    for cell in code_cells(name):
        statements = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Interactive(statements), f"{name}, {cell['id']}", "single"), names)  # which shows each value
    assert names["QUICK"]


@pytest.mark.parametrize("name", NAMES)
def test_it_is_committed_with_the_outputs_of_one_clean_run(name):
    cells = code_cells(name)
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs)
    for output in outputs:
        assert output["output_type"] != "error"
        assert output.get("name") != "stderr"
        assert not re.search(r"/(tmp|home|work|Users)/", "".join(output.get("text", [])))
