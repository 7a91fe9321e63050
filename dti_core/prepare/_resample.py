"""Shift and turn an image. Images are (slice, detector)."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .._estimates.gaps import fill


def resample(
    image: np.ndarray, shift: Sequence[float], matrix: np.ndarray, vacuum: bool
) -> np.ndarray:
    """Undo a shift, and a `matrix` that took (along, across) to (row, column).

    NaN enters from the axis' ends. So it does from the sides, unless there is `vacuum` there.
    """
    middle_row, middle_column = (np.array(image.shape) - 1) / 2
    along = np.arange(image.shape[0])[:, None] - middle_row
    across = np.arange(image.shape[1]) - middle_column
    rows = matrix[0, 0] * along + matrix[0, 1] * across + middle_row + shift[0]
    columns = matrix[1, 0] * along + matrix[1, 1] * across + middle_column + shift[1]

    filled = np.nan_to_num(fill(image))  # a spline would spread NaN everywhere
    moved = ndimage.map_coordinates(filled, [rows, columns], order=3, mode="nearest")
    if (missing := np.isnan(image)).any():
        moved[ndimage.map_coordinates(missing, [rows, columns], order=0, mode="nearest")] = np.nan

    if np.isfinite(image).any():
        moved[abs(columns - middle_column) > middle_column + 0.5] = 0 if vacuum else np.nan
    moved[abs(rows - middle_row) > middle_row + 0.5] = np.nan
    return moved
