"""The objects and scans of the quality benchmark.

An object is a function of z = x + iy, in image widths from the centre. Its data come from a grid
four times as fine as the image, by a projector that shares no code with the library's.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage import data, transform

FINE = 4
ARCS = (60, 90, 120)
NOISES = (0.01, 0.05)  # of the sinogram's peak

Shape = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Case:
    """A scan, and the image that it should give."""

    name: str
    truth: np.ndarray
    sinogram: np.ndarray
    angles: np.ndarray


def _ellipse(z: np.ndarray, at: complex, a: float, b: float = 0, turn: float = 0) -> np.ndarray:
    w = (z - at) * np.exp(-1j * np.radians(turn))
    return np.hypot(w.real / a, w.imag / (b or a)) <= 1


def _polygon(z: np.ndarray, at: complex, reaches: list[float], turn: float) -> np.ndarray:
    """Sides with evenly spaced normals, at these distances from a point."""
    normals = np.exp(1j * (np.radians(turn) + 2 * np.pi * np.arange(len(reaches)) / len(reaches)))
    return np.all([((z - at) / n).real <= r for n, r in zip(normals, reaches, strict=True)], 0)


def _lobed(z: np.ndarray, at: complex, radius: float, *waves: complex) -> np.ndarray:
    """A disc whose radius varies by harmonics 2, 3, ... of the angle."""
    phase = np.exp(1j * np.angle(z - at))
    return abs(z - at) <= radius * (1 + sum((c * phase**k).real for k, c in enumerate(waves, 2)))


def _scatter(z: np.ndarray, seed: int, count: int, radii: tuple, reach: float) -> np.ndarray:
    """Label 1, 2, ... in each of some discs that do not touch, and 0 between them."""
    rng, labels = np.random.default_rng(seed), np.zeros(z.shape, int)
    discs: list[tuple[complex, float]] = []
    while len(discs) < count:
        at, r = complex(*rng.uniform(-reach, reach, 2)), rng.uniform(*radii)
        if abs(at) + r < reach and all(abs(at - c) > r + s + 0.015 for c, s in discs):
            discs.append((at, r))
            labels[abs(z - at) <= r] = len(discs)
    return labels


def _texture(z: np.ndarray, seed: int, cycles: float) -> np.ndarray:
    """A smooth random field of about unit variance."""
    draws = np.random.default_rng(seed).standard_normal((24, 3))
    waves = (np.cos(2 * np.pi * cycles * (a * z.real + b * z.imag) + 9 * c) for a, b, c in draws)
    return np.sum(list(waves), axis=0) / 12**0.5


def _bump(z: np.ndarray, at: complex, radius: float) -> np.ndarray:
    return np.maximum(0, 1 - abs(z - at) ** 2 / radius**2) ** 2


DEVELOPMENT: dict[str, Shape] = {
    "core and shell": lambda z: 0.5 * _ellipse(z, 0, 0.32) + 0.5 * _ellipse(z, 0.02j, 0.17),
    "off-centre pebble": lambda z: _lobed(z, 0.14 - 0.1j, 0.22, 0.1j, 0.07, 0.03j),
    "rod with inclusions": lambda z: (
        0.6 * _ellipse(z, -0.03j, 0.4, 0.16, 25)
        + 0.4 * _ellipse(z, 0.17 + 0.05j, 0.06)
        - 0.6 * _ellipse(z, -0.14 - 0.09j, 0.07, 0.05)
    ),
    "seven particles": lambda z: _scatter(z, 1, 7, (0.04, 0.1), 0.42) > 0,
    "triangle": lambda z: _polygon(z, 0.02, [0.17] * 3, 10) & _ellipse(z, 0.02, 0.3),
    "square tube": lambda z: (
        _polygon(z, 0.03j, [0.26] * 4, 20) & ~_polygon(z, 0.03j, [0.18] * 4, 20)
    ),
    "textured cell": lambda z: (
        _lobed(z, 0, 0.34, 0.12, 0.05j) * (0.5 + 0.1 * _texture(z, 1, 3))
        + 0.4 * _bump(z, 0.1 + 0.05j, 0.14)
    ),
}

HELD_OUT: dict[str, Shape] = {
    "porous disc": lambda z: _ellipse(z, 0, 0.36) & (_scatter(z, 2, 6, (0.03, 0.08), 0.32) == 0),
    "off-centre onion": lambda z: (
        0.7 * _ellipse(z, -0.13 + 0.12j, 0.25, 0.23)
        - 0.4 * _ellipse(z, -0.13 + 0.12j, 0.18, 0.16)
        + 0.7 * _ellipse(z, -0.12 + 0.11j, 0.09)
    ),
    "bent grain": lambda z: _ellipse(z - 0.7j * z.real**2, -0.04j, 0.37, 0.13, -35),
    "mixed particles": lambda z: np.array([0, 1, 0.6, 1, 0.6, 0.8, 1, 0.6, 0.8, 1])[
        _scatter(z, 3, 9, (0.035, 0.09), 0.43)
    ],
    "coated hexagon": lambda z: (
        0.55 * _polygon(z, 0.04 - 0.02j, [0.27, 0.24, 0.29, 0.26, 0.23, 0.28], 12)
        + 0.45 * _polygon(z, 0.05, [0.12, 0.1, 0.12, 0.1], 40)
    ),
    "hollow shell": lambda z: (
        _lobed(z, 0.04, 0.31, 0.12 + 0.06j, 0.03) & ~_lobed(z, 0.05 + 0.01j, 0.22, 0.15, 0.04j)
    ),
    "graded grain": lambda z: (
        _lobed(z, -0.03j, 0.3, -0.1j, 0.06) * (0.6 + 0.7 * z.real + 0.06 * _texture(z, 2, 5))
    ),
}


def project(image: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Share each fine pixel between the two nearest fine bins, then merge the bins."""
    n, (rows, columns) = len(image), np.nonzero(image)
    x, y, mass = columns - (n - 1) / 2, (n - 1) / 2 - rows, image[rows, columns]
    views = []
    for t in np.radians(angles):
        s = x * np.cos(t) + y * np.sin(t) + (n - 1) / 2 + n
        k = s.astype(int)
        ahead = mass * (s - k)
        views.append(np.bincount(k, mass - ahead, 3 * n) + np.bincount(k + 1, ahead, 3 * n))
    return np.array(views)[:, n : 2 * n].reshape(len(angles), -1, FINE).sum(axis=2) / FINE**2


def simulate(name: str, shape: Shape, arc: float, noise: float, size: int = 128) -> Case:
    """One view a degree. The middle of the arc and the noise are seeded by the case's name."""
    axis = (np.arange(FINE * size) + 0.5) / (FINE * size) - 0.5
    fine = shape(axis - 1j * axis[:, None]).astype(float)
    fine /= fine.max()
    name = f"{name}, {arc}, {noise}"
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    angles = np.arange(arc) - (arc - 1) / 2 + rng.choice([0, 0, 25, 90])
    clean = project(fine, angles)
    truth = fine.reshape(size, FINE, size, FINE).mean(axis=(1, 3))
    return Case(name, truth, clean + noise * clean.max() * rng.standard_normal(clean.shape), angles)


def awkward(seed: int) -> Case:
    """A random object of one of eight kinds that suit no sharp prior, in a random scan."""
    rng = np.random.default_rng(seed)
    draw = rng.uniform

    def point(reach: float) -> complex:
        return complex(*draw(-reach, reach, 2))

    def blob(z: np.ndarray, reach: float, least: float, most: float) -> np.ndarray:
        at, r, sides, turn = point(reach), draw(least, most), rng.integers(3, 8), draw(0, 90)
        reaches = list(r * draw(0.7, 1, sides) * (0.65 if sides == 3 else 0.9))
        return [
            _lobed(z, at, r, *(point(0.1 / k) for k in (1, 1.3, 2, 3))),
            _polygon(z, at, reaches, turn),
            _ellipse(z, at, r, r * draw(0.5, 1), turn),
        ][rng.integers(3)] * 1.0

    def total(count: int, term: Callable[[], np.ndarray]) -> np.ndarray:
        return np.sum([term() for _ in range(count)], axis=0)

    photograph = [data.camera, data.brick, data.coins][rng.integers(3)]
    kinds: dict[str, Shape] = {
        "smooth": lambda z: total(
            5, lambda: draw(0.3, 1) * _bump(z, point(0.18), draw(0.08, 0.24))
        ),
        "textured": lambda z: (
            blob(z, 0.05, 0.25, 0.36) * np.exp(draw(0.05, 0.3) * _texture(z, seed, draw(1, 8)))
        ),
        "overlapping": lambda z: total(6, lambda: draw(0.2, 1) * blob(z, 0.25, 0.05, 0.15)),
        "inclusions": lambda z: (
            blob(z, 0.03, 0.3, 0.38)
            * np.maximum(0, 0.4 + total(4, lambda: draw(-0.3, 0.8) * blob(z, 0.15, 0.04, 0.1)))
        ),
        "blurred": lambda z: ndimage.gaussian_filter(
            blob(z, 0.08, 0.2, 0.32), draw(0.01, 0.03) * len(z)
        ),
        "cupped": lambda z: blob(z, 0.08, 0.2, 0.33) * (1 + draw(-2, 6) * abs(z) ** 2),
        "photograph": lambda z: transform.resize(photograph(), z.shape) * (abs(z) < 0.45),
        "truncated": lambda z: blob(z, 0.03, 0.37, 0.47) + blob(z, 0.1, 0.07, 0.13),
    }
    kind, step = list(kinds)[seed % len(kinds)], rng.choice([1, 2, 3, 5])
    arc, noise = (
        rng.choice([40, 60, 60, 90, 120, 150, 180]),
        rng.choice([0, 0.005, 0.02, 0.05, 0.1]),
    )
    size = int(rng.choice([64, 80, 96]))
    cut = size // 4 * (kind == "truncated")
    case, kept = simulate(kind, kinds[kind], arc, noise, size + 2 * cut), slice(cut, cut + size)
    views = case.sinogram[::step, kept].copy()
    if seed % 5 == 0:  # dead pixels and dead columns
        views[rng.random(views.shape) < 0.1] = views[:, size // 3 : size // 3 + 3] = np.nan
    return Case(f"{case.name}, #{seed}", case.truth[kept, kept], views, case.angles[::step])
