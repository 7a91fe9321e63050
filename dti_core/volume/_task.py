"""The work of one block of slices, wherever it runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import __version__
from .._kernels import threads
from .._warnings import DataWarning
from ..reconstruction import options_of
from ..reconstruction._stack import blocks
from ._request import shape_of


@dataclass(frozen=True, eq=False)
class Task:
    """What all the blocks of a volume share."""

    angles: np.ndarray
    settings: dict[str, Any]
    threads: int
    library: str
    uncertainty: bool = False


@dataclass(frozen=True, eq=False)
class Answer:
    """What is written of a slice, and the warnings that its data gave."""

    image: np.ndarray
    warnings: list[DataWarning]
    uncertainty: np.ndarray | None = None
    reason: str = "finished"  # as in a `Result`


Answers = dict[int, Answer]  # by slice


def reconstruct_block(block: blocks.Block, task: Task) -> Answers:
    """Reconstruct a block's slices. A blank one is zero."""
    if task.library != __version__:
        raise ValueError(f"A worker has dti_core {__version__}, but the job needs {task.library}.")
    keywords = task.settings | asking_for(task.uncertainty, task.settings["method"])
    with threads.limit_threads(task.threads):
        solved = blocks.solve(block, task.angles, keywords)
    blank = np.zeros(shape_of(task.settings["size"]), np.float32)
    answers = dict.fromkeys(block.wanted, Answer(blank, [], blank if task.uncertainty else None))
    for i, (posed, _, found, warnings) in solved.items():
        image, doubt = posed.cropped(found)
        answers[i] = Answer(image, warnings, doubt, found.reason)
    return answers


def asking_for(uncertainty: bool, method: str) -> dict[str, Any]:
    """Return the keyword that turns the uncertainty on or off, if the method has one."""
    return {"uncertainty": uncertainty} if "uncertainty" in options_of(method) else {}
