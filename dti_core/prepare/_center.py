"""Find where on the detector the tilt axis lies."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from .._estimates.gaps import fill_rows
from .._estimates.sinusoid import fit_sinusoid
from .._estimates.vacuum import border, in_vacuum, is_isolated, vacuum_level
from ..files import TiltSeries
from ._fan import rebin_fan
from ._moments import cancels, whole_views

GOOD_ERROR = 0.25  # pixels: an axis known this well blurs nothing
CLEAR_OFFSET = 5  # standard errors from the middle at which a rougher axis still beats the middle
OPPOSITE_WITHIN = 1.51  # degrees: a half turn that lacks its last step still counts
WIDEST_STEP = 10  # degrees between two views, for one between them to be interpolated
MANY_PAIRS, MOST_PAIRS = 16, 200  # of opposite views: enough for a narrow overlap, and plenty
LEAST_OVERLAP = 0.4  # of the detector, for a few pairs: any single peak is its own mirror image
NARROWEST_OVERLAP = 4  # pixels, for many pairs
FAINT_OVERLAP = 1e-6  # of the greatest variation: less is only rounding
MIRROR_MISFIT = 0.1  # the most that mirrored views may differ, over their variation
FAN_ROUNDS = 3  # each leaves about a tenth of the error


class Axis(NamedTuple):
    """What the data say of the axis, in pixels."""

    position: float | None  # None if they do not fix it
    obstacle: str = ""  # why a method that should have found it did not


def find_center(sinogram: ArrayLike, angles: ArrayLike) -> float:
    """Find the axis' position on the detector, in index units.

    The centre of mass of a specimen with vacuum on both sides traces a sinusoid about the axis.
    A wider specimen needs opposite views, which mirror each other about it. With a full turn of
    them, the axis may lie as near as two pixels to one side.

    Parameters
    ----------
    sinogram : array_like, (angle, detector)
        Line integrals, with any constant offset. NaN marks a sample that was not measured.
    angles : array_like
        Degrees.

    Raises
    ------
    ValueError
        If the data do not fix the axis.
    """
    if np.ndim(sinogram) != 2:
        raise ValueError(f"A sinogram is (angle, detector), got shape {np.shape(sinogram)}.")
    series = TiltSeries(np.asarray(sinogram, float)[:, None], np.asarray(angles))
    position = locate_axis(series.data[:, 0], series.angles).position
    if position is None:
        raise ValueError(
            "Cannot find the axis: that takes aligned views over a wide range of angles, "
            "with vacuum on both sides of the specimen or two views 180 degrees apart."
        )
    return position


def locate_axis(sinogram: np.ndarray, angles: np.ndarray) -> Axis:
    """Find the axis by whichever method suits the specimen."""
    sinogram, whole = whole_views(sinogram)
    angles = angles[whole]
    if not whole.any():
        return Axis(None)

    axis = Axis(None)
    features = sinogram - vacuum_level(sinogram)
    if not in_vacuum(features) and is_isolated(sinogram):  # in a film, whose level changes
        features = sinogram - np.median(border(sinogram), axis=(1, 2))[:, None]
    if in_vacuum(features):
        axis = _from_centres_of_mass(features, angles)
    if axis.position is None:
        mirrored = _from_opposite_views(sinogram, angles)
        if mirrored.position is not None or mirrored.obstacle:
            return mirrored
    return axis


def locate_fan_axis(fan: np.ndarray, angles: np.ndarray, source: float, detector: float) -> Axis:
    """Rebin a fan about a guess at its axis, find the axis of the result, and improve the guess."""
    middle = (fan.shape[1] - 1) / 2
    guess = middle
    for _ in range(FAN_ROUNDS):
        axis = locate_axis(*rebin_fan(fill_rows(fan), angles, source, detector, center=guess))
        if axis.position is None:
            return Axis(None, obstacle=axis.obstacle)
        guess = float(np.clip(guess + axis.position - middle, 0, 2 * middle))
    return Axis(guess)


def _from_centres_of_mass(views: np.ndarray, angles: np.ndarray) -> Axis:
    """The centre of mass of a specimen in vacuum traces a sinusoid about the axis."""
    masses = views.sum(axis=1)
    if cancels(views) or not masses.all():
        return Axis(None, obstacle="the specimen is as much negative as positive")
    width = views.shape[1]
    fit = fit_sinusoid(views @ np.arange(width) / masses, angles)
    offset = abs(fit.center - (width - 1) / 2)
    on_detector = 0 <= fit.center <= width - 1
    if on_detector and fit.error < max(GOOD_ERROR, offset / CLEAR_OFFSET):
        return Axis(fit.center)
    return Axis(None)


def _from_opposite_views(sinogram: np.ndarray, angles: np.ndarray) -> Axis:
    """Views 180 degrees apart are mirror images about the axis, wherever they overlap."""
    views, opposites = _opposite_pairs(sinogram, angles)
    if not len(views):
        return Axis(None)
    full_turn = len(views) >= MANY_PAIRS
    width = sinogram.shape[1]
    least_overlap = min(NARROWEST_OVERLAP, width / 2) if full_turn else LEAST_OVERLAP * width

    # An axis at c takes pixel s to 2 c - s, so entry 2 c of a convolution sums over the overlap.
    def overlap_sums(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return signal.fftconvolve(a, b, axes=1)

    level = (views.mean(axis=1) + opposites.mean(axis=1))[:, None] / 2
    views, opposites, ones = views - level, opposites - level, np.ones((1, width))
    count = overlap_sums(ones, ones)[0].round()
    squares = overlap_sums(views**2 + opposites**2, ones)
    difference = (squares - 2 * overlap_sums(views, opposites)).sum(axis=0)
    totals = overlap_sums(views + opposites, ones)
    variation = (squares - totals**2 / (2 * count)).sum(axis=0)

    # This is near 0 for mirror images, and near 1 for unrelated views or for vacuum.
    telling = (count >= least_overlap) & (variation > FAINT_OVERLAP * variation.max())
    misfit = np.where(telling, difference / np.where(telling, variation, 1), np.inf)
    best = misfit.argmin()
    if misfit[best] > MIRROR_MISFIT:
        return Axis(None, obstacle="opposite views do not mirror each other" if full_turn else "")
    before, at, after = np.pad(difference / count, 1, mode="reflect")[best : best + 3]
    step = (before - after) / 2 / max(before + after - 2 * at, np.finfo(float).tiny)
    return Axis(float(best + np.clip(step, -0.5, 0.5)) / 2)


def _opposite_pairs(sinogram: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return some views, and the views opposite them, interpolated in angle where they must be."""
    views, opposites, nearest = [], [], (OPPOSITE_WITHIN, 0, 0)
    for i in range(len(angles)):
        beyond = (angles - angles[i]) % 360 - 180  # how far each view is past the opposite one
        j = int(abs(beyond).argmin())
        nearest = min(nearest, (abs(beyond[j]), i, j))
        before = np.where(beyond <= 0, beyond, -np.inf).argmax()
        after = np.where(beyond >= 0, beyond, np.inf).argmin()
        gap = beyond[after] - beyond[before]
        if beyond[before] <= 0 <= beyond[after] and gap <= WIDEST_STEP:
            share = -beyond[before] / gap if gap else 0
            views.append(sinogram[i])
            opposites.append((1 - share) * sinogram[before] + share * sinogram[after])
    gap, i, j = nearest
    if not views and gap < OPPOSITE_WITHIN:
        views, opposites = [sinogram[i]], [sinogram[j]]
    step = len(views) // MOST_PAIRS + 1
    return np.array(views[::step]), np.array(opposites[::step])
