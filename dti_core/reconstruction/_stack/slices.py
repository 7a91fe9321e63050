"""A stack, read one slice at a time, and which of its slices are typical, faint or odd."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import ndimage

_STRIP = 1 / 32  # of the detector: its end, and the length over which noise is averaged away
_END_SLICES = 0.1  # of the stack, at each end
_MUCH_LOST = 0.7  # of the usual mass
_FAINT = 0.1  # of the reference slice's peak
_COMPARED = 32  # slices, spread over the stack
_SAME_DIRECTION = np.radians(0.2)  # views that are closer may be merged into one


class Slices(ABC):
    """It looks once at each image, (slice, detector), and keeps a few numbers for each slice."""

    def __init__(self, images: Iterable[np.ndarray], angles: np.ndarray) -> None:
        self.angles = angles
        masses, peaks, ends = [], [], []
        for image in images:
            masses.append(np.nansum(abs(image), axis=1, dtype=float))
            strip = 1 + 2 * math.ceil(_STRIP * image.shape[1] / 2)
            smooth = abs(ndimage.uniform_filter1d(np.nan_to_num(image), strip, axis=1))
            peaks.append(smooth.max(axis=1))
            ends.append(np.maximum(smooth[:, 0], smooth[:, -1]))
        self.slices, self.width = image.shape
        self._masses = np.array(masses)  # (tilt, slice)
        self._peaks = np.mean(peaks, axis=0)  # for each slice, as are the ends
        self._ends = np.mean(ends, axis=0)

    @abstractmethod
    def sinogram(self, i: int) -> np.ndarray:
        """The views of slice `i`."""

    def inputs(self, i: int) -> dict[str, Any]:
        """The arguments of `reconstruct` that differ from slice to slice."""
        return {"sinogram": self.sinogram(i)}

    def number(self, i: int) -> int:
        """The number by which the user knows slice `i`."""
        return i

    def is_faint(self, i: int, reference: int) -> bool:
        """Say whether slice `i` holds so little, beside the reference, that it is mere vacuum."""
        return bool(self._peaks[i] < _FAINT * self._peaks[reference])

    def _is_padded(self, i: int, reference: int) -> bool:
        """Say whether slice `i` is at an end of the stack, and lost much of its mass at some tilts.

        That is what another program's alignment leaves, when it fills the frame with zeros.
        """
        if min(i, self.slices - 1 - i) >= _END_SLICES * self.slices:
            return False
        seen = self._masses[:, reference] > 0
        relative = self._masses[seen, i] / self._masses[seen, reference]
        return bool(seen.any() and relative.min() < _MUCH_LOST * np.median(relative))

    def least_like(self, reference: int) -> int:
        """Pick the slice that is not faint, and whose views correlate least with this one's."""
        views = np.nan_to_num(self.sinogram(reference)).astype(float)

        def likeness(i: int) -> float:
            other = np.nan_to_num(self.sinogram(i)).astype(float)
            return np.vdot(views, other) / (np.linalg.norm(other) or 1)

        spread = np.unique(np.linspace(0, self.slices - 1, _COMPARED).round()).astype(int).tolist()
        telling = [i for i in spread if self.is_telling(i, reference)]
        return min([reference, *telling], key=likeness)

    def is_telling(self, i: int, reference: int) -> bool:
        """Say whether slice `i` shows the specimen well enough for its warnings to count."""
        return not (self.is_faint(i, reference) or self._is_padded(i, reference))

    def widest_slice(self) -> int:
        """Pick the slice with most signal at the ends of the detector."""
        return int(np.argmax(self._ends))

    def typical_slice(self) -> int:
        """Among the slices of middling mass, pick the one whose mass varies least with the tilt.

        The others may be empty, the densest by far, or astride an interface.
        """
        mass = self._masses.mean(axis=0)
        if not mass.any():
            return 0
        lightest_first = np.argsort(mass, kind="stable")
        running_total = np.cumsum(mass[lightest_first])
        low, high = np.searchsorted(running_total, [0.25 * mass.sum(), 0.75 * mass.sum()])
        middling = lightest_first[low : high + 1]
        variation = self._masses.std(axis=0)[middling] / mass[middling]
        return int(middling[np.argmin(variation.round(6))])  # rounding errors decide no ties


def is_blank(sinogram: np.ndarray, angles: np.ndarray) -> bool:
    """Say whether a sinogram holds nothing, or was measured from one direction only."""
    measured = ~np.isnan(sinogram).all(axis=1)
    turns = np.radians(angles[measured] - angles[measured][:1])  # opposite views are one direction
    return not np.nan_to_num(sinogram).any() or abs(np.sin(turns)).max() < _SAME_DIRECTION
