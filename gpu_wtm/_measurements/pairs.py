"""What the measurements that compare two runs share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import checks
from .._model.needs import Outline
from .._model.overlaps import runs_of
from .base import Measurement


@dataclass(frozen=True, repr=False, kw_only=True)
class OfPairs(Measurement):
    all_pairs: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "all_pairs", checks.flag("all_pairs", self.all_pairs))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({'all_pairs=True' * self.all_pairs})"

    def _together(self, outline: Outline) -> int:
        if outline.runs < 2 if self.all_pairs else outline.runs % 2:
            needed = "2 or more" if self.all_pairs else "even"
            raise ValueError(
                f"{type(self).__name__} compares pairs of runs, so runs must be {needed}, not {outline.runs}"
            )
        return outline.runs if self.all_pairs else 2

    def _coordinates(self, outline: Outline) -> dict[str, Any]:
        if not self.all_pairs:
            return {"pair": np.arange(outline.runs // 2)}
        first, second = runs_of(pairs := np.arange(outline.runs * (outline.runs - 1) // 2))
        return {"pair": pairs, "first_run": ("pair", first), "second_run": ("pair", second)}

    def _pairs(self, outline: Outline, n_replicas: int) -> tuple[np.ndarray, np.ndarray]:
        """The two replicas of each."""
        together = self._together(outline)
        first, second = runs_of(np.arange(together * (together - 1) // 2))
        starts = np.arange(0, n_replicas, together)[:, None]
        return (starts + first).ravel(), (starts + second).ravel()


def rows_of_pairs(first: np.ndarray, second: np.ndarray, n_points: int) -> np.ndarray:
    """For each pair and point, the places of its two states among those of all replicas and points."""
    return (np.column_stack([first, second])[:, None] * n_points + np.arange(n_points)[:, None]).reshape(-1, 2)
