"""The supported Pythons of this machine, from the oldest to the newest. As a script it prints their paths."""

import os
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

PYPROJECT = Path(__file__).parent.parent / "pyproject.toml"


@cache
def supported():
    oldest = int(re.search(r'requires-python = ">=3\.(\d+)"', PYPROJECT.read_text())[1])
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    on_path = filter(None, (shutil.which(f"python3.{minor}") for minor in range(oldest, oldest + 10)))
    found = {}
    for python in (*sorted(pyenv.glob("versions/3.*[0-9]/bin/python")), *on_path, sys.executable):
        script = "import ensurepip, sys; print(sys.version_info.minor)"  # Debian's may be unable to make a venv
        answer = subprocess.run([python, "-c", script], capture_output=True, text=True)
        if answer.returncode == 0 and int(answer.stdout) >= oldest:
            found.setdefault(int(answer.stdout), str(python))
    return [found[minor] for minor in sorted(found)]


if __name__ == "__main__":
    print(*supported(), sep="\n")
