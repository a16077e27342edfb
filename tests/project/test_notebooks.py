"""The example notebooks run in a real kernel, with fewer frames and points."""

import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SMALLER = {
    "ccs_against_ucs": "frames = 1\nsystem['users'] = 8",
    "own_scheme": "users, frames, ebn0_range = [12], 2, '-16:-8:4'",
}
# Without the delay, a bar shows however fast the machine is.
AT_ONCE = "import ucsflow.runtime._progress as p\np._NOTEBOOK_DELAY_SECONDS = 0"


def test_every_notebook_is_listed():
    assert {path.stem for path in EXAMPLES.glob("*.ipynb")} == SMALLER.keys()


@pytest.mark.parametrize("name", SMALLER)
def test_a_notebook_shows_diagrams_tables_progress_and_a_plot(name, folder, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    notebook = nbformat.read(EXAMPLES / f"{name}.ipynb", as_version=4)
    (cell,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
    cell.source += f"\n{SMALLER[name]}\n{AT_ONCE}"
    shown = []

    class Client(NotebookClient):
        def process_message(self, message, *where):
            shown.append(message["content"].get("data", {}))
            return super().process_message(message, *where)

    Client(notebook).execute()
    pages = "".join(data.get("text/html", "") for data in shown)
    assert "<progress value=" in pages
    assert "<th>95% interval</th>" in pages
    assert all(any(kind in data for data in shown) for kind in ("image/svg+xml", "image/png"))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert "<progress" not in str(outputs)
    assert "one core" not in str(outputs)
