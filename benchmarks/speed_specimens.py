"""The slices that the speed benchmark reconstructs, each from 61 views over 120 degrees."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import dti_core as dti

ANGLES = np.linspace(-60, 60, 61)
NOISE = 0.02  # of the sinogram's peak


class Specimen(NamedTuple):
    truth: np.ndarray
    sinogram: np.ndarray
    options: dict[str, Any]  # what its owner would tell `reconstruct`

    def error(self, image: np.ndarray) -> float:
        return float(np.linalg.norm(image - self.truth) / np.linalg.norm(self.truth))


def lamella(width: int = 2048, seed: int = 0) -> Specimen:
    """A film with rods in it, which goes on far past the frame. Its data are Poisson counts."""
    rng, pixel = np.random.default_rng(seed), 2048 / width
    shape = round(400 / pixel), width
    rods = rng.uniform([-2400, -160, 5], [2400, 160, 35], (500, 3)) / pixel
    film = shape[0] / np.cos(np.radians(ANGLES))[:, None]
    dose = 2 * pixel
    counts = rng.poisson(dose * (film + _shadows(rods, width)))
    return Specimen(1 + _discs(rods, shape), counts / dose, {"size": shape})


def lamella_series(rows: int, width: int = 2048) -> Iterator[np.ndarray]:
    """The images of such a film with balls in it. To save time, 64 rows recur, mirrored."""
    rng = np.random.default_rng(0)
    balls = rng.uniform([-2400, -160, -35, 5], [2400, 160, 99, 35], (1700, 4))
    down, right = np.arange(64), np.arange(width) - (width - 1) / 2
    recurring = np.resize(np.r_[down, down[::-1]], rows)
    for t in np.radians(ANGLES):
        image = np.full((len(down), width), 400 / np.cos(t))
        for x, y, z, radius in balls:
            across = right - x * np.cos(t) - y * np.sin(t)
            near = abs(across) < radius
            squares = radius**2 - across[near] ** 2 - (down[:, None] - z) ** 2
            image[:, near] += 2 * np.sqrt(np.maximum(squares, 0))
        yield rng.poisson(2 * image[recurring]) / 2


def porous_disc(width: int = 512, seed: int = 0) -> Specimen:
    """A disc that fills the frame, with 40 pores that do not touch."""
    rng = np.random.default_rng(seed)
    pores: list[np.ndarray] = []
    while len(pores) < 40:
        x, y, radius = pore = width * rng.uniform([-0.45, -0.45, 0.01], [0.45, 0.45, 0.05])
        is_apart = all(np.hypot(x - a, y - b) > radius + r + 2 for a, b, r in pores)
        if is_apart and np.hypot(x, y) + radius < 0.45 * width:
            pores.append(pore)
    body, holes = np.array([[0, 0, 0.47 * width]]), np.array(pores)
    truth = _discs(body, (width, width)) - _discs(holes, (width, width))
    return Specimen(truth, _noisy(_shadows(body, width) - _shadows(holes, width), seed), {})


def head(width: int = 512, seed: int = 0) -> Specimen:
    truth = dti.phantoms.shepp_logan(width)
    views = dti.XRayTransform(truth.shape, ANGLES, width).forward(truth)
    return Specimen(truth, _noisy(views, seed), {})


def _noisy(views: np.ndarray, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).normal(views, NOISE * views.max())


def _shadows(discs: np.ndarray, width: int) -> np.ndarray:
    """The line integrals of discs (x, y, radius) of density 1, with three rays a bin."""
    s, t = (np.arange(3 * width) - (3 * width - 1) / 2) / 3, np.radians(ANGLES)[:, None]
    views = np.zeros((len(ANGLES), 3 * width))
    for x, y, radius in discs:
        views += 2 * np.sqrt(np.maximum(radius**2 - (s - x * np.cos(t) - y * np.sin(t)) ** 2, 0))
    return views.reshape(len(ANGLES), width, 3).mean(axis=2)


def _discs(discs: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    down, right = (np.arange(length) - (length - 1) / 2 for length in shape)
    image = np.zeros(shape)
    for x, y, radius in discs:
        rows, columns = abs(down + y) < radius + 1, abs(right - x) < radius + 1
        distance = np.hypot(down[rows, None] + y, right[columns] - x)
        image[np.ix_(rows, columns)] += np.clip(radius + 0.5 - distance, 0, 1)
    return image
