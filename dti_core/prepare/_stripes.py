"""Find what stays put on the detector while the specimen turns: it would become rings.

Only what is symmetric about the axis, such as a wire on it or a tube around it, can stay put and be
real. Images are (slice, detector), and `thirds` are their means over each third of the tilts.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from .._estimates.noise import deviation, noise_level
from ._judge import SIGNIFICANT
from ._neighbours import REACH, median_across

STEADY = 0.5  # a fault's least height among the thirds, over its greatest
STRONG_LINE, STRONG_PIXEL = 0.05, 0.08  # of the specimen's contrast
MOSTLY = 0.8  # of a column must stand out, for the whole of it to be bad
TWIN = 0.25  # of a feature's height: this much at its mirror image makes it real
ON_AXIS = 2.5  # pixels

RIPPLE = 0.008  # of the contrast. Measured scans have up to 0.005, and 0.01 adds 0.02 to the error.
FEWEST_COLUMNS = 16  # to estimate a ripple from
CAP = 3  # deviations, at which an edge's share in the ripple is capped
CANCELLED = 0.7  # of a pattern is left, at most, by its mirror image. Noise grows to 1.4.
MIRROR_STEP = 0.25  # pixels between the trial positions of the axis
THIRD_DIFFERENCE = (-1.0, 3.0, -3.0, 1.0)
GROUPS = 15  # of neighbouring views to average: enough for an edge to move, and less noisy
PEAK, EDGE = (1, -2, 1), (1, 0, -2, 0, 1)  # second differences, in which each shows best
SHARP = 3.5  # deviations of the ripple's own bends: a sharper bend is the specimen's
FIRST_STIFFNESS, STIFFNESS = 1.0, 30.0  # waves shorter than 6, and then 11 pixels count as gain
VACUUM = 2.5  # deviations of the ripple: the long waves of gain stay below this
ROUNDS = 6  # of reweighting, by which it has settled


class AxisGuess(NamedTuple):
    """Roughly where the axis is, in pixels, so that what lies on it is spared."""

    column: float  # in the middle slice
    doubt: float  # how far off that may be
    slope: float  # columns for each slice


def faulty_lines(
    thirds: np.ndarray, axis: AxisGuess, contrast: float
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the columns that stand out at every tilt, in most slices: faults, and possible wires."""
    lines = _faults(thirds.mean(axis=1, keepdims=True), axis, STRONG_LINE * contrast)[:, 0]
    for column in np.flatnonzero(lines.any(axis=0)).tolist():
        start = max(column - REACH, 0)
        strip = thirds[:, :, start : column + REACH + 1].mean(axis=0)
        heights = (strip - median_across(strip))[:, column - start]
        lines[:, column] &= np.mean(heights / heights.mean() > TWIN) > MOSTLY
    return lines[0], lines[1]


def faulty_pixels(thirds: np.ndarray, axis: AxisGuess, contrast: float) -> np.ndarray:
    """Mark the pixels that stand out at every tilt."""
    return _faults(thirds, axis, STRONG_PIXEL * contrast)[0]


def _faults(thirds: np.ndarray, axis: AxisGuess, least: float) -> np.ndarray:
    """Mark the tall, steady and narrow features: those that are faults, and those in doubt.

    A specimen explains a feature that spills into the next column at some tilts, as it moves; or
    that has a twin across the axis, as a tube's wall has. On the axis a wire is its own twin.
    """
    faults, wires = found = np.zeros((2, *thirds.shape[1:]), bool)
    if thirds.shape[2] <= 2 * REACH + 1:
        return found
    heights = np.array([third - median_across(third) for third in thirds])
    fixed = _shared(heights)
    tall = abs(fixed) > max(least, SIGNIFICANT * noise_level(thirds[1]))
    steady = _is_steady(heights)
    # On a steep edge a median hides part of a fault, which its two neighbours still show.
    steady |= _is_steady(_filtered(thirds, PEAK))
    labels, _count = ndimage.label(tall & steady, np.ones((3, 3)))

    reach = ON_AXIS + axis.doubt
    positions = np.arange(fixed.shape[1])
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        rows, columns = box
        row, column = (rows.start + rows.stop - 1) / 2, (columns.start + columns.stop - 1) / 2
        feature = labels[box] == label
        height = fixed[box][feature].mean()
        # On a slope, a fault nearby may only have pulled this pixel's median.
        if _step(thirds[:, round(row)].mean(axis=0), columns) / height < STEADY:
            continue
        from_middle = row - (len(fixed) - 1) / 2
        center = axis.column + axis.slope * from_middle
        alike = heights[:, round(row)] / height > TWIN  # (third, detector)
        mirror = abs(positions - (2 * center - column)) <= 2 * reach
        beside = np.isin(positions, [columns.start - 1, columns.stop])
        if abs(column - center) < reach:
            wires[box] |= feature
        elif not (alike[:, mirror].any(axis=1).all() or alike[:, beside].any()):
            faults[box] |= feature
    return found


def _step(profile: np.ndarray, columns: slice) -> float:
    """Return how far these columns lie above the line through the pixels on either side of them."""
    before, after = columns.start - 1, columns.stop
    if before < 0:  # at an end of the detector, the line through two on one side must do
        before = after + 1
    elif after == len(profile):
        after = before - 1
    middle = (columns.start + columns.stop - 1) / 2
    slope = (profile[after] - profile[before]) / (after - before)
    return float(profile[columns].mean() - profile[before] - slope * (middle - before))


def _is_steady(thirds: np.ndarray) -> np.ndarray:
    return abs(_shared(thirds)) > STEADY * abs(thirds).max(axis=0)


def _shared(thirds: np.ndarray) -> np.ndarray:
    """Return what the thirds have in common: the value nearest zero, if they agree in sign."""
    return np.maximum(thirds.min(axis=0), 0) + np.minimum(thirds.max(axis=0), 0)


def ripple(profiles: np.ndarray, axis: AxisGuess, contrast: float) -> float:
    """Return the deviation of a fixed pattern that is worth removing, or else zero.

    `profiles` is (third, detector).
    """
    width = profiles.shape[1]
    mean = profiles.mean(axis=0)
    bends = _filtered(profiles, THIRD_DIFFERENCE)
    if width < FEWEST_COLUMNS or _size(_shared(bends)) <= RIPPLE * contrast:
        return 0.0

    # Concentric shells are rough too, but they cancel against their mirror image, except in the
    # shortest waves, which the pixels alias and `EDGE` ignores.
    reach = axis.doubt + 1
    for center in np.arange(round(axis.column - reach), axis.column + reach, MIRROR_STEP):
        opposite = 2 * center - np.arange(width)
        both = (opposite >= 0) & (opposite <= width - 1)
        if both.sum() < FEWEST_COLUMNS:
            continue
        mirrored = ndimage.map_coordinates(mean, [opposite], mode="mirror")
        whole, left = (_filtered(x, EDGE)[both] for x in (mean, mean - mirrored))
        if _size(left) < CANCELLED * _size(whole):
            return 0.0
    return _size(np.median(bends, axis=0))


def _filtered(profiles: np.ndarray, stencil: tuple[float, ...]) -> np.ndarray:
    """Remove the specimen's smooth shadow, and keep the deviation of white noise."""
    return ndimage.correlate1d(profiles, stencil, mode="mirror") / np.linalg.norm(stencil)


def _size(values: np.ndarray) -> float:
    """Estimate a deviation from few values: more precisely than their median, but as robustly."""
    capped = np.minimum(abs(values), CAP * deviation(values))
    return float(np.sqrt(np.mean(capped**2)))


def fixed_pattern(sinogram: np.ndarray, ripple: float) -> np.ndarray:
    """Return the uneven gain g, of deviation `ripple`, of a sinogram in the order of its angles.

    It minimises |g|^2 + the mean over the views of w (D (view - g))^2, where D takes third
    differences. The weight w falls where a view bends by more than the ripple could. So an edge,
    which moves, spoils only a few views' say about each column, and a wire on the axis is left.
    """
    groups = np.array_split(sinogram, min(GROUPS, len(sinogram)))
    views = np.array([group.mean(axis=0, dtype=float) for group in groups]) / ripple
    width = views.shape[1]
    differences = sparse.diags(THIRD_DIFFERENCE, range(4), (width - 3, width), format="csr")
    bends = views @ differences.T
    sharp = np.maximum(abs(_filtered(views, PEAK)), abs(_filtered(views, EDGE))) > SHARP
    smooth = ~sliding_window_view(sharp, len(THIRD_DIFFERENCE), axis=1).any(axis=2)

    weights = FIRST_STIFFNESS * smooth
    for _ in range(ROUNDS):
        stiffness = differences.T @ sparse.diags(weights.mean(axis=0)) @ differences
        pull = differences.T @ (weights * bends).mean(axis=0)
        pattern = spsolve((sparse.identity(width) + stiffness).tocsc(), pull)
        weights = STIFFNESS * smooth / (1 + (bends - differences @ pattern) ** 2)
    return ripple * (pattern + _vacuum_waves(views - pattern))


def _vacuum_waves(views: np.ndarray) -> np.ndarray:
    """Return the long waves that are left beside the specimen, in units of the ripple.

    Under the specimen they cannot be told from it, but the vacuum is known to be flat. There they
    would pull the centre of mass, and with it the axis.
    """
    mean = views.mean(axis=0)
    level = (mean[0] + mean[-1]) / 2
    flat = abs(views - level).max(axis=0) < VACUUM
    left, right = np.logical_and.accumulate(flat), np.logical_and.accumulate(flat[::-1])[::-1]
    vacuum = ndimage.binary_erosion(left | right, border_value=1)
    if not (vacuum[0] and vacuum[-1]) or vacuum.all():
        return np.zeros_like(mean)
    return np.where(vacuum, mean - np.median(mean[vacuum]), 0)
