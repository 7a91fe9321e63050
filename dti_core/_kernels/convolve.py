"""A layer of the network: a convolution of arrays (row, column, channel), in single precision.

As a matrix product it would first copy each pixel nine times. Here the sums for a few neighbouring
pixels stay in the processor's registers, while the weights pass them once.
"""

from typing import NamedTuple

import numpy as np

from . import aligned_empty, kernel
from .simd import NARROW, load, loops_as_written, store

_PIXELS = 4  # at once, each with a sum of its own


class Layer(NamedTuple):
    """The output's channels are in groups of one vector, the last of which is padded with zeros."""

    weights: np.ndarray  # (group, number in a patch, lane)
    bias: np.ndarray  # (group, lane)
    channels: int

    @classmethod
    def of(cls, weights: np.ndarray, bias: np.ndarray) -> "Layer":
        """From weights (channel, number in a patch), where a patch is (row, column, channel)."""
        channels, patch = weights.shape
        if bias.shape != (channels,):
            raise ValueError(f"a layer of {channels} channels has a bias of shape {bias.shape}")
        padding = 0, -channels % NARROW
        grouped = np.pad(weights, [padding, (0, 0)]).reshape(-1, NARROW, patch).swapaxes(1, 2)
        aligned = aligned_empty(grouped.size, np.dtype(np.float32)).reshape(grouped.shape)
        aligned[...] = grouped
        return cls(aligned, np.pad(bias, padding).astype(np.float32).reshape(-1, NARROW), channels)


def convolve(x: np.ndarray, layer: Layer, size: int, stride: int = 1) -> np.ndarray:
    """With patches of ``size`` x ``size`` pixels, which see zeros beyond the edges if it is odd."""
    rows, columns, channels = x.shape
    if layer.weights.shape[1] != size * size * channels:
        raise ValueError(f"a layer does not fit {size} x {size} pixels of {channels} channels")
    edge = (size - 1) // 2
    height, width = ((length + 2 * edge - size) // stride + 1 for length in (rows, columns))
    spare = -width % _PIXELS

    padded = np.zeros((rows + 2 * edge, columns + 2 * edge + spare * stride, channels), np.float32)
    padded[edge : edge + rows, edge : edge + columns] = x
    y = np.empty((height, width + spare, layer.bias.size), np.float32)
    _convolve(padded.reshape(len(padded), -1), layer.weights, layer.bias, size, stride, channels, y)
    return y[:, :width, : layer.channels]


@kernel
def _convolve(
    x: np.ndarray,
    weights: np.ndarray,
    bias: np.ndarray,
    size: int,
    stride: int,
    channels: int,
    y: np.ndarray,
) -> None:
    """A row of x holds all its pixels' channels, so each row of a patch is one stretch of it."""
    loops_as_written()
    rows, columns, outputs = y.shape
    stretch, apart = size * channels, stride * channels
    for i in range(rows):
        for group in range(len(weights)):
            for j in range(0, columns, _PIXELS):
                a = b = c = d = load(bias, group * NARROW, NARROW)
                for down in range(size):
                    row = np.uint64(i * stride + down)
                    first_weight = (group * size + down) * stretch
                    for k in range(stretch):
                        w = load(weights, (first_weight + k) * NARROW, NARROW)
                        at = j * apart + k
                        a += x[row, np.uint64(at)] * w
                        b += x[row, np.uint64(at + apart)] * w
                        c += x[row, np.uint64(at + 2 * apart)] * w
                        d += x[row, np.uint64(at + 3 * apart)] * w
                at = (i * columns + j) * outputs + group * NARROW
                store(y, at, a)
                store(y, at + outputs, b)
                store(y, at + 2 * outputs, c)
                store(y, at + 3 * outputs, d)
