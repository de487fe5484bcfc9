import re

import pytest
from conftest import ROOT

pytestmark = pytest.mark.slow
nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook_runs_at_a_small_size(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(re.search(r"(gw|gpu_wtm)\._", cell.source) for cell in code)
    assert not any(output.get("name") == "stderr" for cell in code for output in cell.outputs)  # warnings hold paths
    stored = pictures(notebook)
    code[0].source, settings = re.subn(r"(?m)^SCALE = 1\b", "SCALE = 0.03", code[0].source)
    assert settings == 1
    nbclient.execute(notebook, cwd=tmp_path)
    assert pictures(notebook) == stored > 0
