"""Recognise a slab by its images' levels: a ray's path through it grows as 1 / cos."""

from typing import NamedTuple

import numpy as np

from .._estimates.sinusoid import explained

STEEPEST = 85  # degrees from flat: no one tilts a slab further
TRIALS = np.arange(-900, 900) / 10  # degrees
KEPT = 0.85  # of the tilts, the best fitting: a bar or a dark image may spoil the rest
UNEXPLAINED = 0.2  # of the levels' deviation, at most
FEWEST_TILTS = 7


class Slab(NamedTuple):
    """What the levels say of a slab."""

    pretilt: float  # the tilt at which it lies flat
    change: float  # of the level, from there to the steepest tilt


def may_lie_flat(pretilt: float, angles: np.ndarray) -> bool:
    """Say whether a slab with this pre-tilt is never seen edge-on."""
    return bool(abs(np.cos(np.radians(angles - pretilt))).min() > np.cos(np.radians(STEEPEST)))


def fit_slab(levels: np.ndarray, angles: np.ndarray) -> Slab | None:
    """Fit the levels by a smooth function of the path. Return None if that explains too little."""
    inside = [p for p in TRIALS if angles.min() < p < angles.max() and may_lie_flat(p, angles)]
    if len(angles) < FEWEST_TILTS or not inside or not np.ptp(levels):
        return None
    cosines = abs(np.cos(np.radians(angles - np.array(inside)[:, None])))
    # The last term allows for a signal that saturates or decays with the path.
    bases = np.stack([np.ones_like(cosines), 1 / cosines, cosines], axis=2)
    errors = _errors(bases, levels)
    kept = np.argsort(abs(errors[abs(errors).sum(axis=1).argmin()]))[: round(KEPT * len(levels))]
    bases, levels = bases[:, kept], levels[kept]
    errors = _errors(bases, levels)
    best = errors.std(axis=1).argmin()
    # A steady fade fits best at an end of the trials, since it has no turning point.
    if best in (0, len(inside) - 1) or errors[best].std() > UNEXPLAINED * levels.std():
        return None
    fitted = explained(levels, bases[best])
    path = bases[best, :, 1]
    return Slab(float(inside[best]), float(fitted[path.argmax()] - fitted[path.argmin()]))


def _errors(bases: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return what a least-squares fit of each basis leaves of the levels."""
    return (bases @ (np.linalg.pinv(bases) @ levels)[:, :, None])[:, :, 0] - levels
