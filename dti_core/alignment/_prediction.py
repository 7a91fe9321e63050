"""Predict each view from all the others.

By the Fourier slice theorem, a view's spectrum is a line through that of its slice. On each ring of
frequencies, neighbouring lines are alike, the more so the smaller the specimen. For a random
specimen within a given outline, that likeness is a known covariance between the views. So the
projection of the best linear reconstruction from all views but one has a closed form, and no volume
need be made. It is the leave-one-out prediction of a Gaussian process.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from ._views import Grid, Level, Pose

BAND = 2 / 3  # of the frequencies are used: interpolation distorts the highest
NOISE_RATIOS = np.logspace(-2, 3, 16)  # the noise's variance over the specimen's
SOFTENING = 4  # the misfit fades out at 1 / SOFTENING of the highest frequency, where noise rules
# What a shift gains from noise: by the search among all its places, and by its fit at one of them.
SEARCH_GAIN, FIT_GAIN = 7, 1.5  # the second is three times its mean
FLAT = 0.05  # a slab's thickness over its width


@dataclass(frozen=True)
class Outline:
    """The ellipse that a slice fills: a disc, or a slab that is far wider than the frame."""

    depth: float  # half its thickness, over the frame's width
    pretilt: float | None = None  # the tilt at which a slab lies flat; None for a disc
    isolated: bool = False  # whether there is vacuum on both sides

    def reach(self, angles: np.ndarray) -> np.ndarray:
        """Return each view's direction, as a complex number whose size is the ellipse's shadow."""
        t = np.radians(angles - (self.pretilt or 0))
        aspect = 1 if self.pretilt is None else FLAT
        return self.depth * (np.cos(t) / aspect + 1j * np.sin(t))

    def widths(self, angles: np.ndarray) -> np.ndarray:
        """Stretched to one width, the views are those of a disc. For a slab these are cosines."""
        shadows = abs(self.reach(angles))
        return shadows / shadows.max()

    def grid(self, level: Level, pose: Pose) -> Grid:
        """Return the points at which to compare the views."""
        return Grid(level, pose, self.widths(level.angles), whole_width=self.isolated)


@lru_cache(maxsize=8)
def _modes(
    outline: Outline, angles: tuple[float, ...], rings: int
) -> tuple[np.ndarray, np.ndarray]:
    """Diagonalise the covariance between the views, on each ring of the cosine transform."""
    reach = outline.reach(np.array(angles))
    cos = np.cos(np.angle(reach)[:, None] - np.angle(reach))
    ring = np.arange(rings)[:, None, None]
    waves = (np.pi * np.maximum(ring, 0.5) * abs(reach).max() / 2) ** 2
    # The second term is for opposite views, which mirror each other.
    covariance = np.exp(-waves * (1 - cos)) + (-1) ** ring * np.exp(-waves * (1 + cos))
    variances, modes = np.linalg.eigh(covariance / covariance[:, :1, :1])
    return np.maximum(variances, 0), modes


class Prediction:
    """How well views, as (view, slice, sample), predict one another.

    Spectra are (ring, view, frequency along the axis). Each ring is cut into octaves of that
    frequency, and each such cell has the signal and the noise that make its data likeliest. The
    `evidence` is the log-likelihood that is so gained, over that of unrelated views.
    """

    def __init__(self, views: np.ndarray, angles: np.ndarray, outline: Outline) -> None:
        count, *self._shape = views.shape
        self._kept = [int(np.ceil(BAND * length)) for length in self._shape]
        self.spectra = self.transform(views)
        variances, self.modes = _modes(outline, tuple(angles), len(self.spectra))
        self._amounts = self.modes.mT @ self.spectra
        edges = np.unique(np.r_[0, 2 ** np.arange(1, 16)].clip(max=self.spectra.shape[2]))
        self.octaves = [slice(*pair) for pair in zip(edges[:-1], edges[1:], strict=True)]
        self._sizes = np.diff(edges)
        energy = np.add.reduceat(self._amounts**2, edges[:-1], axis=2) / self._sizes
        energy += 1e-9 * energy.mean() + 1e-30  # (ring, mode, octave)

        spread = variances[:, None, :] + NOISE_RATIOS[:, None]  # (ring, ratio, mode)
        signal = (1 / spread) @ energy / count  # (ring, ratio, octave)
        cost = np.log(signal) + np.log(spread).mean(axis=2)[:, :, None]
        best = cost.argmin(axis=1)[:, None, :]
        signal = np.take_along_axis(signal, best, axis=1)
        self.weights = 1 / (signal * (variances[:, :, None] + NOISE_RATIOS[best]))
        saved = np.log(energy.mean(axis=1)) - cost.min(axis=1)
        self.evidence = float(np.sum(saved * self._sizes) * count / 2)

    def transform(self, views: np.ndarray) -> np.ndarray:
        """Take views to spectra."""
        spectra = fft.dctn(views, axes=(1, 2), norm="ortho")[:, : self._kept[0], : self._kept[1]]
        return np.ascontiguousarray(spectra.transpose(2, 0, 1), float)

    def untransform(self, spectra: np.ndarray) -> np.ndarray:
        """Take spectra to views."""
        spectra = spectra.transpose(1, 2, 0).astype(np.float32)
        return fft.idctn(spectra, s=self._shape, axes=(1, 2), norm="ortho")

    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each view less its prediction, and one over the variance of that."""
        weights = np.repeat(self.weights, self._sizes, axis=2)
        precision = self.modes**2 @ weights
        return self.modes @ (weights * self._amounts) / precision, precision

    def overlaps(self, spectra: np.ndarray) -> np.ndarray:
        """Return the product of each view's spectrum with each other's, as the misfit weighs it."""
        total = np.zeros(self.modes.shape[1:])
        for octave, weights in zip(self.octaves, self.weights.transpose(2, 0, 1), strict=True):
            part = spectra[:, :, octave]
            total += np.sum(part @ part.mT * ((self.modes * weights[:, None]) @ self.modes.mT), 0)
        return total

    def chance(self) -> float:
        """Return the evidence that a shift for each view may gain by matching only noise.

        Counts are noisy only where there is specimen, and there their noise gains more.
        """
        errors, precision = self.errors()
        noise, detail = (
            self.untransform(np.sqrt(precision) * part).astype(float) ** 2
            for part in (errors, self.spectra - errors)
        )
        uneven = np.mean(noise * detail) / (noise.mean() * detail.mean() + 1e-30)
        return len(noise) * (SEARCH_GAIN + FIT_GAIN * float(uneven))

    def misfits(self) -> np.ndarray:
        """Return each view's squared error, over the squared size of a view.

        Both are weighted by a softened ramp filter, as they would count in a reconstruction.
        """
        ramp = np.hypot(
            np.arange(self._kept[1])[:, None, None] / self._shape[1],
            np.arange(self._kept[0]) / self._shape[0],
        )
        ramp = ramp * np.exp(-((SOFTENING * ramp) ** 2))
        errors, _precision = self.errors()
        size = np.sum(ramp * self.spectra**2) / errors.shape[1]
        return np.sum(ramp * errors**2, axis=(0, 2)) / (size + 1e-30)
