"""Find hot pixels: spikes that one image has, and those at the neighbouring tilts do not.

A gold marker or an atom is as sharp as a hot pixel, but it can be followed from tilt to tilt. So
the limit is set well above the tallest kind of spike that can be followed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.distance import cdist

from .._estimates.gaps import binned, fill
from ._judge import FEWEST_TILTS, SIGNIFICANT, cures
from ._neighbours import REACH, without_spikes

LISTED = 300  # spikes of each image, the tallest first
HEADROOM = 3  # times a real spike's height: two markers may overlap, and fall on one pixel
SIMILAR = 0.4  # of a spike's height: a point may be split among pixels at the next tilt
SLACK = 2  # pixels that a feature may stray, beyond what the turn explains
OFTEN = 0.25  # of the tilts: real features are followed in at least so many
UNLIKELY = 0.1  # the chance below which one spike's being followed is evidence
SKIRT = 0.5  # of the limit: what touches a hot pixel and is this tall goes with it
THUMBNAIL = 256  # pixels a side, at most, for the drift between images


class Spikes(NamedTuple):
    """The tallest spikes of one image."""

    places: np.ndarray  # (spike, 2): row and column
    heights: np.ndarray  # signed
    drift: np.ndarray  # how far the image lies from the one before


def hot_pixels(image: np.ndarray, limit: float) -> np.ndarray:
    """Mark the spikes that are taller than `limit`, with their skirts."""
    filled = np.nan_to_num(fill(image))
    heights = abs(filled - without_spikes(filled))
    hot = ndimage.binary_propagation(heights > limit, mask=heights > SKIRT * limit)
    return hot & ~np.isnan(image)


def spike_limit(
    image: Callable[[int], np.ndarray], tilts: list[int], angles: np.ndarray, across: int
) -> tuple[float, list[list[int]]]:
    """Return the height of a hot pixel, and [tilt, number of hot pixels] where there are any.

    `tilts` are in the order of their `angles`, and a slice lies along the images' axis `across`.
    """
    lists, masses, seen = [], [], []
    previous = None
    for k in tilts:
        filled = fill(image(k))
        if np.isnan(filled).any():
            continue
        smooth = without_spikes(filled)
        drift = np.zeros(2) if previous is None else _drift(smooth, previous)
        lists.append(Spikes(*_tallest(filled - smooth), drift))
        masses.append(filled.sum())
        seen.append(k)
        previous = smooth
    if len(seen) < FEWEST_TILTS:
        return 0.0, []

    unlisted = np.median([abs(s.heights[-1]) if len(s.heights) == LISTED else 0 for s in lists])
    tracks = _follow(lists, angles[seen], filled.shape)
    real = _tallest_real(tracks)
    limit = HEADROOM * float(max(real, unlisted))
    if limit == 0:
        return 0.0, []

    suspects = {}
    for i, k in enumerate(seen):
        if not tracks[i].explain(limit):
            original = image(k)
            hot = hot_pixels(original, limit)
            excess = np.nan_to_num(original - fill(np.where(hot, np.nan, original)))
            if abs(excess).max() > SKIRT * limit:  # or they are only the crest of a wider peak
                suspects[i] = int(hot.sum()), excess.sum(axis=across)
                masses[i] -= excess.sum()
    table, spiked = np.array(masses), np.isin(range(len(seen)), list(suspects))
    return limit, sorted(
        [seen[i], count]
        for i, (count, excess) in suspects.items()
        if not _is_matter(table, i, spiked, excess)
    )


def _drift(image: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Return the shift at which two images correlate best."""
    factor = min(math.ceil(max(image.shape) / THUMBNAIL), min(image.shape))
    one, other = (binned(each - each.mean(), factor) for each in (image, before))
    correlation = fft.irfft2(fft.rfft2(one) * fft.rfft2(other).conj(), one.shape)
    peak, shape = np.array(np.unravel_index(correlation.argmax(), one.shape)), np.array(one.shape)
    return factor * np.where(peak > shape / 2, peak - shape, peak)


def _tallest(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the places and the heights of the tallest local peaks, of either sign."""
    size = abs(heights)
    peaks = np.flatnonzero((size > 0) & (size == ndimage.maximum_filter(size, 3)))
    peaks = peaks[np.argsort(-size.flat[peaks], kind="stable")[:LISTED]]
    return np.column_stack(np.unravel_index(peaks, size.shape)), heights.flat[peaks]


class _Tracks(NamedTuple):
    """Which of one image's spikes reappear at both neighbouring tilts."""

    heights: np.ndarray  # unsigned, the tallest first
    followed: np.ndarray
    chances: np.ndarray  # that each would, if spikes fell at random

    def explain(self, limit: float) -> bool:
        """Say whether the spikes above `limit` come and go gradually, as a crack seen edge-on."""
        real = self.followed & (self.chances < UNLIKELY) & (self.heights < HEADROOM * limit)
        return bool(real[self.heights > limit].all())


def _follow(lists: list[Spikes], angles: np.ndarray, shape: tuple[int, ...]) -> list[_Tracks]:
    """Seek each image's spikes in the images on either side, or at an end in the one there is."""
    reaches = SLACK + np.radians(np.diff(angles)) * max(shape) / 2
    tracks = []
    for i, here in enumerate(lists):
        sides = []
        if i > 0:
            sides.append(_reappears(here, lists[i - 1], -here.drift, reaches[i - 1], shape))
        if i < len(lists) - 1:
            sides.append(_reappears(here, lists[i + 1], lists[i + 1].drift, reaches[i], shape))
        found, chances = zip(*sides, strict=True)
        tracks.append(_Tracks(abs(here.heights), np.all(found, axis=0), np.prod(chances, axis=0)))
    return tracks


def _tallest_real(tracks: list[_Tracks]) -> float:
    """Return the height of the tallest kind of spike that can be followed from tilt to tilt."""
    height, is_followed, chance = map(np.concatenate, zip(*tracks, strict=True))

    # A kind is all the spikes from some height to twice that. Go down until one is real.
    often = OFTEN * len(tracks)
    low = height.max(initial=0)
    while low > height.min(initial=np.inf) / 2:
        kind = (low <= height) & (height < 2 * low)
        count, expected = is_followed[kind].sum(), chance[kind].sum()
        mostly = count > max(often, kind.sum() / 2)
        beyond_chance = count - expected > max(often, SIGNIFICANT * np.sqrt(expected))
        if mostly or beyond_chance:
            return float(np.median(height[kind & is_followed]))
        low /= 2**0.25
    return 0.0


def _reappears(
    spikes: Spikes, others: Spikes, drift: np.ndarray, reach: float, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Say whether each spike has a similar one near it in `others`, and the chance of that."""
    similar = others.heights / spikes.heights[:, None] > SIMILAR
    near = np.zeros_like(similar)
    for shift in drift, 0:  # the drift may be wrong, where there is little but spikes to go by
        near |= cdist(spikes.places + shift, others.places, "chebyshev") <= reach
    window = np.minimum((2 * reach + 1) / np.array(shape), 1).prod()
    chance = 1 - np.exp(-window * similar.sum(axis=1))
    return (similar & near).any(axis=1), chance


def _is_matter(masses: np.ndarray, i: int, spiked: np.ndarray, excess: np.ndarray) -> bool:
    """Say whether the spikes of tilt `i` are the specimen's, as of a thin plate seen edge-on.

    Matter is there at the other tilts too. `masses` are the images', without any spikes, `spiked`
    marks the tilts that had some, and `excess` is the mass of this tilt's in each slice.
    """
    others = np.delete(np.arange(len(masses)), i)
    if np.sum(~spiked) >= FEWEST_TILTS:
        others = np.flatnonzero(~spiked)
    nearest = others[np.argsort(abs(others - i), kind="stable")[:FEWEST_TILTS]]
    trend = np.polynomial.Polynomial.fit(nearest, masses[nearest], 2)
    scatter = np.std(masses[nearest] - trend(nearest), ddof=3)
    without = masses[i] - trend(i)
    if cures(without + excess.sum(), without, scatter):
        return False
    if cures(without, without + excess.sum(), scatter):
        return True
    # The masses cannot tell. A plate runs along the axis, and a hot pixel does not.
    return bool(ndimage.minimum_filter1d(excess != 0, REACH + 1).any())
