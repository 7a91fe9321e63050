"""The option ``multiscale``: on a large grid, solve within a window and from a coarser solution."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .. import _checks
from ._problem import Problem
from ._scan import OperatorScan
from ._solution import Solution, Watch, unwatched
from ._window import Window

_SMALL = 200  # pixels across. Up to this size, solving directly is as quick.


def chosen(multiscale: bool | None, *other_choices: Any) -> bool:
    """By default it is on, unless the user has made one of the other choices about the run."""
    if multiscale is None:
        return all(choice is None for choice in other_choices)
    return _checks.switch("multiscale", multiscale)


def applies(problem: Problem) -> bool:
    return max(problem.scan.shape) > _SMALL and not isinstance(problem.scan, OperatorScan)


def windowed(
    window: Window,
    settings: dict[str, Any],
    watch: Watch,
    solve: Callable[[Problem, Watch], Solution],
) -> Solution:
    """What ``solve`` finds within the window, as the whole problem's answer.

    ``settings`` are those that differ for the whole grid, as the weights do.
    """

    def widened(found: Solution) -> Solution:
        return replace(window.widened(found), settings=found.settings | settings)

    def watch_widened(found: Solution, total: int) -> None:
        watch(widened(found), total)

    return widened(solve(window.problem, unwatched if watch is unwatched else watch_widened))
