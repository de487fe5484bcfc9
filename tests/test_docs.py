import doctest
import importlib
import pkgutil
import re

import pytest
from conftest import ROOT

import gpu_wtm as gw


@pytest.mark.slow
def test_docstring_examples_run():
    modules = [importlib.import_module(each.name) for each in pkgutil.walk_packages(gw.__path__, "gpu_wtm.")]
    outcomes = [doctest.testmod(module) for module in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 5
    assert not any(outcome.failed for outcome in outcomes)


def test_every_public_name_is_in_the_manual():
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    assert [name for name in gw.__all__ if not getattr(gw, name).__doc__ or name not in manual] == []


def test_the_manual_names_no_folder_outside_the_repository():
    for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        assert not re.search(r"(?<![\w(])\.\./|/home/|/tmp/|/work/", path.read_text()), path.name
