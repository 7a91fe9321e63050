"""Sum a series' images into small tables: the mass of each slice, and one mean sinogram."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._estimates.gaps import beyond_the_ends, fill_rows
from .._estimates.noise import noise_level

CUT = 0.1  # of the peak: a slice that ends in so much, short of the detector's end, was cut
LEAST_NET_SHARE = 0.2  # of the signal must be left once its two signs cancel
SHORT = 0.05  # of the detector: a view that lacks this much more than others may lack specimen


class Moments(NamedTuple):
    """Sums over a series. NaN marks a slice that was not wholly measured at some tilt."""

    mass: np.ndarray  # (tilt, slice): the sum across the axis
    sinogram: np.ndarray  # (tilt, detector): the mean of all the slices' sinograms


def moments(images: Iterable[np.ndarray]) -> Moments:
    """Sum images of (slice, detector), one at a time."""
    masses, views = [], []
    for original in images:
        image = fill_rows(original)
        beyond = beyond_the_ends(original)
        image[_cut_slices(image, beyond)] = np.nan
        slices_seen = max(np.isfinite(image[:, 0]).sum(), 1)
        masses.append(image.sum(axis=1))
        view = np.nansum(image, axis=0) / slices_seen
        views.append(np.where(beyond.all(axis=0), np.nan, view))
    return Moments(np.array(masses), np.array(views))


def _cut_slices(filled: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """Mark the slices in which the frame, once turned, cuts through the specimen."""
    size = np.nan_to_num(abs(filled))
    ends_in_specimen = (size * beyond).max(axis=1) > CUT * size.max()
    return ends_in_specimen & is_short(beyond.mean(axis=1))


def equalising_gains(mass: np.ndarray) -> np.ndarray:
    """Return a factor for each tilt, from the mass of each (tilt, slice)."""
    measured = np.isfinite(mass)
    tilts_seen = measured.any(axis=1)
    always_seen = measured[tilts_seen].all(axis=0)
    sums = np.nansum(mass[:, always_seen], axis=1)
    if sums.min() < 0 or not sums.any():
        raise ValueError(
            "Cannot equalise sums that are not positive: subtract the right background "
            "(--background), or invert the contrast (--invert)."
        )
    positive = sums > 0
    gains = np.ones(len(sums))
    gains[positive] = sums[positive].mean() / sums[positive]
    return gains


def cancels(views: np.ndarray) -> bool:
    """Say whether a specimen's two signs cancel, so that its centre of mass is mostly noise."""
    magnitude = np.maximum(abs(views) - 2 * noise_level(views), 0)
    return bool(abs(np.nansum(np.sign(views) * magnitude)) < LEAST_NET_SHARE * np.nansum(magnitude))


def is_short(lacking: np.ndarray) -> np.ndarray:
    """Mark the views that stop short, given the share that each lacks at its ends."""
    return lacking > lacking.min() + SHORT


def whole_views(sinogram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the views that are neither short nor blank, with their gaps filled, and their mask."""
    filled = fill_rows(sinogram)
    whole = ~is_short(beyond_the_ends(sinogram).mean(axis=1)) & (np.ptp(filled, axis=1) > 0)
    return filled[whole], whole
