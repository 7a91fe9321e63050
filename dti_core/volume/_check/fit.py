"""Reconstruct a miniature by least squares, to learn what no specimen can explain.

The specimen is a sum of Gaussian blobs of any sign, whose views are Gaussians too, and a constant
background. It has no prior but where it may lie, so its misfit is that of the data, whichever
method makes the volume. The views of that method's own image would not do: FBP's never fit a
limited arc, and the others' misfit depends on their weights.
"""

import numpy as np
from scipy import linalg

from .miniature import Miniature

# A larger ridge leaves the blobs less room to mimic a defect. This one is for each tilt.
_RIDGE = 3e-2
_AMOUNT_RIDGE = 1e-4  # sets to zero what the data cannot tell, such as a move of the whole specimen
_CHEAP = 100  # the background is this much brighter than a blob, so that the ridge spares it
_OUTSIDE = 3  # a wide specimen reaches this many radii from the axis,
_OUTSIDE_SPACING = 3  # and is this much coarser out there, where few rays cross it
_NEGLIGIBLE = 50  # a Gaussian below exp(-50) would only slow the sums
# The specimen begins where a view leaves the vacuum by more than the noise, within these limits.
_NOISE_DEVIATIONS = 4
_FAINT, _BRIGHT = 0.02, 0.05  # of the view's peak


class Fit:
    """The linear map from views to the part of them that a reconstruction cannot fit."""

    def __init__(self, small: Miniature, in_vacuum: bool, thickness: int | None) -> None:
        """Prepare for a specimen that may have vacuum on both sides, and may be a slab.

        A slab's background changes with the tilt, so each of its views has a level of its own.
        """
        blobs = _blob_views(small, in_vacuum, thickness)
        tilts, samples = small.measured.shape
        levels = np.eye(tilts) if thickness else np.ones((tilts, 1))
        background = _CHEAP * np.repeat(levels[:, None, :], samples, axis=1)
        views = np.concatenate([blobs, background], axis=2) * small.measured[:, :, None]
        matrix = views.reshape(small.measured.size, -1)

        # With A^T A + ridge = L L^T and B = A L^-T, the views of the reconstruction are B B^T data.
        normal = matrix.T @ matrix
        normal += _RIDGE * tilts * np.eye(len(normal))
        factor = linalg.cholesky(normal, lower=True)
        self._basis = linalg.solve_triangular(factor, matrix.T, lower=True).T
        self._measured = small.measured

    def residual(self, data: np.ndarray) -> np.ndarray:
        """Return (slab, tilt, sample) data less the views of their own reconstruction."""
        rows = (data * self._measured).reshape(len(data), -1)
        fitted = (rows @ self._basis) @ self._basis.T
        return (rows - fitted).reshape(data.shape)

    def amounts(self, pattern: np.ndarray, data: np.ndarray, each_tilt: bool) -> np.ndarray:
        """Find how much of `pattern` to take from the data, for them to be fitted best.

        Return one amount for each tilt. Unless `each_tilt`, they are all the same.
        """
        pattern = pattern * self._measured
        overlaps = np.sum(pattern * self.residual(data), axis=(0, 2))
        norms = np.sum(pattern**2, axis=(0, 2))
        if not norms.any():
            return np.zeros(len(norms))
        if not each_tilt:
            unfitted = np.sum(pattern * self.residual(pattern))
            return np.full(len(norms), overlaps.sum() / (unfitted + _AMOUNT_RIDGE * norms.sum()))

        # The normal equations, less the part of each tilt's pattern that a specimen can mimic.
        normal = np.diag(norms + _AMOUNT_RIDGE * norms.mean())
        basis = self._basis.reshape(*self._measured.shape, -1)
        for slab in pattern:
            mimicked = (slab[:, None, :] @ basis)[:, 0]  # (tilt, blob)
            normal -= mimicked @ mimicked.T
        return linalg.solve(normal, overlaps, assume_a="pos")


def _blob_views(small: Miniature, in_vacuum: bool, thickness: int | None) -> np.ndarray:
    """Return, as (tilt, sample, blob), the views of all blobs that lie where the specimen may."""
    spacing, radius = small.spacing, small.radius
    blobs = _grid(spacing, 0, radius + spacing / 2)
    if not in_vacuum and thickness and _is_thin(small, thickness):
        blobs = _grid(spacing, 0, _OUTSIDE * radius)
        blobs = blobs[:, abs(blobs[1]) <= thickness / 2 + spacing]
    elif not in_vacuum:
        blobs = np.hstack([blobs, _grid(_OUTSIDE_SPACING * spacing, radius, _OUTSIDE * radius)])
    x, y, blob_spacing = blobs
    t = np.radians(small.angles)[:, None]
    position = x * np.cos(t) + y * np.sin(t)  # (tilt, blob)
    deviation = small.blur * blob_spacing / spacing

    if in_vacuum:
        left, right = _shadow(small)
        in_shadow = (left[:, None] <= position) & (position <= right[:, None])
        possible = in_shadow.all(axis=0)
        position, deviation = position[:, possible], deviation[possible]
    distance = (small.s[:, None] - position[:, None, :]) / deviation
    return np.exp(-np.minimum(distance**2 / 2, _NEGLIGIBLE))


def _is_thin(small: Miniature, thickness: int | None) -> bool:
    """Say whether a slab holds few enough blobs for all of them to be fine ones."""
    return thickness is not None and thickness <= small.radius


def _grid(spacing: float, inner: float, outer: float) -> np.ndarray:
    """Return x, y and the spacing, for the points of a square grid between two circles."""
    steps = np.arange(-int(outer / spacing), int(outer / spacing) + 1)
    x, y = np.meshgrid(spacing * steps, spacing * steps)
    within = (inner <= np.hypot(x, y)) & (np.hypot(x, y) <= outer)
    return np.array([x[within], y[within], np.full(within.sum(), spacing)])


def _shadow(small: Miniature) -> tuple[np.ndarray, np.ndarray]:
    """Return where a specimen in vacuum begins and ends in each view, with a sample to spare.

    On a limited arc, a specimen of unknown extent can mimic almost any slow change in its views.
    Knowing where it is not is what lets the check tell a defect from a specimen.
    """
    left_end, right_end = small.ends[:, :, :1], small.ends[:, :, 1:]
    across = (small.s - small.s.mean()) / (2 * small.radius) + 0.5  # from 0 to 1
    vacuum = left_end + across * (right_end - left_end)
    height = abs(small.values - vacuum).max(axis=0)  # (tilt, sample)

    peak = height.max(axis=1, keepdims=True)
    threshold = np.clip(_NOISE_DEVIATIONS * small.noise[:, None], _FAINT * peak, _BRIGHT * peak)
    occupied = (height >= threshold) | ~small.measured
    left = np.where(occupied, small.s, np.inf).min(axis=1) - small.spacing
    right = np.where(occupied, small.s, -np.inf).max(axis=1) + small.spacing

    # The samples stop short of the detector's ends, and the specimen may not.
    left[occupied[:, 0]] = -np.inf
    right[occupied[:, -1]] = np.inf
    return left, right
