"""Run a costly method only in the middle of the grid, if most of the matter lies there.

Outside this window the image is TV's, solved finely on the whole grid, and its views are taken from
the data. So a small particle that the window leaves out is still reconstructed.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _pyramid
from .._problem import Problem, remembered
from .._scan import Scan
from .._settings import Settings
from .._solution import Solution, Watch, unwatched
from . import tv

_ROUGH_SIZE = 48  # pixels across the coarse image that places the window
_ROUGH_ITERATIONS = 80
_LEFT_OUTSIDE = 0.02  # of that image's norm
_ROOM = 1.1  # times the reach of the rest, for priors that move matter outwards
_WORTHWHILE = 0.8  # of the grid's width
_SIDE_STEP = 16  # pixels. Few sizes let a volume's slices share their projectors.


class Window(NamedTuple):
    problem: Problem  # within the window
    outside: np.ndarray  # in the data's units, and 0 within the window


def within(whole: Problem, solve: Callable[[Problem, Watch], Solution], watch: Watch) -> Solution:
    """What ``solve`` finds in the window, as the whole problem's answer."""
    window = _window(whole, True)
    if window is None:
        return solve(whole, watch)

    def watch_widened(found: Solution, total: int) -> None:
        watch(_widened(found, whole, window.outside), total)

    found = solve(window.problem, unwatched if watch is unwatched else watch_widened)
    return _widened(found, whole, window.outside)


def inner(whole: Problem, multiscale: bool = True) -> Problem:
    """The problem within the window. ``multiscale`` says how TV is solved outside it."""
    window = _window(whole, multiscale)
    return whole if window is None else window.problem


@remembered
def _window(whole: Problem, multiscale: bool) -> Window | None:
    """None if a window would save little."""
    scan = whole.scan
    if whole.size <= _ROUGH_SIZE or (side := _side(whole)) > _WORTHWHILE * whole.size:
        return None
    rows, columns = (_middle(length, side) for length in scan.shape)
    outside = whole.image(tv.minimiser(whole, multiscale))
    outside[rows, columns] = 0

    shape = outside[rows, columns].shape
    bins = _middle(scan.data.shape[1], math.ceil(math.hypot(*shape)))
    if np.isnan(scan.data[:, bins]).all(axis=1).any():
        return None
    explained = scan.project(outside)

    def cropped(views: Scan) -> Scan:
        weights = None if views.weights is None else views.weights[:, bins]
        return replace(views, data=(views.data - explained)[:, bins], shape=shape, weights=weights)

    support = None if whole.support is None else whole.support[rows, columns]
    return Window(replace(whole.regridded(cropped), support=support), outside)


def _side(whole: Problem) -> int:
    """Of a square about the axis that holds nearly all of a coarse TV image."""
    factor = whole.size / _ROUGH_SIZE
    coarse = _pyramid.coarser(whole, factor)
    rough = tv.solve(Settings.of("tv", coarse, False, iterations=_ROUGH_ITERATIONS)).image

    rows, columns = (abs(np.arange(length) - (length - 1) / 2) for length in rough.shape)
    distance = np.maximum(rows[:, None], columns).astype(int)
    squares = np.bincount(distance.ravel(), rough.ravel() ** 2)
    beyond = squares.sum() - np.cumsum(squares)
    reach = np.argmax(beyond <= _LEFT_OUTSIDE**2 * squares.sum()) + 1
    with_room = _ROOM * reach + 1  # and for the coarse pixels' own width
    return _SIDE_STEP * math.ceil(2 * factor * with_room / _SIDE_STEP)


def _widened(found: Solution, whole: Problem, outside: np.ndarray) -> Solution:
    margins = [((n - m) // 2,) * 2 for n, m in zip(outside.shape, found.image.shape, strict=True)]
    found = replace(found, image=outside + np.pad(found.image, margins))
    if found.sinogram is not None:
        sinogram = whole.scan.full.project(outside)
        sinogram[:, _middle(sinogram.shape[1], found.sinogram.shape[1])] += found.sinogram
        found = replace(found, sinogram=sinogram)
    if found.uncertainty is not None:
        # The network has not judged what lies outside, so all of that is in doubt.
        border = np.pad(found.uncertainty, margins, mode="edge")
        found = replace(found, uncertainty=np.hypot(border, outside))
    return found


def _middle(length: int, least: int) -> slice:
    """At least so many cells, as far from one end as from the other."""
    skipped = max(0, (length - least) // 2)
    return slice(skipped, length - skipped)
