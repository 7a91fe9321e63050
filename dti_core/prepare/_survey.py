"""Describe each image by a few numbers, by which bad tilts and a changing beam are found.

Images are (slice, detector).
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._estimates.gaps import beyond_the_ends, fill
from .._estimates.noise import noise_level, roughness
from .._estimates.vacuum import border, is_isolated
from ._moments import is_short

SMOOTHING = 3  # pixels to average, so that noise is not taken for contrast
MOST_TILTS = 0.6  # the share of the tilts that must show vacuum; a bar may shadow the rest


@dataclass(frozen=True)
class Survey:
    """Each array has a row for each of `tilts`."""

    tilts: np.ndarray  # the indices of the images that span the detector
    shape: tuple[int, ...]  # of an image
    views: np.ndarray  # the mean over the slices
    ends: np.ndarray  # the level of the border, at each end of the detector
    rise: np.ndarray  # of the border, for each slice along the axis
    slice_means: np.ndarray  # the least and the greatest
    extremes: np.ndarray  # the least and the greatest value, once smoothed
    spread: np.ndarray  # the standard deviation, once smoothed
    noise: np.ndarray  # the deviation of one pixel
    roughness: np.ndarray  # its mean size, to which sparse counts and edges add as well

    @property
    def contrast(self) -> float:
        """The range of a typical image."""
        return float(np.median(np.ptp(self.extremes, axis=1)))

    @property
    def slope(self) -> np.ndarray:
        """The rise for each pixel, from one end of the detector to the other."""
        return (self.ends[:, 1] - self.ends[:, 0]) / max(
            self.shape[1] - border(self.views).shape[2], 1
        )

    def has_vacuum(self) -> bool:
        """Say whether both ends of the detector see only the beam, or an even film."""
        return is_isolated(self.views, MOST_TILTS)


def survey(images: Iterable[tuple[int, np.ndarray]]) -> Survey | None:
    """Survey (tilt, image) pairs, one at a time. Return None if nothing was measured."""
    rows, lacking = [], []
    for k, original in images:
        image = fill(original)
        if np.isnan(image).any():
            continue
        lacking.append(np.mean(beyond_the_ends(original).all(axis=0)))
        strips = border(image)
        first, last = np.array_split(strips, 2) if len(image) > 1 else (strips, strips)
        slice_means = image.mean(axis=1)
        smooth = ndimage.uniform_filter(image, SMOOTHING)
        rows.append(
            {
                "tilts": k,
                "views": image.mean(axis=0),
                "ends": [_level(strips[:, 0]), _level(strips[:, 1])],
                "rise": (_level(last) - _level(first)) / (len(image) / 2),
                "slice_means": [slice_means.min(), slice_means.max()],
                "extremes": [smooth.min(), smooth.max()],
                "spread": smooth.std(),
                "noise": noise_level(original),
                "roughness": np.mean(abs(roughness(image))) if image.shape[1] > 4 else 0.0,
            }
        )
    if not rows:
        return None
    whole = ~is_short(np.array(lacking))
    columns = {name: np.array([row[name] for row in rows])[whole] for name in rows[0]}
    return Survey(shape=image.shape, **columns)


def _level(values: np.ndarray) -> float:
    """Return the mean of the middle half. A median of few counts would leap by whole ones."""
    quarter = values.size // 4
    return float(np.sort(values, axis=None)[quarter : values.size - quarter].mean())
