"""The tutorial runs in a real kernel, and the manual shows what the package prints."""

import doctest
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

DOCS = Path(__file__).parents[2] / "docs"


def test_the_notebook_runs_with_no_warning_and_shows_its_three_results(tmp_path):
    notebook = nbformat.read(DOCS / "tutorial.ipynb", as_version=4)
    client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}})
    client.execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert sum("image/png" in one for one in shown) == 1
    pages = [one.get("text/html", "") for one in shown]
    assert sum("Tournament of 8 players" in page for page in pages) == 1
    assert sum("Certified after" in page for page in pages) == 2


@pytest.mark.parametrize(
    "page",
    [
        "analysis.md",
        "questions.md",
        "python-solving.md",
        "random.md",
        "../README.md",
        "../python/README.md",
    ],
)
def test_the_page_shows_real_output(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = doctest.testfile(str(DOCS / page), module_relative=False, encoding="utf-8")
    assert found.attempted > 0 and found.failed == 0


def test_a_bar_in_a_notebook_is_one_output():
    code = "import time, pbssp\nnap = lambda rng: time.sleep(0.02) or 0\n"
    code += "run = pbssp.simulate(nap, replications=30, rng=1, progress=True)"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    [output] = NotebookClient(notebook, timeout=600).execute().cells[0].outputs
    assert "30/30" in output["data"]["text/plain"]
