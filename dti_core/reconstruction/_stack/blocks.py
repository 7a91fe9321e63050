"""The unit of a volume's work: a block of slices, with the halo on which they draw.

Where the blocks begin depends on nothing but the settings. So a slice gets the same bytes however
the work is shared out, or broken off.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ..._warnings import DataWarning, collected_warnings
from .._methods import METHODS, across, pooling
from .._problem import HALO
from .._settings import Settings
from .._slice import Slice
from .._solution import Solution, unwatched
from .slices import Slices, is_blank

_JOINED = 8  # slices. With more, the halo would cost less time, and the block more memory.


@dataclass(frozen=True, eq=False)
class Block:
    wanted: list[int]
    inputs: dict[int, dict[str, Any]]  # by slice, for the whole block and its halo


class Answer(NamedTuple):
    """A slice, and the warnings that its data gave."""

    posed: Slice
    settings: Settings
    found: Solution  # on the whole grid, with its margin
    warnings: list[DataWarning]


def length(settings: dict[str, Any]) -> int:
    """The slices in a block. Those that are not joined go one at a time."""
    return _JOINED if settings.get("coupling") else 1


def blocks(stack: Slices, settings: dict[str, Any], done: Collection[int] = ()) -> Iterator[Block]:
    """Those that hold a slice still to be done. Each is read when it is asked for."""
    numbers, step = range(stack.slices), length(settings)
    halo = HALO if settings.get("coupling") else 0
    for first in numbers[::step]:
        if wanted := [i for i in numbers[first : first + step] if i not in done]:
            read = numbers[max(first - halo, 0) : first + step + halo]
            yield Block(wanted, {i: stack.inputs(i) for i in read})


def solve(block: Block, angles: np.ndarray, settings: dict[str, Any]) -> dict[int, Answer]:
    """The wanted slices, but for the blank ones. Nothing is joined across those."""
    answers: dict[int, Answer] = {}
    runs = groupby(block.inputs, lambda i: is_blank(block.inputs[i]["sinogram"], angles))
    for blank, numbers in runs:
        run = {i: settings | block.inputs[i] for i in numbers}
        if not blank and run.keys() & block.wanted:
            answers |= _solved(run, block.wanted, angles)
    return answers


def _solved(
    run: dict[int, dict[str, Any]], wanted: list[int], angles: np.ndarray
) -> dict[int, Answer]:
    slices, warnings = {}, {}
    for i, keywords in run.items():
        with collected_warnings() as warnings[i]:
            slices[i] = Slice(angles=angles, **keywords)

    settings = {}
    for i, each in slices.items():
        is_pooled = i in wanted and "network" in run[i]
        nearby = {j - i: slices[j].views for j in slices if is_pooled and 0 < abs(j - i) <= HALO}
        settings[i], _ = each.resolve(nearby)

    answers = {}
    for i, found in _solutions(settings, sorted(run.keys() & wanted)):
        with collected_warnings() as later:
            slices[i].doubt(found)
        answers[i] = Answer(slices[i], settings[i], found, warnings[i] + later)
    return answers


def _solutions(run: dict[int, Settings], wanted: list[int]) -> Iterable[tuple[int, Solution]]:
    """Apart, by TV across the slices, or each from views that it pools with its neighbours."""
    first, *others = run.values()
    solve_one, coupling = METHODS[first.method], first.coupling
    if not (coupling and others):
        return [(i, solve_one(run[i], unwatched)) for i in wanted]
    if first.method == "tv":
        joined = dict(zip(run, across.solve([first, *others]), strict=True))
        return [(i, joined[i]) for i in wanted]

    rough = pooling.rough_volume([each.problem for each in run.values()], coupling)
    solutions = []
    for i in wanted:
        by_offset = {j - i: image for j, image in zip(run, rough, strict=True)}
        problem = pooling.pooled(run[i].problem, by_offset, coupling)
        solutions.append((i, solve_one(replace(run[i], problem=problem), unwatched)))
    return solutions
