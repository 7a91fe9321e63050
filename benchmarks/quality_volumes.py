"""The volumes of the quality benchmark, and what it measures on them.

An object is a function of z = x + iy and of the height h along the axis, both in image widths.
"""

import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import quality_measured as measured
from quality_cases import ARCS, FINE, Case, project
from quality_measured import TiltCase
from quality_scores import Row, tilt_score

import dti_core as dti

SIZE, SLICES = 80, 10
NOISES = (0.0, 0.05)  # of the stack's peak
LAYERS = 2  # in each slice, whose views are averaged

_AUTO = {"method": "auto", "uncertainty": False}
RUNS: dict[str, dict[str, Any]] = {
    "tv": {"method": "tv", "coupling": 0},
    "joined tv": {"method": "tv"},
    "first network": _AUTO | {"coupling": 0, "network": "wedge-1"},
    "auto": _AUTO,
}

Solid = Callable[[np.ndarray, float], np.ndarray]


def _ball(z: np.ndarray, h: float, at: complex, height: float, radius: float) -> np.ndarray:
    """The distance from the centre, in radii."""
    return np.hypot(abs(z - at), h - height) / radius


def _balls(
    z: np.ndarray, h: float, seed: int, count: int, radii: tuple[float, float]
) -> np.ndarray:
    """The distance, in radii, from the nearest of some random balls."""
    rng = np.random.default_rng(seed)
    places = 0.3 * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    balls = zip(places, rng.uniform(-0.12, 0.12, count), rng.uniform(*radii, count), strict=True)
    return np.min([_ball(z, h, *ball) for ball in balls], axis=0)


def _crystal(z: np.ndarray, h: float, seed: int, radius: float) -> np.ndarray:
    """Within fourteen planes that face random ways."""
    normals = np.random.default_rng(seed).standard_normal((7, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    inside = np.all([abs(a * z.real + b * z.imag + c * h) < radius for a, b, c in normals], axis=0)
    return inside & (abs(z) < 0.44)


def _waves(z: np.ndarray, h: float, seed: int, cycles: float) -> np.ndarray:
    """A smooth random field of about unit variance, as changeable in height as across."""
    draws = np.random.default_rng(seed).standard_normal((24, 4))
    phases = (cycles * (a * z.real + b * z.imag + c * h) + 9 * d for a, b, c, d in draws)
    return np.sum([np.cos(2 * np.pi * phase) for phase in phases], axis=0) / 12**0.5


def _helix(z: np.ndarray, h: float, reach: float, pitch: float, radius: float) -> np.ndarray:
    """Two strands."""
    centre = reach * np.exp(2j * np.pi * h / pitch)
    return np.minimum(abs(z - centre), abs(z + centre)) < radius


DEVELOPMENT: dict[str, Solid] = {
    "grains": lambda z, h: 1.0 * (_balls(z, h, 1, 14, (0.04, 0.09)) < 1),
    "cell": lambda z, h: (_ball(z, h, 0.02, 0.15, 0.38) < 1) * np.exp(0.25 * _waves(z, h, 1, 3)),
    "alloy": lambda z, h: _crystal(z, h + 0.1, 1, 0.27) * (1 + (_waves(z, h, 2, 2.5) > 0.4)),
    "clouds": lambda z, h: np.maximum(1 - _balls(z, h, 2, 9, (0.08, 0.15)) ** 2, 0) ** 2,
}

HELD_OUT: dict[str, Solid] = {
    "porous pebble": lambda z, h: (
        1.0 * (_ball(z, h, -0.02j, 0.1, 0.39) < 1) * (_balls(z, h, 3, 25, (0.025, 0.06)) > 1)
    ),
    "coated crystal": lambda z, h: (
        0.5 * _crystal(z, h - 0.08, 4, 0.28) + 0.5 * _crystal(z - 0.04, h, 5, 0.13)
    ),
    "helix in a tube": lambda z, h: (
        0.5 * (abs(abs(z - 0.03j) - 0.34) < 0.03) + _helix(z, h, 0.15, 1.0, 0.07)
    ),
    "sponge": lambda z, h: 1.0 * (abs(z) < 0.38 + 0.3 * h) * (_waves(z, h, 6, 2.5) > -0.2),
    "vesicles": lambda z, h: (
        0.3 * (abs(z) < 0.42) + np.exp(-((4 * (_balls(z, h, 7, 8, (0.07, 0.12)) - 1)) ** 2))
    ),
    "soft tissue": lambda z, h: (
        np.clip(4 - 4 * _ball(z, h, 0.03, -0.1, 0.42), 0, 1) * np.exp(0.3 * _waves(z, h, 8, 2))
    ),
}


def phantoms(solids: dict[str, Solid]) -> Iterator[Case]:
    """One view every two degrees. The objects take the arcs in turn."""
    axis = (np.arange(FINE * SIZE) + 0.5) / (FINE * SIZE) - 0.5
    heights = (np.arange(LAYERS * SLICES) + 0.5 - LAYERS * SLICES / 2) / (LAYERS * SIZE)
    for number, (name, solid) in enumerate(solids.items()):
        layers = np.array([solid(axis - 1j * axis[:, None], h) for h in heights], float)
        fine = layers.reshape(SLICES, LAYERS, *layers.shape[1:]).mean(axis=1) / layers.max()
        truth = fine.reshape(SLICES, SIZE, FINE, SIZE, FINE).mean(axis=(2, 4))
        arc = ARCS[number % len(ARCS)]
        angles = np.arange(-arc / 2, arc / 2 + 1, 2)
        stack = np.stack([project(image, angles) for image in fine], axis=1)
        yield from _with_noise(Case(f"{name}, {arc}", truth, stack, angles))


def wire(folder: Path, starts: tuple[float, ...] = (35,)) -> Iterator[Case]:
    """All 16 slices, from 120 degrees. SIRT from all the views stands in for the truth."""
    with np.load(folder / "scans" / f"{measured.FULL_RANGE['wire']}.npz") as file:
        stack, angles = file["sinogram"].astype(float), file["angles"]
    reference = dti.reconstruct(stack, angles, "sirt", iterations=measured.REFERENCE_ITERATIONS)
    top = reference.image.max()
    for start in starts:
        used = (start <= angles) & (angles <= start + 120)
        case = Case(f"wire, 120, {start}", reference.image / top, stack[used] / top, angles[used])
        yield from _with_noise(case)


def _with_noise(case: Case) -> Iterator[Case]:
    noise = np.random.default_rng(zlib.crc32(case.name.encode())).normal(size=case.sinogram.shape)
    for level in NOISES:
        noisy = case.sinogram + level * case.sinogram.max() * noise
        yield Case(f"{case.name}, {level}", case.truth, noisy, case.angles)


def electron(folder: Path) -> Iterator[TiltCase]:
    """All 16 slices of the liquid cell and of the vesicle, from their middle 60 and 90 degrees."""
    for name in measured.ELECTRON:
        stack, angles = measured.series(folder, name)
        for arc, used in measured.middle_arcs(angles):
            parts = stack[used], angles[used], stack[~used], angles[~used]
            yield TiltCase(f"{name}, {arc}", *parts, nonnegative=name != "vesicle")


def against_truth(case: Case) -> Row:
    """The PSNR of the whole volume."""
    return _scores(case, partial(dti.metrics.psnr, case.truth), RUNS)


def on_withheld_tilts(case: TiltCase) -> Row:
    """Minus the squared error in dB, as for single slices."""
    size, score = tilt_score(case)
    runs = {name: run for name, run in RUNS.items() if name != "first network"}
    return _scores(case, score, runs, size=size, nonnegative=case.nonnegative)


def _scores(case: Case | TiltCase, score: Callable, runs: dict[str, dict], **options: Any) -> Row:
    row: Row = {}
    for name, run in runs.items():
        result = dti.reconstruct(case.sinogram, case.angles, **run, **options)
        row[name] = score(result.image)
        if "coupling" not in run:
            row[f"{name}: coupling"] = result.settings["coupling"]
    return row
