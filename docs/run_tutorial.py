"""Run the tutorial and store its outputs in it: python docs/run_tutorial.py.

The site and the repository both show the stored outputs, so building the site trains nothing. Run
this again when the notebook or the form of a table changes.
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import nbclient
import nbformat

NOTEBOOK = Path(__file__).resolve().parents[1] / "examples" / "tutorial.ipynb"

if __name__ == "__main__":
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        nbclient.execute(notebook, cwd=folder, timeout=600, record_timing=False)

    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            # An output comes in several forms. Keeping only the one that is shown saves space.
            data = output.get("data", {})
            for form in ("image/png", "text/html"):
                if form in data:
                    output["data"] = {form: data[form]}
    nbformat.write(notebook, NOTEBOOK)
