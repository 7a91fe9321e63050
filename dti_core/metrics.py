"""Figures of merit, for images and for volumes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _checks

__all__ = ["ShellCorrelation", "dice", "fsc", "psnr", "ssim", "threshold"]

_SSIM_WINDOW = 7  # scikit-image's default
_BINS = 256  # of the histogram for Otsu's threshold
_NYQUIST = 0.5  # cycles a voxel
_MOST_SHELLS = 64  # Thinner shells hold so few frequencies that they dip by chance.
_FADED = 0.25  # of a slice's width, half of it at each side


def psnr(truth: ArrayLike, image: ArrayLike, data_range: float = 1) -> float:
    """The peak signal-to-noise ratio in dB.

    >>> psnr([[0, 1]], [[0.1, 0.9]])
    20.0
    """
    a, b = _pair(truth, image)
    error = np.mean((a - b) ** 2) / _checks.number("data_range", data_range, positive=True) ** 2
    return float(-10 * np.log10(error)) if error else np.inf


def ssim(truth: ArrayLike, image: ArrayLike, data_range: float = 1) -> float:
    """The structural similarity, with scikit-image's default window of 7 pixels each way.

    For a volume that is thinner than the window, it is the mean over the slices.
    """
    from skimage.metrics import structural_similarity

    data_range = _checks.number("data_range", data_range, positive=True)
    a, b = _pair(truth, image)
    apart = 0 if a.ndim == 3 and len(a) < _SSIM_WINDOW else None
    return float(structural_similarity(a, b, data_range=data_range, channel_axis=apart))


def threshold(image: ArrayLike, level: float | None = None) -> np.ndarray:
    """Where the image is above ``level``: by default Otsu's, midway between the sides' means."""
    from skimage.filters import threshold_otsu

    values = _image_or_volume("image", image)
    if level is None:
        # scikit-image gives the middle of a bin, which may cut through the darker side's values.
        return values > threshold_otsu(values.ravel(), _BINS) + np.ptp(values) / (2 * _BINS)
    return values > _checks.number("level", level, signed=True)


def dice(truth: ArrayLike, mask: ArrayLike) -> float:
    """Twice the overlap of two masks over the sum of their areas; 1 if both are empty."""
    a, b = (values != 0 for values in _pair(truth, mask))
    return float(2 * (a & b).sum() / (a.sum() + b.sum())) if (a | b).any() else 1.0


class ShellCorrelation(NamedTuple):
    """A Fourier shell correlation.

    Attributes
    ----------
    frequencies : ndarray
        The radius of each shell, in cycles a voxel, up to 0.5.
    correlation : ndarray
        From -1 to 1. It is 0 in a shell where either volume has nothing.
    """

    frequencies: np.ndarray
    correlation: np.ndarray

    def resolution(self, threshold: float = 0.5) -> float:
        """The period, in voxels, at which the correlation first falls below `threshold`.

        It is 2, the finest that a grid holds, if the correlation never falls so far. It is
        infinite if the correlation starts below the threshold.
        """
        if not _checks.number("threshold", threshold, positive=True) < 1:
            raise ValueError(f"threshold must be below 1, not {threshold}")
        below = np.flatnonzero(self.correlation < threshold)
        if below.size == 0:
            return 1 / _NYQUIST
        if below[0] == 0:
            return np.inf
        astride = [below[0], below[0] - 1]
        crossing = np.interp(threshold, self.correlation[astride], self.frequencies[astride])
        return float(1 / crossing)


def fsc(
    volume: ArrayLike, other: ArrayLike, *, angles: ArrayLike | None = None
) -> ShellCorrelation:
    """The Fourier shell correlation: how well two volumes agree at each size of detail.

    A specimen that is cut off by the grid has a false edge there, on which any two volumes agree.
    So each slice is faded out at its border, and the volume is continued past its first and last
    slice by its mirror image.

    Parameters
    ----------
    volume, other : array_like, (slice, row, column)
        To measure a resolution, make them from separate halves of the data, and with no prior:
        one that they share makes them agree where the data do not. Two images give the Fourier
        ring correlation.
    angles : array_like, optional
        The measured angles, in degrees. The frequencies in their missing wedge are left out.

    Examples
    --------
    >>> volume = np.random.default_rng(0).random((8, 16, 16))
    >>> frequencies, correlation = fsc(volume, 3 * volume + 1)
    >>> frequencies[-3:], correlation[-3:].round(6)
    (array([0.375 , 0.4375, 0.5   ]), array([1., 1., 1.]))
    >>> fsc(volume, volume).resolution()
    2.0
    """
    from scipy import fft
    from scipy.signal.windows import tukey

    first = _image_or_volume("volume", volume)
    second = _checks.array("other", other, first.shape)
    rows, columns = first.shape[-2:]
    shells = min(min(rows, columns) // 2, _MOST_SHELLS)
    if shells < 2:
        raise ValueError(f"the slices must be at least 4 x 4, but are {rows} x {columns}")
    right, up = np.meshgrid(fft.fftfreq(columns), -fft.fftfreq(rows))
    used = np.full((rows, columns), True) if angles is None else _measured(right, up, angles)
    across = np.hypot(right, up)[used]
    fade = np.outer(tukey(rows, _FADED), tukey(columns, _FADED))

    # The cosine transform is the Fourier transform of the volume with its mirror image.
    planes = [
        fft.dct((values - values.mean()).reshape(-1, rows, columns), axis=0, norm="ortho")
        for values in (first, second)
    ]
    along = _NYQUIST * np.arange(len(planes[0])) / len(planes[0])
    sums = np.zeros((3, shells))
    for frequency, *pair in zip(along, *planes, strict=True):
        a, b = (fft.fft2(fade * plane)[used] for plane in pair)
        shell = np.rint(np.hypot(across, frequency) * shells / _NYQUIST).astype(int)
        for total, products in zip(sums, (a * b.conj(), a * a.conj(), b * b.conj()), strict=True):
            total += np.bincount(shell, products.real, shells + 1)[1 : shells + 1]

    norms = np.sqrt(sums[1]) * np.sqrt(sums[2])
    correlation = np.divide(sums[0], norms, out=np.zeros(shells), where=norms > 0)
    return ShellCorrelation(_NYQUIST * np.arange(1, shells + 1) / shells, correlation)


def _measured(right: np.ndarray, up: np.ndarray, angles: ArrayLike) -> np.ndarray:
    """Which of a slice's frequencies lie outside the widest gap between the views' directions."""
    directions = np.sort(_checks.angles(angles) % 180)
    gaps = np.diff(directions, append=directions[0] + 180)
    past_its_start = (np.degrees(np.arctan2(up, right)) - directions[gaps.argmax()]) % 180
    in_the_wedge = (past_its_start > 0) & (past_its_start < gaps.max())
    return ~in_the_wedge | ((right == 0) & (up == 0))  # Every view holds the axis.


def _image_or_volume(name: str, values: ArrayLike) -> np.ndarray:
    if np.ndim(values) not in (2, 3):
        raise ValueError(f"{name} must be 2- or 3-dimensional, but has shape {np.shape(values)}")
    return _checks.array(name, values, (None,) * np.ndim(values))


def _pair(truth: ArrayLike, image: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    first = _image_or_volume("truth", truth)
    return first.astype(float), _checks.array("image", image, first.shape).astype(float)
