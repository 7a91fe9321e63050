"""What goes wrong in a simulated scan."""

import numpy as np
from scipy import ndimage

from ._chance import Chance

_UNSATURATED = 0.7  # of the peak: the value that saturation leaves as it is
_NOISE_LEVELS = {(0.001, 0.015): 5, (0.015, 0.07): 4, (0.07, 0.25): 0.8, (0.25, 20): 0.2}


def slipped(chance: Chance, angles: np.ndarray) -> np.ndarray:
    """The angles that the stage truly took."""
    return angles + chance.happens(0.2) * chance.rng.normal(0, 0.15, len(angles))


def distorted(chance: Chance, views: np.ndarray) -> np.ndarray:
    """Small errors that no image explains, of the kinds that preparing a scan leaves behind."""
    count, bins = views.shape
    peak = _peak(views)
    if chance.happens(0.3):  # beam hardening
        views = _saturated(views, peak, chance.between(0, 0.15))
    if chance.happens(0.35):  # a beam that flickers
        views = views * chance.rng.normal(1, chance.magnitude(0.002, 0.025), (count, 1))
    if chance.happens(0.35):  # views that are out of line
        shifts = chance.rng.normal(0, chance.magnitude(0.03, 0.4), (count, 1))
        views = views + shifts * np.gradient(views, axis=1)
    if chance.happens(0.35):  # stripes
        views = views + peak * chance.rng.normal(0, chance.magnitude(0.0005, 0.008), bins)
    if chance.happens(0.3):  # vacuum that does not read 0
        views = views + peak * chance.rng.normal(0.002, 0.006)
    return views


def roughened(chance: Chance, views: np.ndarray) -> np.ndarray:
    """Larger errors, which the network must learn not to draw."""
    count, bins = views.shape
    peak = _peak(views)
    if chance.happens(0.5):  # Scattered radiation spreads a haze around the shadow.
        haze = ndimage.gaussian_filter1d(views, chance.magnitude(2, 25), mode="nearest")
        views = views + chance.magnitude(0.02, 0.15) * (haze - views)
    if chance.happens(0.4):  # Thick parts saturate.
        views = _saturated(views, peak, chance.between(0.1, 0.3))
    if chance.happens(0.4):  # Crystals diffract, and so brighten at some angles.
        patches = chance.field(views.shape, chance.magnitude(2, 15), chance.between(0, 0.5))
        views = views * (1 + chance.magnitude(0.005, 0.05) * patches)
    if chance.happens(0.35):  # a background that is uneven, and differs from view to view
        background = chance.field(views.shape, bins * chance.between(0.1, 0.5))
        views = views + peak * chance.magnitude(0.002, 0.03) * (background + chance.between(0, 2))
    if chance.happens(0.4):  # The specimen jumps and drifts.
        drift = np.linspace(-1, 1, count) ** 2 * chance.rng.normal(0, 1.5)
        shifts = chance.magnitude(0.15, 0.8) * (chance.rng.standard_normal(count) + drift)
        moved = zip(views, shifts - shifts.mean(), strict=True)
        views = np.array([ndimage.shift(view, shift, mode="nearest") for view, shift in moved])
    return views


def noisy(chance: Chance, views: np.ndarray) -> np.ndarray:
    peak = _peak(views)
    noise = chance.rng.standard_normal(views.shape)
    if chance.happens(0.4):  # A detector's blur, or resampling, ties neighbours together.
        noise = ndimage.gaussian_filter1d(noise, chance.between(0.3, 0.9))
    if chance.happens(0.5):  # Counts are noisier where there is more matter.
        noise *= np.sqrt(chance.magnitude(0.03, 1) + abs(views) / peak)
    level = chance.magnitude(0.05, 0.15) if chance.happens(0.06) else chance.magnitude(0.001, 0.05)
    return views + level * peak * noise / noise.std()


def noisy_stack(chance: Chance, stack: np.ndarray) -> np.ndarray:
    """For the views of neighbouring slices, (slice, angle, detector), down to very low doses."""
    peak = _peak(stack[len(stack) // 2]) / 2 + _peak(stack) / 2
    if chance.happens(0.1):
        dose = chance.magnitude(0.2, 100) / peak
        expected = dose * abs(stack)
        return stack + (chance.rng.poisson(expected) - expected) / dose

    noise = chance.rng.standard_normal(stack.shape)
    if chance.happens(0.4):  # A detector's blur, or resampling, ties neighbours together.
        blur = chance.between(0.3, 0.9)
        noise = ndimage.gaussian_filter(noise, (blur * chance.happens(0.6), 0, blur))
    if chance.happens(0.15):  # Each pixel of the detector has its own gain.
        noise += chance.magnitude(0.05, 0.5) * chance.rng.standard_normal(stack[:, :1].shape)
    if chance.happens(0.1):  # Each line of a scanned image has its own offset.
        noise += chance.magnitude(0.05, 0.5) * chance.rng.standard_normal(stack[..., :1].shape)
    if chance.happens(0.5):
        noise *= np.sqrt(chance.magnitude(0.03, 1) + abs(stack) / peak)
    level = chance.magnitude(*chance.pick(_NOISE_LEVELS))
    return stack + level * peak * noise / noise.std()


def with_gaps(chance: Chance, views: np.ndarray, angles: np.ndarray) -> np.ndarray:
    count, bins = views.shape
    if chance.happens(0.06):  # dead columns and pixels
        views[:, chance.rng.integers(bins, size=chance.count(1, 4))] = np.nan
        views[chance.rng.random(views.shape) < chance.between(0, 0.1)] = np.nan
    if chance.happens(0.05):  # lost views
        first = chance.rng.integers(1, count - 3)
        views[first : min(count - 1, first + 1 + count // 10)] = np.nan
    if chance.happens(0.07):  # the corners that a rebinned fan lacks
        half_fan = min(chance.between(2, 12), angles[-1] / 3)
        fan_angles = angles[:, None] + np.linspace(-half_fan, half_fan, bins)
        views[abs(fan_angles) > angles[-1] - half_fan] = np.nan
    return views


def _peak(views: np.ndarray) -> float:
    return abs(views).max() or 1


def _saturated(views: np.ndarray, peak: float, amount: float) -> np.ndarray:
    return views * (1 + amount * (_UNSATURATED - abs(views) / peak))
