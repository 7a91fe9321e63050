"""The measured scans of the quality benchmark: a needle, a tooth and the HTC 2022 discs."""

from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from quality_cases import Case
from scipy import ndimage, optimize
from skimage.transform import resize

import dti_core as dti


def _cut(name: str, views: np.ndarray, angles: np.ndarray, center: float) -> Iterator[Case]:
    """Arcs from a wide scan. TV from all its views stands in for the truth, scaled to peak at 1."""
    views = ndimage.shift(views, (0, (views.shape[1] - 1) / 2 - center), mode="nearest")
    reference = dti.reconstruct(views, angles, "tv").image
    top = reference.max()
    for arc in 60, 90, 120:
        used = abs(angles - angles.mean()) <= arc / 2
        yield Case(f"{name}, {arc}", reference / top, views[used] / top, angles[used])


def needle() -> Iterator[Case]:
    series = dti.datasets.needle()
    return _cut("needle", series.sinogram(13), series.angles, series.center)


def tooth(folder: Path) -> Iterator[Case]:
    """The first slice, binned by 4."""
    with h5py.File(folder / "tooth" / "tooth.h5") as file:
        data, white, dark = (file[f"exchange/data{k}"][:, 0] for k in ("", "_white", "_dark"))
        angles = file["exchange/theta"][:]
    views = -np.log((data - dark.mean(0)) / (white.mean(0) - dark.mean(0))) - 0.005
    views = views[:, 40:552].reshape(len(views), -1, 4).mean(axis=2, dtype=float)
    return _cut("tooth", views, angles, (296 - 40 - 1.5) / 4)


def discs(folder: Path, arc: int) -> Iterator[Case]:
    for letter in "abcd":
        with np.load(folder / "htc2022" / f"t{letter}_{arc}.npz") as file:
            yield Case(f"t{letter}, {arc}", file["truth"], file["sinogram"], file["angles"])


def disc_score(truth: np.ndarray, image: np.ndarray) -> float:
    """The challenge's score: Matthews' correlation of the truth with Otsu's segmentation."""
    found = dti.metrics.threshold(resize(np.maximum(image, 0), truth.shape, order=1))
    return float(np.corrcoef(found.ravel(), truth.ravel())[0, 1])


def calibrate(views: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The views as lengths of material, and the support, of a disc of one material with holes.

    A ray that misses the holes crosses a chord of the disc. Fitting a quadratic in the datum to
    that chord, from the rim inwards and robustly, gives the circle and undoes the beam hardening.
    """
    t, s = np.radians(angles)[:, None], np.arange(views.shape[1]) - (views.shape[1] - 1) / 2
    b, whole = views / np.nanmax(views), ~np.isnan(views).any(axis=1)
    b = b - np.median(b[whole][:, [0, 1, -2, -1]])
    low, high = (sign * s[(b[whole, ::sign] > 0.15).argmax(axis=1)] for sign in (1, -1))
    centre = np.linalg.lstsq(np.c_[np.cos(t), np.sin(t)][whole], (low + high) / 2, rcond=None)[0]
    radius = np.mean(high - low) / 2 + 1

    def chord(x: np.ndarray) -> np.ndarray:
        return 2 * np.sqrt(
            np.maximum(x[2] ** 2 - (s - x[0] * np.cos(t) - x[1] * np.sin(t)) ** 2, 0)
        )

    def misfit(x: np.ndarray, used: np.ndarray) -> np.ndarray:
        return (x[3] * b + x[4] * b * b - chord(x))[used]

    x = np.r_[centre, radius, 1.5 * radius, 0]
    for reach, loss in (0.45, "soft_l1"), (0.6, "cauchy"), (0.8, "cauchy"), (1, "arctan"):
        used = ~np.isnan(b) & (chord(x) > 0.3 * x[2]) & (chord(x) <= 2 * reach * x[2])
        x = optimize.least_squares(misfit, x, loss=loss, f_scale=0.5, args=(used,)).x
    return x[3] * b + x[4] * b * b, np.hypot(s - x[0], s[:, None] + x[1]) <= x[2] + 0.5
