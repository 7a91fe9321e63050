"""Filtered back-projection, SIRT and Kaczmarz's method."""

import numpy as np
from scipy import fft

from . import _checks
from ._kernels import plain, xray
from ._scan import Scan
from ._solution import Solution, Watch

_WINDOWS = {  # of the frequency, in cycles a bin
    "ramp": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda f: np.cos(np.pi * f),
    "hamming": lambda f: 0.54 + 0.46 * np.cos(2 * np.pi * f),
    "hann": lambda f: 0.5 + 0.5 * np.cos(2 * np.pi * f),
}


def fbp(scan: Scan, watch: Watch, *, filter: str = "ramp") -> Solution:
    """Each view stands for the angles that are nearest to it; none stands for the wedge."""
    _checks.choice("filter", filter, tuple(_WINDOWS))
    gaps = np.where(scan.gaps > 6 * scan.spacing, scan.spacing, scan.gaps)
    weights = np.radians(gaps + np.roll(gaps, 1)) / 2
    width = scan.data.shape[1]
    margin = max(0, int(0.71 * scan.size) - width // 2 + 1)  # so that the corners are covered
    s = np.arange(-margin, width + margin) - (width - 1) / 2
    length = fft.next_fast_len(2 * len(s), real=True)
    lag = np.minimum(np.arange(length), length - np.arange(length))
    ramp = np.where(lag == 0, 0.25, -(lag % 2) / (np.pi * np.maximum(lag, 1)) ** 2)  # Ram-Lak
    response = fft.rfft(ramp).real * _WINDOWS[filter](fft.rfftfreq(length))  # type: ignore[operator]
    x, image = np.arange(scan.size) - (scan.size - 1) / 2, np.zeros((scan.size, scan.size))
    for view, t, weight in zip(scan.data, np.radians(scan.angles), weights, strict=True):
        known = np.flatnonzero(~np.isnan(view))
        filled = np.interp(s, known - (width - 1) / 2, view[known], left=0, right=0)
        filtered = fft.irfft(fft.rfft(filled, length) * response, length)[: len(s)]
        image += weight * np.interp(x * np.cos(t) - x[:, None] * np.sin(t), s, filtered)
    return Solution(image, [_misfit(scan, image)], {"filter": filter})


def sirt(scan: Scan, watch: Watch, *, iterations: int = 100, nonnegative: bool = True) -> Solution:
    """``u += R^T ((b - R u) / row sums) / column sums``"""
    settings = {
        "iterations": _checks.count("iterations", iterations),
        "nonnegative": bool(nonnegative),
    }
    R, known, b = scan.R, ~np.isnan(scan.data), np.nan_to_num(scan.data)
    by_row = known * _reciprocal(R.forward(np.ones(R.shape)))
    by_column = _reciprocal(R.adjoint(known))
    u, residual, energy = np.zeros(R.shape), b, []
    for _ in range(iterations):
        u = u + by_column * R.adjoint(by_row * residual)
        u = np.maximum(u, 0) if nonnegative else u
        residual = b - R.forward(u)
        energy.append(float(np.sum(by_row * residual**2)) / 2)
        watch(Solution(u, energy, settings), iterations)
    return Solution(u, energy, settings)


def kaczmarz(
    scan: Scan,
    watch: Watch,
    *,
    iterations: int = 10,
    nonnegative: bool = True,
    relaxation: float = 0.25,
) -> Solution:
    """Sweep through the rays, taking the views in golden-ratio order so that neighbours differ."""
    if _checks.number("relaxation", relaxation, positive=True) >= 2:
        raise ValueError(f"relaxation must be below 2, not {relaxation}")
    settings = {
        "iterations": _checks.count("iterations", iterations),
        "nonnegative": bool(nonnegative),
        "relaxation": float(relaxation),
    }
    u, energy, s = np.zeros(scan.R.shape), [], np.arange(scan.R.n_detectors) - scan.R.center
    for _ in range(iterations):
        u = u.copy()
        for view in np.argsort(np.arange(len(scan.angles)) * (np.sqrt(5) - 1) / 2 % 1):
            axis, *rays = plain.crossings(u.shape, scan.angles[view], s)
            xray.kaczmarz(u.T if axis else u, *rays, scan.data[view], float(relaxation))
            if nonnegative:
                np.maximum(u, 0, out=u)
        energy.append(_misfit(scan, u))
        watch(Solution(u, energy, settings), iterations)
    return Solution(u, energy, settings)


def _reciprocal(sums: np.ndarray) -> np.ndarray:
    return 1 / np.where(sums > 1e-6, sums, np.inf)


def _misfit(scan: Scan, image: np.ndarray) -> float:
    return float(np.nansum((scan.R.forward(image) - scan.data) ** 2)) / 2
