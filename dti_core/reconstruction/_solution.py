"""What every method returns, and reports on the way."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Solution:
    """A method's answer to a `Scan`, in the data's units."""

    image: np.ndarray
    energy: Sequence[float] | np.ndarray | None  # FBP has none of its own: it is the misfit
    reason: str = "running"  # as in `Result`
    sinogram: np.ndarray | None = None  # on the views of ``scan.full``; by default R u
    uncertainty: np.ndarray | None = None
    findings: dict[str, Any] = field(default_factory=dict)  # what a prior has measured


Watch = Callable[[Solution, int], None]  # after each iteration, with the most that there may be


def unwatched(solution: Solution, total: int) -> None:
    """A `Watch` for work that nobody follows."""


def reason(done: int, iterations: int, settled: bool = False) -> str:
    """Why a run ends after so many iterations, or "running" if it does not."""
    if settled:
        return "settled"
    return "iterations" if done == iterations else "running"
