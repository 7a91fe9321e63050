"""Gaussian blurs: first along the rows, then down the columns."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from . import aligned_empty, kernel
from .simd import NARROW, load, store, zeros

_SUMS = 4  # independent sums hide the latency of each
_BLOCK = _SUMS * NARROW


def taps_of(sigma: float) -> np.ndarray:
    """A Gaussian that sums to 1 and is cut off at 3 sigma."""
    radius = int(3 * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (sigma or 1)) ** 2)
    return taps / taps.sum()


def blur(images: np.ndarray, taps: np.ndarray, signs: Sequence[int]) -> np.ndarray:
    """Blur each image. Edges reflect; if its sign is not 0, rows wrap, reversed and times it."""
    if len(taps) == 1:
        return images.copy()
    _, rows, columns = images.shape
    radius, dtype = len(taps) // 2, images.dtype
    padded_taps = np.zeros(len(taps) + 2 * (_SUMS - 1), dtype)
    taps_in_precision = padded_taps[_SUMS - 1 : 1 - _SUMS]
    taps_in_precision[:] = taps

    # The stride is no power of two, which would make the rows collide in the cache.
    stride = -(-columns // _BLOCK) * _BLOCK + NARROW
    tall = aligned_empty((rows + 2 * radius + _SUMS) * stride, dtype).reshape(-1, stride)
    tall[:radius] = tall[radius + rows :] = 0
    line = np.zeros(stride + 2 * radius, dtype)
    out = np.empty(images.size + _SUMS * columns + NARROW, dtype)  # with room to overrun
    for n, (image, sign) in enumerate(zip(images, signs, strict=True)):
        _along_rows(image, _padding(columns, radius, False), taps_in_precision, line, tall)
        padding = _padding(rows, radius, bool(sign))
        _down_columns(tall, padding, int(sign), rows, columns, padded_taps, out[n * image.size :])
    return out[: images.size].reshape(images.shape)


@lru_cache(64)
def _padding(length: int, radius: int, wrap: bool) -> np.ndarray:
    """Each place that pads a line, the index that it copies, and if it is turned."""
    places = np.r_[:radius, radius + length : 2 * radius + length]
    turns, sources = np.divmod(places - radius, length)
    is_odd = turns % 2 == 1
    if not wrap:
        sources = np.where(is_odd, length - 1 - sources, sources)
    return np.column_stack([places, sources, is_odd & wrap]).astype(np.uint32)


@kernel
def _along_rows(
    x: np.ndarray, padding: np.ndarray, taps: np.ndarray, line: np.ndarray, out: np.ndarray
) -> None:
    rows, columns = x.shape
    radius = taps.shape[0] // 2
    for i in range(rows):
        for j in range(columns):
            line[np.uint64(radius + j)] = x[i, j]
        for k in range(2 * radius):
            line[padding[k, 0]] = x[i, padding[k, 1]]
        for j in range(0, columns, _BLOCK):
            a = b = c = d = zeros(x, NARROW)
            for k in range(taps.shape[0]):
                tap = taps[k]
                a += tap * load(line, j + k, NARROW)
                b += tap * load(line, j + k + NARROW, NARROW)
                c += tap * load(line, j + k + 2 * NARROW, NARROW)
                d += tap * load(line, j + k + 3 * NARROW, NARROW)
            at = (radius + i) * out.shape[1] + j
            store(out, at, a)
            store(out, at + NARROW, b)
            store(out, at + 2 * NARROW, c)
            store(out, at + 3 * NARROW, d)


@kernel
def _down_columns(
    tall: np.ndarray,
    padding: np.ndarray,
    sign: int,
    rows: int,
    columns: int,
    taps: np.ndarray,
    out: np.ndarray,
) -> None:
    """Four rows at once, so that each load serves four sums. The taps have zeros at both ends.

    A row's last vector overruns into the next row. Going from right to left mends that.
    """
    stride, radius = tall.shape[1], padding.shape[0] // 2
    for k in range(2 * radius):
        place, source, is_turned = padding[k, 0], radius + padding[k, 1], padding[k, 2]
        factor = tall.dtype.type(sign if is_turned else 1)
        for j in range(columns):
            tall[place, j] = factor * tall[source, np.uint64(columns - 1 - j if is_turned else j)]

    for i in range(0, rows, _SUMS):
        for j in range((columns - 1) // NARROW * NARROW, -1, -NARROW):
            a = b = c = d = zeros(out, NARROW)
            for k in range(taps.shape[0] - (_SUMS - 1)):
                values = load(tall, (i + k) * stride + j, NARROW)
                a += taps[k + 3] * values
                b += taps[k + 2] * values
                c += taps[k + 1] * values
                d += taps[k] * values
            at = i * columns + j
            store(out, at, a)
            store(out, at + columns, b)
            store(out, at + 2 * columns, c)
            store(out, at + 3 * columns, d)
