"""Fit ellipses to the views by least squares.

The views are high-passed first, so that edges count and the rest of the object fades. Masses here
are in units of the object's height, and views in units of the noise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...._kernels.shadows import shadows
from ..._defaults import noise_in_pixels
from ..._scan import Scan
from .ellipses import Ellipses

_MOST_VIEWS = 180  # more would only cost memory
_LOW_PASS_REMOVED = 0.9  # not all of it, or a large ellipse would have no say in its mass
_WINDOW_AT_UNIT_NOISE = 2.5  # the filter's half-width in bins; noisy data need a wider one,
_WINDOW_POWER = 0.6  # by this power of the noise,
_WINDOW_RANGE = (2, 10)  # within these limits.

_ROUNDNESS = 4.0  # the strength of the preference for circles, in units of chi-squared
_ROUND_ENOUGH = 1e-4  # p^2 + q^2, below which an ellipse counts as a circle
_SMALLEST_RADIUS = 1.5
_MOST_OVAL = 0.97  # the length of (p, q); at 1 the ellipse is a line

_FIRST_DAMPING = 1e-4
_DAMPING_FACTOR = 10
_DAMPING_TRIES = 5
_SETTLED = 0.5  # a fall in chi-squared that is not worth another step
_SETTLED_ALONE = 1e-3  # and, for a single trial ellipse, this part of the cost more
_REFIT_STEPS = 15


class Shadows(NamedTuple):
    """The views of ellipses of mass 1. Each array begins with the axes (ellipse, view)."""

    views: np.ndarray
    z: np.ndarray  # the edges of the bins, from -1 to 1 across the shadow
    chord: np.ndarray  # sqrt(1 - z^2)
    half_width: np.ndarray


class Fit:
    def __init__(self, scan: Scan, nonnegative: bool, largest_radius: float = np.inf) -> None:
        self.largest_radius = min(largest_radius, 2 * max(scan.shape))
        self.scan = scan = scan.part(slice(None, None, math.ceil(len(scan.angles) / _MOST_VIEWS)))
        summary = scan.summary(nonnegative)
        noise = noise_in_pixels(summary)
        self.height = summary.height
        self.data = (np.nan_to_num(scan.data) / self.height).astype(np.float32)
        self.trust = (np.sqrt(scan.trust / summary.sample_weight) / noise).astype(np.float32)
        half_window = np.clip(_WINDOW_AT_UNIT_NOISE * noise**_WINDOW_POWER, *_WINDOW_RANGE)
        self.window = 2 * int(half_window) + 1

        t = np.radians(scan.angles)
        self.normals = np.array([np.cos(t), np.sin(t)])
        self.double_normals = np.array([np.cos(2 * t), np.sin(2 * t)])
        bins = scan.data.shape[1]
        self.bin_edges = np.arange(bins + 1, dtype=np.float32) - bins / 2

    def high_pass(self, views: np.ndarray, mode: str = "reflect") -> np.ndarray:
        return views - _LOW_PASS_REMOVED * ndimage.uniform_filter1d(views, self.window, mode=mode)

    def sharpen(self, views: np.ndarray) -> np.ndarray:
        """The views as the fit compares them."""
        return self.high_pass(views * self.trust)

    def shadows(self, ellipses: Ellipses) -> Shadows:
        half_width = ellipses.radii[:, None] * np.sqrt(1 + ellipses.ovals @ self.double_normals)
        middle = ellipses.centres @ self.normals
        views, z, chord = shadows(middle, half_width, self.data.shape[1])
        return Shadows(views, z, chord, half_width)

    def residual(self, ellipses: Ellipses, views: np.ndarray) -> np.ndarray:
        return views - _sum_of_views(ellipses, self.shadows(ellipses))

    def cost(self, ellipses: Ellipses, views: np.ndarray) -> float:
        """Chi-squared, and a prior that prefers circles where the data cannot tell."""
        misfit = np.sum(self.sharpen(self.residual(ellipses, views)) ** 2, dtype=float)
        ovalness = (ellipses.ovals**2).sum(axis=1)
        return float(misfit + _ROUNDNESS * np.log1p(ovalness / _ROUND_ENOUGH).sum())

    def refine(self, ellipses: Ellipses, views: np.ndarray, steps: int) -> tuple[Ellipses, float]:
        """Levenberg and Marquardt's method. Returns the ellipses and their cost."""
        cost = self.cost(ellipses, views)
        damping = _FIRST_DAMPING
        for _ in range(steps):
            matrix, pull = self._normal_equations(ellipses, views)
            for _ in range(_DAMPING_TRIES):
                damped = matrix + np.diag(damping * np.diag(matrix) + 1e-12)
                moved = self._moved(ellipses, np.linalg.solve(damped, pull))
                new_cost = self.cost(moved, views)
                if new_cost < cost:
                    break
                damping *= _DAMPING_FACTOR
            else:
                break
            fall = cost - new_cost
            ellipses, cost = moved, new_cost
            damping /= _DAMPING_FACTOR
            if fall < _SETTLED + (_SETTLED_ALONE * cost if len(ellipses) == 1 else 0):
                break
        return ellipses, cost

    def _normal_equations(
        self, ellipses: Ellipses, views: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gauss and Newton's matrix and right-hand side, with the prior as a fixed quadratic."""
        shadows = self.shadows(ellipses)
        jacobian = self._jacobian(ellipses, shadows)
        residual = self.sharpen(views - _sum_of_views(ellipses, shadows))
        prior = Ellipses(np.zeros_like(ellipses.table))
        ovalness = (ellipses.ovals**2).sum(axis=1, keepdims=True)
        prior.ovals[:] = _ROUNDNESS / (_ROUND_ENOUGH + ovalness)
        matrix = jacobian @ jacobian.T + np.diag(prior.table.ravel())
        pull = jacobian @ residual.ravel() - (prior.table * ellipses.table).ravel()
        return matrix, pull

    def _jacobian(self, ellipses: Ellipses, shadows: Shadows) -> np.ndarray:
        """A row for each number of each ellipse: how the sharpened views change with it."""

        def times(profile: np.ndarray, factor: np.ndarray) -> np.ndarray:
            return profile * factor.astype(np.float32)[..., None]

        # A shadow can gain mass, shift or widen, and each of the six numbers does one of these.
        by_mass = self.sharpen(shadows.views)
        shifting = self.sharpen(np.diff(shadows.chord))
        widening = self.sharpen(np.diff(shadows.z * shadows.chord))
        width, radius = shadows.half_width, ellipses.radii[:, None]
        rate = -2 / np.pi * ellipses.masses[:, None] / width

        by_x, by_y = (times(shifting, rate * n) for n in self.normals)
        by_radius = times(widening, rate * width / radius)
        oval_rate = rate * radius * radius / (2 * width)
        by_p, by_q = (times(widening, oval_rate * n) for n in self.double_normals)
        rows = np.stack([by_mass, by_x, by_y, by_radius, by_p, by_q], axis=1)
        return rows.reshape(ellipses.table.size, -1)

    def _moved(self, ellipses: Ellipses, step: np.ndarray) -> Ellipses:
        """After the step, and still ellipses of a sensible size."""
        moved = Ellipses(ellipses.table + step.reshape(ellipses.table.shape))
        moved.radii[:] = np.clip(moved.radii, _SMALLEST_RADIUS, self.largest_radius)
        ovalness = np.hypot(*moved.ovals.T)[:, None]
        moved.ovals[:] *= _MOST_OVAL / np.maximum(ovalness, _MOST_OVAL)
        return moved


def refit(scan: Scan, nonnegative: bool, ellipses: Ellipses) -> Ellipses:
    """The same ellipses, as these views alone would place them."""
    if not len(ellipses):
        return ellipses
    fit = Fit(scan, nonnegative)
    moved, _ = fit.refine(ellipses.times(1 / fit.height), fit.data, _REFIT_STEPS)
    return moved.times(fit.height)


def _sum_of_views(ellipses: Ellipses, shadows: Shadows) -> np.ndarray:
    return np.einsum("k,kij->ij", ellipses.masses.astype(np.float32), shadows.views)
