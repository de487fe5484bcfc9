"""The progress bar, for a terminal and for Jupyter."""

import sys
import warnings
from typing import Any


class ProgressBar:
    """`wanted=None` shows it where someone is watching, once a job has taken a second."""

    def __init__(self, total: float, wanted: bool | None) -> None:
        self._bar: Any = None
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if wanted or (wanted is None and watched):
            with warnings.catch_warnings(action="ignore"):  # without ipywidgets, tqdm complains and then draws text
                from tqdm.auto import tqdm
            layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
            self._bar = tqdm(total=total, bar_format=layout, delay=0 if wanted else 1, leave=bool(wanted), miniters=0)

    def show(self, done: float, note: str = "") -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(note, refresh=False)
            self._bar.update(max(min(done, self._bar.total) - self._bar.n, 0))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
