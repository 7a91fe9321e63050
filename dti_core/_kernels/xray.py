"""Joseph's projector without a matrix and without gathers.

Ray d meets line l of the image (a row, or a column for flat rays) at position ``X[d] + Y[l]``, and
takes the linear interpolant there. Split ``X = i - g`` and ``Y = k + phase`` into whole numbers
and fractions. Then the ray passes pixel ``c = i + k`` at a distance ``t = phase - g``, which lies
between -1 and 1, and the interpolant is

    line[c] + t slope[c] + |t| bend[c],

where slope and bend are half the line's central and second differences. The rays of a view are at
least a pixel apart, so each has an i of its own. Give it lane i of a long vector. Neighbouring
lanes then read neighbouring pixels, and so all the work is arithmetic on contiguous rows.

The adjoint is the same sum read the other way: a pixel collects y, t y and |t| y from the lanes
that pass it, and hands the differences of the last two to its neighbours.
"""

from typing import NamedTuple

import numpy as np

from . import kernel
from .simd import WIDEST, inner, load, loops_as_written, spaced_rows, store, wide, zeros

# The work goes by tiles of so many lines, and so many views, which fit the fastest cache.
_TILE = 32
_VIEWS_AT_ONCE = 24

_FIRST_LANE = 3  # that reads a pixel. Lane 0 is for the rays that miss the image.
_MARGIN = _TILE + WIDEST + 4  # the most by which a vector overhangs a line


class Crossings(NamedTuple):
    """Ray d of a view meets line l of the image at index ``X[d] + Y[l]`` along that line."""

    axis: int  # 0 if the lines are the rows, and 1 if they are the columns
    length: float  # of a ray, between two lines
    X: np.ndarray
    Y: np.ndarray


def crossings(shape: tuple[int, int], angle: float, s: np.ndarray) -> Crossings:
    """Where the rays of one view cross the image's rows or, if they are flat, its columns."""
    t = np.radians(angle % 360)
    cos, sin = round(float(np.cos(t)), 15), round(float(np.sin(t)), 15)  # exact on the axes
    row, column = (shape[0] - 1) / 2, (shape[1] - 1) / 2
    if abs(cos) >= abs(sin) - 1e-12:
        Y = (np.arange(shape[0]) - row) * sin / cos
        return Crossings(0, 1 / abs(cos), column + s / cos, Y)
    Y = (np.arange(shape[1]) - column) * cos / sin
    return Crossings(1, 1 / abs(sin), row - s / sin, Y)


class Plan(NamedTuple):
    """Some views whose rays all cross the rows (axis 0), or all the columns (axis 1)."""

    axis: int
    views: np.ndarray  # the rows of the sinogram
    length: np.ndarray  # (view): of a ray, between two lines
    start: np.ndarray  # (tile, view, line): the lane that reads the line's first pixel
    phase: np.ndarray  # (tile, view, line)
    lane: np.ndarray  # (view, ray)
    g: np.ndarray  # (view, lane)
    used: np.ndarray  # (view, 2): the first lane with a ray, and the last. The rest need no work.

    @property
    def tiles(self) -> int:
        return len(self.start)


def plan(shape: tuple[int, int], views: np.ndarray, rays: list[Crossings], dtype: np.dtype) -> Plan:
    """Give a lane to each of the rays of these views."""
    axes, length, X, Y = (np.array(column) for column in zip(*rays, strict=True))
    axis = int(axes[0])

    # The whole steps are counted apart from the rest, or rounding might put two rays in one lane.
    steps = np.sign(X[:, -1:] - X[:, :1]) * np.arange(X.shape[1])
    i = steps + np.ceil(X[:, :1] + steps * (length[:, None] - 1))
    k = np.floor(Y)
    origin = _FIRST_LANE + k.max(axis=1, keepdims=True)
    start, lane = origin - k, origin + i

    last_lane = int(start.max()) + shape[1 - axis]
    hits = (lane > 0) & (lane <= last_lane)
    lane = np.where(hits, lane, 0).astype(np.uint32)
    g = spaced_rows(len(views), last_lane + _MARGIN, dtype)
    np.put_along_axis(g, lane, hits * (i - X), axis=1)
    start, phase = _by_tile(start).astype(np.uint32), _by_tile(Y - k).astype(dtype)
    used = np.column_stack([np.where(hits, lane, last_lane).min(axis=1), lane.max(axis=1)])
    views, length = views.astype(np.uint32), length.astype(dtype)
    return Plan(axis, views, length, start, phase, lane, g, used.astype(np.int64))


def forward(image: np.ndarray, p: Plan, sinogram: np.ndarray, views: range) -> None:
    """Fill the rows of ``sinogram`` that belong to some of the plan's views."""
    tile = spaced_rows(_TILE + 1, _MARGIN + image.shape[1 - p.axis], image.dtype)
    sums = np.zeros((len(views), p.g.shape[1]), image.dtype)
    _forward(image, *p, views.start, tile, tile.copy(), sums, sinogram)


def adjoint(sinogram: np.ndarray, p: Plan, image: np.ndarray, tiles: range) -> None:
    """Spread the plan's rows of ``sinogram`` over some tiles of ``image``, overwriting them."""
    tile = spaced_rows(_TILE, image.shape[1 - p.axis] + WIDEST, image.dtype)
    _adjoint(sinogram, *p, tiles.start, tiles.stop, tile, np.zeros(p.g.shape, image.dtype), image)


def _by_tile(table: np.ndarray) -> np.ndarray:
    """From (view, line) to (tile, view, line). The last line is repeated to fill its tile."""
    views, lines = table.shape
    whole = np.pad(table, [(0, 0), (0, -lines % _TILE)], "edge")
    return whole.reshape(views, -1, _TILE).swapaxes(0, 1).copy()


@kernel
def _forward(
    image: np.ndarray,
    axis: int,
    views: np.ndarray,
    length: np.ndarray,
    start: np.ndarray,
    phase: np.ndarray,
    lane: np.ndarray,
    g: np.ndarray,
    used: np.ndarray,
    first_view: int,
    tile: np.ndarray,
    bends: np.ndarray,
    sums: np.ndarray,
    sinogram: np.ndarray,
) -> None:
    """The slopes are not stored, since their sum is the slope of the sum."""
    loops_as_written()
    lines, pixels = image.shape[axis], image.shape[1 - axis]
    count, span = sums.shape
    stride, lanes = tile.shape[1], wide(tile)
    advance = lanes - 2  # A vector's two ends only serve as neighbours.
    for top in range(0, lines, _TILE):
        height, which = min(_TILE, lines - top), np.uint64(top // _TILE)
        if axis:
            for j in range(pixels):
                for n in range(height):
                    tile[n, np.uint64(_MARGIN + j)] = image[j, np.uint64(top + n)]
        else:
            for n in range(height):
                for j in range(pixels):
                    tile[n, np.uint64(_MARGIN + j)] = image[np.uint64(top + n), j]
        for c in range(1, height * stride, lanes):
            sides = load(tile, c - 1, lanes) + load(tile, c + 1, lanes)
            store(bends, c, 0.5 * sides - load(tile, c, lanes))

        for group in range(0, count, _VIEWS_AT_ONCE):
            for offset in range(0, pixels + 2 + height, advance):
                for a in range(group, min(group + _VIEWS_AT_ONCE, count)):
                    view = np.uint64(first_view + a)
                    at_top = np.int64(start[which, view, 0])
                    at_bottom = np.int64(start[which, view, _TILE - 1])
                    first = min(at_top, at_bottom) - 2 + offset  # the vector's first lane
                    if first >= at_top + pixels and first >= at_bottom + pixels:
                        continue
                    if first + lanes <= used[view, 0] or first > used[view, 1]:
                        continue
                    gs = load(g, (first_view + a) * span + first, lanes)
                    total = by_phase = bent = zeros(g, lanes)
                    for n in range(height):
                        c = n * stride + _MARGIN + first - np.int64(start[which, view, n])
                        values, fraction = load(tile, c, lanes), phase[which, view, n]
                        total += values
                        by_phase += fraction * values
                        bent += abs(fraction - gs) * load(bends, c, lanes)
                    to_the_right = inner(by_phase, 1) - gs * inner(total, 1)
                    to_the_left = inner(by_phase, -1) - gs * inner(total, -1)
                    added = inner(total + bent, 0) + 0.5 * (to_the_right - to_the_left)
                    store(sums, a * span + first, load(sums, a * span + first, lanes) + added)

    for a in range(count):
        view = np.uint64(first_view + a)
        row, between_lines = views[view], length[view]
        for d in range(lane.shape[1]):
            sinogram[row, d] = between_lines * sums[a, lane[view, d]]


@kernel
def _adjoint(
    sinogram: np.ndarray,
    axis: int,
    views: np.ndarray,
    length: np.ndarray,
    start: np.ndarray,
    phase: np.ndarray,
    lane: np.ndarray,
    g: np.ndarray,
    used: np.ndarray,
    first_tile: int,
    end_tile: int,
    tile: np.ndarray,
    y: np.ndarray,
    image: np.ndarray,
) -> None:
    """Pixel j of a line is at place j + 1 in the tile, so that each has two neighbours."""
    loops_as_written()
    lines, pixels = image.shape[axis], image.shape[1 - axis]
    count, span = y.shape
    stride, lanes = tile.shape[1], wide(tile)
    advance = lanes - 2  # A vector's two ends only serve as neighbours.
    for a in range(count):
        row, between_lines = views[a], length[a]
        for d in range(lane.shape[1]):
            y[a, lane[a, d]] = between_lines * sinogram[row, d]

    for top in range(first_tile * _TILE, end_tile * _TILE, _TILE):
        height, which = min(_TILE, lines - top), np.uint64(top // _TILE)
        for at in range(0, _TILE * stride, lanes):
            store(tile, at, zeros(tile, lanes))

        for group in range(0, count, _VIEWS_AT_ONCE):
            for j in range(0, pixels, advance):
                first_view, end_view = count, 0  # of those whose rays come near these pixels
                for a in range(group, min(group + _VIEWS_AT_ONCE, count)):
                    view = np.uint64(a)
                    at_top = np.int64(start[which, view, 0]) + j
                    if used[view, 0] - lanes - _TILE < at_top <= used[view, 1] + _TILE:
                        first_view, end_view = min(first_view, a), a + 1
                for n in range(height if end_view else 0):
                    total = sloped = bent = zeros(y, lanes)
                    for a in range(first_view, end_view):
                        view = np.uint64(a)
                        at = a * span + np.int64(start[which, view, n]) + j - 1
                        values = load(y, at, lanes)
                        t = phase[which, view, n] - load(g, at, lanes)
                        total += values
                        sloped += t * values
                        bent += abs(t) * values
                    from_neighbours = inner(bent + sloped, -1) + inner(bent - sloped, 1)
                    added = inner(total - bent, 0) + 0.5 * from_neighbours
                    store(tile, n * stride + j, load(tile, n * stride + j, lanes) + added)

        if axis:
            for j in range(pixels):
                for n in range(height):
                    image[j, np.uint64(top + n)] = tile[n, j + 1]
        else:
            for n in range(height):
                for j in range(pixels):
                    image[np.uint64(top + n), j] = tile[n, j + 1]
