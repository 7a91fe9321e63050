"""A few numbers that describe a sinogram or an image, from which the default weights follow."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .gaps import fill
from .noise import noise_level

USUAL_DETAIL = 17.0  # a solid disc has about 12, and a thin shell 50
_DETAIL_RANGE = (8, 70)  # beyond these the estimate is mostly noise

_SMOOTHING = 1.5  # bins: enough to take the peak of the object, and not of the noise
_SMOOTHED_SLOPE_VARIANCE = 0.04  # of white noise of variance 1, after that smoothing
_LEAST_SHARE = 0.3  # of a smoothing window that must be measured for its mean to count in full
_SHADOW = 0.15  # of a view's peak: above this, a ray meets the object

_QUIET = 0.1  # of the views' peak: more noise would hide faint matter
_FEWEST_MEANS = 8  # that averaging must leave of a sinogram

_OBJECT = 0.2  # of an image's peak: brighter pixels are the object's
_BRIGHT_PERCENTILE = 90


@dataclass(frozen=True)
class Summary:
    """The noise, and the uniform disc that has the data's peak and mass."""

    noise: float  # its deviation
    height: float
    radius: float
    detail: float = USUAL_DETAIL  # the views' squared slope, in units of that disc
    sample_weight: float = 1.0  # the usual one, among the rays that meet the object

    @property
    def peak(self) -> float:
        """Of a typical view."""
        return 2 * self.radius * self.height

    @property
    def mass(self) -> float:
        """The sum of a typical view, within the object's shadow."""
        return np.pi * self.radius**2 * self.height


def summarise(views: np.ndarray, signed: bool, weights: np.ndarray | None = None) -> Summary:
    """Unless ``signed``, only positive values count as the object."""
    smooth = smoothed(views)
    signal = abs(smooth) if signed else smooth
    peak = float(signal.max(axis=1).mean())
    if peak <= 0:
        return Summary(noise=0.0, height=float(abs(smooth).max()) or 1.0, radius=1.0)
    shadow = signal > _SHADOW * signal.max(axis=1, keepdims=True)
    mass = float((signal * shadow).sum(axis=1).mean())

    # A disc has peak 2 radius height, and mass pi radius^2 height.
    radius = max(1.0, 2 / np.pi * mass / peak)
    height = peak / (2 * radius)
    noise = noise_level(views, shadow)

    slope = np.diff(np.where(np.isnan(views), np.nan, smooth))
    squared_slope = slope**2 - _SMOOTHED_SLOPE_VARIANCE * noise**2
    detail = float(np.nansum(squared_slope)) / (len(views) * height**2 * radius)
    detail = float(np.clip(detail, *_DETAIL_RANGE))

    counted = shadow & ~np.isnan(views)
    weight = float(np.median(weights[counted])) if weights is not None and counted.any() else 1.0
    return Summary(noise, height, radius, detail, weight)


def smoothed(views: np.ndarray) -> np.ndarray:
    """Each view, blurred a little. Small gaps are bridged, and large ones read 0."""
    measured_share = ndimage.gaussian_filter1d(1.0 * ~np.isnan(views), _SMOOTHING)
    sums = ndimage.gaussian_filter1d(np.nan_to_num(views), _SMOOTHING)
    return sums / np.maximum(measured_share, _LEAST_SHARE)


def quietened(views: np.ndarray, summary: Summary) -> tuple[np.ndarray, float]:
    """Average neighbouring views, and then bins, until matter shows. Return the noise left too."""
    quiet, noise, peak, count = views, summary.noise, summary.peak, 1
    while noise > _QUIET * peak and count < views.size / _FEWEST_MEANS:
        count *= 2
        window = min(count, len(views)), math.ceil(count / len(views)) | 1  # odd, to stay centred
        quiet = np.where(np.isnan(views), np.nan, ndimage.uniform_filter(fill(views), window))
        noise = summary.noise / math.sqrt(count)
        peak = abs(smoothed(quiet)).max(axis=1).mean()
    return quiet, noise


def bright_level(image: np.ndarray) -> float:
    """The height of an image's brighter parts, or 1 if it is blank."""
    heights = abs(image)
    bright = heights[heights > _OBJECT * heights.max()]
    return float(np.percentile(bright, _BRIGHT_PERCENTILE)) if bright.size else 1.0


def polarity(image: np.ndarray) -> int:
    """1 if an image's strongest features are bright, and -1 if they are dark."""
    return -1 if np.sum(image**3) < 0 else 1
