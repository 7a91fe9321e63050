"""Follow the beam through a scan: by flats taken at several times, and by a monitor."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from .._estimates.noise import noise_level
from .._warnings import warn
from ._fields import sound_frames, sum_without_spots
from ._stack import Contents, Stack, as_images

RUN = 8  # pixels, over which the noise in a flat is averaged down
CLEARLY = 2  # a ratio of variances that chance does not explain


@dataclass(frozen=True, eq=False)
class Drift:
    """The beam at the time of each image, as a multiple of the flat's."""

    shape: tuple[int, ...]
    gains: np.ndarray  # for each image, by the monitor
    patterns: list[np.ndarray]  # of the flats at each of the `times`, if they differ
    times: np.ndarray  # counted in images

    def __getitem__(self, k: int) -> np.ndarray:
        if not self.patterns:
            return np.broadcast_to(self.gains[k], self.shape[1:])
        place = np.interp(k, self.times, np.arange(len(self.times)))
        before = min(int(place), len(self.times) - 2)
        share = place - before
        pattern = (1 - share) * self.patterns[before] + share * self.patterns[before + 1]
        return self.gains[k] * pattern


def illumination(contents: Contents) -> dict[str, Any]:
    """Return whichever of a series' `flat`, `dark` and `drift` these contents give."""
    frames = contents.frames()
    sound = sound_frames(frames, contents.flat_times, contents.zero_level)
    found: dict[str, Any] = {}
    dark: np.ndarray | float = contents.zero_level
    if "dark" in frames:
        darks = frames["dark"].select(sound["dark"])
        found["dark"] = dark = sum_without_spots(darks) / darks.shape[0]

    images = as_images(contents.images)
    monitor = _trusted_monitor(contents, images, float(np.nanmean(dark)))
    gains = monitor / monitor.mean()
    patterns: list[np.ndarray] = []
    times = np.zeros(0)
    if "flat" in frames:
        kept = sound["flat"]
        when = np.zeros(len(kept)) if contents.flat_times is None else contents.flat_times[kept]
        doses = _flat_doses(contents, monitor, kept, when)
        times = np.unique(when)
        sums = [sum_without_spots(frames["flat"].select(kept[when == time])) for time in times]
        found["flat"] = flat = sum(sums) / len(kept)
        gains = monitor / doses.mean()
        if len(times) > 1:
            for total, time in zip(sums, times, strict=True):  # into a beam at the mean dose
                total -= np.sum(when == time) * dark
                total *= doses.mean() / doses[when == time].sum()
            patterns = _patterns(sums, np.subtract(flat, dark))
    if patterns or not np.allclose(gains, 1, rtol=1e-9):
        found["drift"] = Drift(images.shape, gains, patterns, times)
    return found


def _trusted_monitor(contents: Contents, images: Stack, dark: float) -> np.ndarray:
    """Return the monitor's counts for each image; or ones, if the images contradict them."""
    monitor, steady = contents.monitor, np.ones(images.shape[0])
    if monitor is None or not np.nan_to_num(monitor).any():
        return steady
    if not (np.isfinite(monitor) & (monitor > 0)).all():
        doubt = "lacks counts for some images"
    elif np.ptp(monitor) > 0 and _roughens(monitor, images, dark):
        doubt = "changes where the images do not"
    else:
        return monitor
    warn("monitor", f"The file's monitor (control/data) {doubt}, and is not used.")
    return steady


def _roughens(monitor: np.ndarray, images: Stack, dark: float) -> bool:
    """Say whether dividing by the monitor makes the brightness leap more from image to image."""
    totals = np.array([np.nanmean(images[k], dtype=float) - dark for k in range(len(monitor))])
    before = np.sum(np.diff(totals, 2) ** 2)
    after = np.sum(np.diff(totals * monitor.mean() / monitor, 2) ** 2)
    return bool(after > CLEARLY * before)


def _flat_doses(
    contents: Contents, monitor: np.ndarray, kept: np.ndarray, when: np.ndarray
) -> np.ndarray:
    """Return the monitor's counts for the flats. Where there are none, take the nearest image's."""
    if contents.flat_times is None:  # flats of another file, for which the usual beam must do
        return np.full(len(kept), monitor.mean())
    nearest = np.interp(when, np.arange(len(monitor)), monitor)
    if contents.flat_monitor is None or monitor is not contents.monitor:
        return nearest
    logged = contents.flat_monitor[kept]
    return np.where(np.isfinite(logged) & (logged > 0), logged, nearest)


def _patterns(beams: list[np.ndarray], mean: np.ndarray) -> list[np.ndarray]:
    """Return each beam as a multiple of the mean; or none, if noise explains how they differ."""
    power = noise = 0.0
    with np.errstate(all="ignore"):
        for beam in beams:
            change = np.nan_to_num(beam - mean, posinf=0, neginf=0)
            power += np.mean(ndimage.uniform_filter1d(change, RUN) ** 2)
            noise += noise_level(change) ** 2 / RUN
        if power <= CLEARLY * noise:
            return []
        return [np.where((beam > 0) & (mean > 0), beam / mean, 1).astype("f4") for beam in beams]
