"""Figures of merit."""

import numpy as np
from numpy.typing import ArrayLike

from . import _checks

__all__ = ["dice", "psnr", "ssim", "threshold"]


def psnr(truth: ArrayLike, image: ArrayLike, data_range: float = 1) -> float:
    """The peak signal-to-noise ratio in dB.

    >>> psnr([[0, 1]], [[0.1, 0.9]])
    20.0
    """
    a, b = _pair(truth, image)
    error = np.mean((a - b) ** 2) / _checks.number("data_range", data_range, positive=True) ** 2
    return float(-10 * np.log10(error)) if error else np.inf


def ssim(truth: ArrayLike, image: ArrayLike, data_range: float = 1) -> float:
    """The structural similarity, with scikit-image's default window."""
    from skimage.metrics import structural_similarity

    data_range = _checks.number("data_range", data_range, positive=True)
    return float(structural_similarity(*_pair(truth, image), data_range=data_range))


def threshold(image: ArrayLike, level: float | None = None) -> np.ndarray:
    """Where the image is above ``level``: by default Otsu's, midway between the sides' means."""
    from skimage.filters import threshold_otsu

    values = _checks.array("image", image, (None, None))
    return values > (
        threshold_otsu(values) if level is None else _checks.number("level", level, signed=True)
    )


def dice(truth: ArrayLike, mask: ArrayLike) -> float:
    """Twice the overlap of two masks over the sum of their areas; 1 if both are empty."""
    a, b = (values != 0 for values in _pair(truth, mask))
    return float(2 * (a & b).sum() / (a.sum() + b.sum())) if (a | b).any() else 1.0


def _pair(truth: ArrayLike, image: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    first = _checks.array("truth", truth, (None, None))
    return first.astype(float), _checks.array("image", image, first.shape).astype(float)
