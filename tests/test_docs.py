import doctest
import inspect
import os
import re
import subprocess
import sys

import pytest
from conftest import ROOT

import gpu_wtm as gw

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = {name: getattr(gw, name) for name in gw.__all__}
PUBLIC |= {f"plot.{name}": getattr(gw.plot, name) for name in gw.plot.__all__}
PUBLIC |= {f"SpinGlass.{name}": getattr(gw.SpinGlass, name) for name in ("from_matrix", "from_networkx", "energy")}
BLOCK = re.compile(r"^(<!-- not run: .+ -->\n)?```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SCALED_DOWN = {
    r"(samples[= ])\d{3,}\b": r"\g<1>24",
    r"(time[= ])(1e\d|5000)\b": r"\g<1>1000",
    r"(per[-_]spin[= ])1000\b": r"\g<1>100",
    r"\b100 \* i \+ 100\b": "4 * i + 4",
    r"\b100 \* i\b": "4 * i",
}


def blocks_of(page):
    return [(language, code) for exempt, language, code in BLOCK.findall(page.read_text()) if not exempt]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_has_each_argument_what_is_returned_and_an_example(name):
    thing, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    is_warning = inspect.isclass(thing) and issubclass(thing, Warning)
    described = re.findall(r"^    \**(\w+): ", text.partition("\nArgs:\n")[2].partition("\n\n")[0], re.MULTILINE)
    arguments = [] if is_warning else [each for each in inspect.signature(thing).parameters if each != "self"]
    assert described == arguments
    assert inspect.isclass(thing) or "\nReturns:\n" in text
    assert "\nExamples:\n    >>> " in text
    assert is_warning or "gpu_wtm._" not in str(inspect.signature(thing))


def test_every_public_name_is_in_the_reference():
    assert sorted(re.findall(r":: gpu_wtm\.(\w+)$", (ROOT / "docs/reference.md").read_text(), re.MULTILINE)) == sorted(
        [*gw.__all__, "plot"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PUBLIC, "dimod.SimulatedAnnealingSampler"])
def test_a_docstrings_example_runs(name):
    thing = PUBLIC.get(name) or pytest.importorskip("gpu_wtm.dimod").SimulatedAnnealingSampler
    outcomes = [doctest.DocTestRunner().run(each) for each in doctest.DocTestFinder().find(thing, name, globs={})]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert not any(outcome.failed for outcome in outcomes)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="the commands are for bash")
@pytest.mark.parametrize("page", list(filter(blocks_of, PAGES)), ids=lambda page: page.name)
def test_the_code_of_a_page_runs_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks_of(page):
        for large, small in SCALED_DOWN.items():
            code = re.sub(large, small, code)
        if language == "python":
            exec(code, names)
        else:
            script = f'gpu-wtm() {{ "{sys.executable}" -m gpu_wtm "$@"; }}\n{code}'
            done = subprocess.run(["bash", "-e", "-c", script], capture_output=True, text=True, check=False)
            assert done.returncode == 0, f"{code}\n{done.stderr}"


def test_the_citation_has_this_version():
    assert f"\nversion: {gw.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_manual_names_no_folder_outside_the_repository():
    for path in PAGES:
        assert not re.search(r"(?<![\w(])\.\./|/home/|/tmp/|/work/", path.read_text()), path.name
