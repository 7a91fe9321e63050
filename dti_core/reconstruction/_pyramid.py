"""From coarse to fine: the same problem with wider pixels, and images carried between the grids.

All the grids are centred on the axis, and an image has the same values on each.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import ndimage

from ._problem import Problem
from ._scan import Scan

Answer = TypeVar("Answer")

SMALL = 200  # pixels across. Up to this size, solving directly is as quick.

_MOSTLY = 0.75  # a wide bin counts as measured if this much of it was
_FEW_PIXELS = 80  # across. Such a grid needs a view only every
_WIDE_STEP = 2.0  # so many degrees; a larger one needs one a degree.
_FEWEST_VIEWS = 12  # Views are merged only if so many remain.


def coarse_to_fine(
    problem: Problem,
    halved: Callable[[Problem], Problem],
    coarsest: int,
    step: Callable[[Problem, Answer | None], Answer],
) -> Answer:
    """Halve the grid until it is at most ``coarsest`` pixels across, and then climb back.

    On each grid, ``step`` is given the answer on the one below, or None on the coarsest.
    """
    if problem.size <= coarsest:
        return step(problem, None)
    return step(problem, coarse_to_fine(halved(problem), halved, coarsest, step))


def coarser(problem: Problem, factor: float = 2) -> Problem:
    """With pixels ``factor`` times as wide, and as nearly as can be the same minimiser."""
    coarse = problem.regridded(lambda scan: _merged(binned(scan, factor)))
    support = None if problem.support is None else narrowed(problem.support, factor) > 0
    # The misfit shrinks with the cube of the factor and with the views, and TV with the factor.
    heavier = len(coarse.scan.angles) / len(problem.scan.angles) / factor**2
    return replace(coarse, weight=heavier * coarse.weight, support=support)


def narrowed(image: np.ndarray, factor: float) -> np.ndarray:
    """An image's means over the wider pixels."""
    return _summed(_summed(image, factor).T, factor).T / factor**2


def enlarged(
    image: np.ndarray, factor: float, shape: tuple[int, ...], order: int = 1
) -> np.ndarray:
    """On a grid of this shape, with pixels ``factor`` times narrower, by a spline of this order."""
    offset = (np.array(image.shape) - 1) / 2 - (np.array(shape) - 1) / (2 * factor)
    if order > 1:
        spacing = np.eye(2) / factor  # SciPy 1.11 warns of a mere diagonal
        return ndimage.affine_transform(image, spacing, offset, shape, order=order, mode="nearest")
    for axis in 1, 0:  # One at a time is several times as quick.
        last = image.shape[axis] - 1
        places = np.clip(offset[axis] + np.arange(shape[axis]) / factor, 0, last)
        before = places.astype(int)
        fraction = np.expand_dims(places - before, 1 - axis).astype(image.dtype)
        low, high = image.take(before, axis), image.take(np.minimum(before + 1, last), axis)
        image = low + fraction * (high - low)
    return image


def spread(views: np.ndarray, coarse: Scan, fine: Scan, factor: float) -> np.ndarray:
    """Values at the coarse scan's samples, carried to the fine scan's."""
    nearest = abs(fine.angles[:, None] - coarse.angles).argmin(axis=1)
    offset = (views.shape[1] - 1) / 2 - (fine.data.shape[1] - 1) / (2 * factor)
    spacing = np.diag([1, 1 / factor])
    return ndimage.affine_transform(
        views[nearest], spacing, [0, offset], fine.data.shape, order=1, mode="nearest"
    )


def binned(scan: Scan, factor: float) -> Scan:
    """The same views, with bins and pixels ``factor`` times as wide."""
    measured = _summed(~np.isnan(scan.data), factor)
    is_measured = measured >= min(_MOSTLY * factor, measured.max())
    count = np.where(is_measured, measured, np.nan)
    data = _summed(np.nan_to_num(scan.data), factor) / count / factor  # lengths, in wide pixels
    weights = None if scan.weights is None else np.nan_to_num(_summed(scan.trust, factor) / count)
    rows, columns = (_count(length, factor) for length in scan.shape)
    return Scan(data, scan.angles, (rows, columns), weights, scan.reach / factor)


def _merged(scan: Scan) -> Scan:
    """With the means of views that lie closer together than the grid can tell apart."""
    step = _WIDE_STEP if max(scan.shape) <= _FEW_PIXELS else 1.0
    _, starts, counts = np.unique(scan.angles // step, return_index=True, return_counts=True)
    if len(starts) < _FEWEST_VIEWS:
        return replace(scan, step=step)
    trust = np.add.reduceat(scan.trust, starts)
    sums = np.add.reduceat(scan.trust * np.nan_to_num(scan.data), starts)
    data = sums / np.where(trust > 0, trust, np.nan)
    angles = np.add.reduceat(scan.angles, starts) / counts
    weights = None if scan.weights is None else trust / counts[:, None]
    return replace(scan, data=data, angles=angles, weights=weights, step=step)


def _summed(table: np.ndarray, factor: float) -> np.ndarray:
    """The sum of each row over each wide cell, which takes parts of the cells at its ends."""
    length = table.shape[1]
    count = _count(length, factor)
    edges = np.clip((np.arange(count + 1) - count / 2) * factor + length / 2, 0, length)
    whole = np.minimum(edges.astype(int), length - 1)
    values = table.astype(float)
    before = np.cumsum(values, axis=1) - values
    return np.diff(before[:, whole] + (edges - whole) * values[:, whole], axis=1)


def _count(length: int, factor: float) -> int:
    return math.ceil(round(length / factor, 9))
