"""What the samples that were not measured would have read."""

import numpy as np


def fill_rows(image: np.ndarray) -> np.ndarray:
    """Bridge each row's gaps by straight lines, and repeat its end values. Empty rows stay NaN."""
    filled = image.copy()
    index = np.arange(image.shape[1])
    for i in np.flatnonzero(np.isnan(image).any(axis=1)):
        known = ~np.isnan(image[i])
        if known.any():
            filled[i] = np.interp(index, index[known], image[i, known])
    return filled


def fill(image: np.ndarray) -> np.ndarray:
    """Fill along the rows, and then across any that are wholly missing."""
    return fill_rows(fill_rows(image).T).T


def beyond_the_ends(image: np.ndarray) -> np.ndarray:
    """Mark what lies before each row's first measured sample, or after its last."""
    missing = np.isnan(image)
    before = np.logical_and.accumulate(missing, axis=1)
    after = np.logical_and.accumulate(missing[:, ::-1], axis=1)[:, ::-1]
    return before | after


def binned(image: np.ndarray, height: int, width: int | None = None) -> np.ndarray:
    """Average the measured pixels of each block, by default a square. Any remainder is dropped."""
    width = width or height
    if height == width == 1:
        return image
    rows, columns = image.shape[0] // height, image.shape[1] // width
    blocks = image[: rows * height, : columns * width].reshape(rows, height, columns, width)
    with np.errstate(invalid="ignore"):
        return np.nansum(blocks, axis=(1, 3), dtype=float) / np.isfinite(blocks).sum(axis=(1, 3))
