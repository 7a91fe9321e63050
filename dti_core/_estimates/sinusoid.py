"""Fit the sinusoid that a point of a turning specimen traces on the detector."""

from typing import NamedTuple

import numpy as np

_UNKNOWNS = 3  # c, a and b


class Sinusoid(NamedTuple):
    """A fit of c + a cos t + b sin t, in which c is the position of the axis."""

    center: float
    error: float  # the standard error of `center`: infinite if the angles do not fix it
    scatter: float  # the standard deviation of the positions about the curve


def free_moves(angles: np.ndarray) -> np.ndarray:
    """Return, as two columns, the shifts across the axis that moving the specimen would make."""
    return np.column_stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))])


def explained(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Fit the columns of `basis` to the values, by least squares."""
    return basis @ np.linalg.lstsq(basis, values, rcond=None)[0]


def fit_sinusoid(positions: np.ndarray, angles: np.ndarray) -> Sinusoid:
    """Fit one position for each of the angles, which are in degrees, by least squares."""
    basis = np.column_stack([np.ones(len(angles)), free_moves(angles)])
    if len(angles) <= _UNKNOWNS or np.linalg.matrix_rank(basis) < _UNKNOWNS:
        return Sinusoid(center=0.0, error=np.inf, scatter=0.0)
    inverse = np.linalg.pinv(basis)
    coefficients = inverse @ positions
    residuals = positions - basis @ coefficients
    scatter = np.linalg.norm(residuals) / np.sqrt(len(angles) - _UNKNOWNS)
    error = scatter * np.linalg.norm(inverse[0])
    return Sinusoid(float(coefficients[0]), float(error), float(scatter))
