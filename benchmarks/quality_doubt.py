"""Hard cases for the uncertainty: cracks and gaps that no ray runs along, and noisy lamellae."""

from dataclasses import dataclass

import numpy as np
from quality_cases import FINE, project
from quality_scores import Row, coverage

import dti_core as dti

SIZE = 64
THICKNESS = 24  # of a lamella
KINDS = ("crack", "gap", "lamella")


@dataclass(frozen=True)
class Doubtful:
    name: str
    truth: np.ndarray
    sinogram: np.ndarray
    angles: np.ndarray
    scored: np.ndarray  # the pixels of the crack or the gap, or all those of the lamella


def case(seed: int) -> Doubtful:
    rng = np.random.default_rng(seed)
    kind, arc = KINDS[seed % len(KINDS)], rng.choice([90, 120])
    angles = np.arange(-arc / 2, arc / 2 + 1, 2)
    found = _lamella(rng, angles) if kind == "lamella" else _split(rng, angles, kind == "gap")
    truth, sinogram, scored = found
    return Doubtful(f"{kind}, {arc}, #{seed}", truth, sinogram, angles, scored)


def score(case: Doubtful) -> Row:
    size = case.truth.shape if len(case.truth) == THICKNESS else None
    result = dti.reconstruct(case.sinogram, case.angles, "auto", size=size)
    assert result.uncertainty is not None
    error, deviation = abs(result.image - case.truth), result.uncertainty
    return coverage("auto", error[case.scored], deviation[case.scored])


def _split(rng: np.random.Generator, angles: np.ndarray, is_gap: bool) -> tuple[np.ndarray, ...]:
    """A grain with a cut, 1 to 3 pixels wide and within 15 degrees of level. A gap parts it."""
    z = _points(SIZE)
    waves = sum(
        rng.uniform(0, 0.15 / k) * np.cos(k * np.angle(z) + rng.uniform(0, 7)) for k in (2, 3, 4)
    )
    grain = abs(z) < rng.uniform(18, 26) * (1 + waves)
    w = (z - complex(*rng.uniform(-6, 6, 2))) * np.exp(1j * np.radians(rng.uniform(-15, 15)))
    length = SIZE if is_gap else rng.uniform(12, 26)
    cut = grain & (abs(w.real) < length / 2) & (abs(w.imag) < rng.uniform(1, 3) / 2)
    fine = 1.0 * (grain & ~cut)
    views = project(fine, angles)
    views += rng.choice([0.005, 0.01, 0.03]) * views.max() * rng.standard_normal(views.shape)
    return _binned(fine), views, _binned(cut) >= 0.5


def _lamella(rng: np.random.Generator, angles: np.ndarray) -> tuple[np.ndarray, ...]:
    """Precipitates in a plate that reaches far beyond the detector, with counting noise."""
    length = 3 * SIZE
    z = _points(length)
    fine = np.ones(z.shape)
    for x, y, radius in rng.uniform((-length / 2, -8, 1.5), (length / 2, 8, 4), (30, 3)):
        fine[abs(z - complex(x, y)) < radius] = 2
    fine *= abs(z.imag) < THICKNESS / 2
    dose = rng.choice([3, 30, 300])
    views = rng.poisson(dose * project(fine, angles)[:, SIZE:-SIZE]) / dose
    above = (length - THICKNESS) // 2
    truth = _binned(fine)[above:-above, SIZE:-SIZE]
    return truth, views, np.ones(truth.shape, bool)


def _points(size: int) -> np.ndarray:
    """The fine grid, as x + iy in pixels."""
    axis = (np.arange(FINE * size) + 0.5) / FINE - size / 2
    return axis - 1j * axis[:, None]


def _binned(fine: np.ndarray) -> np.ndarray:
    size = len(fine) // FINE
    return fine.reshape(size, FINE, size, FINE).mean(axis=(1, 3))
