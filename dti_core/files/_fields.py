"""Make one flat and one dark of many frames, some of which may be spoilt.

Sound frames are simply averaged. A frame is left out if the shutter was late, and a sample is
replaced if a stray gamma ray or cosmic ray struck it.
"""

import numpy as np
from scipy import ndimage

from .._estimates.noise import noise_level
from .._warnings import warn
from ._stack import Stack

OUTLIER = 8  # times the usual distance, which for normal noise is over five deviations
LIT = 0.25  # of the way from the darkest dark to the usual flat
FLICKER = 0.05  # of a level: what a few frames may differ by, without showing it as their spread
BLOCK = 8  # pixels a side: a spot covers under a quarter of it
COMPARED = 5  # frames, whose median has no spots


def sound_frames(
    frames: dict[str, Stack], times: np.ndarray | None, zero_level: float
) -> dict[str, np.ndarray]:
    """Return the indices of the frames to use, of the "flat" and the "dark" that are given.

    Flats with equal `times` were taken together.
    """
    levels = {kind: _levels(stack) for kind, stack in frames.items()}
    lit = _lit_level(frames, levels, zero_level)
    sound = {}
    for kind, level in levels.items():
        right = [k for k in level if lit is None or (level[k] > lit) == (kind == "flat")]
        when = times if kind == "flat" and times is not None else np.zeros(frames[kind].shape[0])
        kept = []
        for time in np.unique(when[right]):
            together = {k: level[k] - zero_level for k in right if when[k] == time}
            kept += _alike(frames[kind], together)
        if lost := len(level) - len(kept):
            warn(
                kind,
                f"Left out {lost} of the {len(level)} {kind} frames, which are much brighter or "
                "darker than the others, as when the shutter is late.",
            )
        sound[kind] = np.array(sorted(kept) or [0])
    return sound


def _levels(frames: Stack) -> dict[int, float]:
    """Return each frame's mean, but for frames of zeros, which were never exposed."""
    levels = {}
    for k in range(frames.shape[0]):
        frame = frames[k]
        measured = frame[np.isfinite(frame)]
        if measured.any():
            levels[k] = float(measured.mean(dtype=float))
    return levels


def _lit_level(
    frames: dict[str, Stack], levels: dict[str, dict[int, float]], zero_level: float
) -> float | None:
    """Return a level that parts the flats from the darks, if the beam is clearly seen."""
    if not (flats := levels.get("flat")):
        return None
    usual = sorted(flats, key=flats.__getitem__)[len(flats) // 2]
    darkest = min(levels.get("dark", {}).values(), default=zero_level)
    beam = flats[usual] - darkest
    return darkest + LIT * beam if beam > _noise(frames["flat"][usual]) else None


def _alike(frames: Stack, levels: dict[int, float]) -> list[int]:
    """Keep the frames whose level is the usual one, within its flicker or one pixel's noise."""
    usual = float(np.median(list(levels.values())))
    distances = {k: abs(level - usual) for k, level in levels.items()}
    noise = _noise(frames[min(distances, key=distances.__getitem__)])
    flicker = max(OUTLIER * float(np.median(list(distances.values()))), FLICKER * usual)
    return [k for k, distance in distances.items() if distance <= max(flicker, noise)]


def sum_without_spots(frames: Stack) -> np.ndarray:
    """Add the frames. A sample that stands far out of its frame is replaced by the others'."""
    count = frames.shape[0]
    some = np.unique(np.linspace(0, count - 1, COMPARED).round().astype(int))
    # Spots are bright, so of two middle values the lower is taken.
    usual = np.sort([frames[k] for k in some], axis=0)[(len(some) - 1) // 2].astype(float)
    total = np.zeros(frames.shape[1:])
    for k in range(count):
        frame = frames[k]
        with np.errstate(invalid="ignore"):
            difference = _finite(frame - usual)
        flicker = np.median(difference)
        size = abs(difference - flicker)
        is_spot = size > OUTLIER * np.maximum(_usual_nearby(size), _count(frame))
        total += np.where(is_spot, usual + flicker, frame)
    return total


def _usual_nearby(image: np.ndarray) -> np.ndarray:
    """Return the largest upper quartile of the blocks about each pixel."""
    rows, columns = image.shape
    padded = np.pad(image, [(0, -rows % BLOCK), (0, -columns % BLOCK)], "symmetric")
    blocks = padded.reshape(len(padded) // BLOCK, BLOCK, -1, BLOCK)
    largest = ndimage.maximum_filter(np.quantile(blocks, 0.75, axis=(1, 3)), 3)
    return largest.repeat(BLOCK, axis=0).repeat(BLOCK, axis=1)[:rows, :columns]


def _noise(frame: np.ndarray) -> float:
    return max(noise_level(_finite(frame)), _count(frame))


def _count(frame: np.ndarray) -> float:
    """Return 1 for whole counts. Where they are few, most pixels show no noise at all."""
    return float(np.array_equal(frame, np.round(frame), equal_nan=True))


def _finite(image: np.ndarray) -> np.ndarray:
    return np.nan_to_num(image.astype(float), posinf=0, neginf=0)
