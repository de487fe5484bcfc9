"""What the import linter cannot see."""

import re

from conftest import ROOT

from gpu_wtm import _measurements
from gpu_wtm._methods import METHODS

PACKAGE = ROOT / "gpu_wtm"


def files_with(pattern, *folders):
    paths = [path for folder in folders for path in (PACKAGE / folder).rglob("*.py")]
    assert paths
    return [path.relative_to(PACKAGE).as_posix() for path in paths if re.search(pattern, path.read_text())]


def test_only_the_glass_touches_its_private_field():
    assert files_with(r"\w\._model\b", ".") == ["_model/glass.py"]


def test_no_statistic_takes_a_text_apart():
    pattern = (
        r"\.str\.|\.startswith\(|\.endswith\(|\.partition\(|\.split\(\"[^+]|import re\b|read_values|_model\.labels"
    )
    assert files_with(pattern, "_analysis") == []


def test_the_job_and_the_back_ends_name_no_method_or_measurement():
    kinds = [*METHODS, *_measurements.Measurement.__subclasses__()]
    imported = rf"import (\w+, )*({'|'.join(kind.__name__ for kind in kinds)})\b"
    # The trial jobs and the race between methods make jobs, as a user would.
    assert sorted(files_with(imported, "_job", "_backends", "_run")) == ["_backends/verify.py", "_run/timing.py"]
