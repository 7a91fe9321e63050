"""The back-projection of FBP: each pixel takes the linear interpolant of each view.

The projector's adjoint will not do. It gives a pixel a total weight that depends on where the rays
fall, and so draws a fine pattern over the image.
"""

import numpy as np

from . import kernel
from .simd import PERMUTABLE, interpolate, load, loops_as_written, store, zeros
from .threads import SAMPLES_WORTH_SHARING, Loop, share_loops

_LANES = PERMUTABLE  # pixels of a row at once. They fall within as many bins.


def smear(views: np.ndarray, angles: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The sum of the views at ``x cos t + y sin t``. They are centred, and 0 past their ends."""
    rows, columns = shape
    blocks = -(-columns // _LANES)
    padding = max(0, int(np.hypot(rows, columns) - views.shape[1]) // 2) + 2 * _LANES + 2
    padded = np.pad(views.astype(np.float32), [(0, 0), (padding, padding)])

    # A pixel's place in the padded views is a sum: for its row, for its block, and for its lane.
    cos, sin = np.cos(np.radians(angles)), np.sin(np.radians(angles))
    middles = padded.shape[1] * np.arange(len(views)) + (padded.shape[1] - 1) / 2
    leftmost = np.minimum((_LANES - 1) * cos, 0)
    of_row = np.outer((rows - 1) / 2 - np.arange(rows), sin) + middles
    of_block = np.outer(_LANES * np.arange(blocks) - (columns - 1) / 2, cos) + leftmost
    of_lane = (np.outer(cos, np.arange(_LANES)) - leftmost[:, None]).astype(np.float32)

    image = np.empty((rows, blocks * _LANES), np.float32)

    def fill(some: range) -> None:
        _smear(padded, of_row, of_block, of_lane, some.start, some.stop, image)

    share_loops([Loop(fill, blocks, 1)], image.size * len(views) > SAMPLES_WORTH_SHARING)
    return image[:, :columns]


@kernel
def _smear(
    views: np.ndarray,
    of_row: np.ndarray,
    of_block: np.ndarray,
    of_lane: np.ndarray,
    first_block: int,
    end_block: int,
    image: np.ndarray,
) -> None:
    loops_as_written()
    rows, columns = image.shape
    for block in range(first_block, end_block):
        for i in range(rows):
            total = zeros(image, _LANES)
            for a in range(len(views)):
                place = of_row[i, a] + of_block[np.uint64(block), a]
                whole = np.int64(place)
                offsets = (place - whole) + load(of_lane, a * _LANES, _LANES)
                total += interpolate(views, whole, offsets)
            store(image, i * columns + block * _LANES, total)
