"""Fit the sinusoid that a point of a turning specimen traces on the detector."""

from typing import NamedTuple

import numpy as np

_UNKNOWNS = 3  # c, a and b


class Sinusoid(NamedTuple):
    """A fit of c + a cos t + b sin t, in which c is the position of the axis."""

    center: float
    error: float  # the standard error of `center`: infinite if the angles do not fix it
    scatter: float  # the standard deviation of the positions about the curve


def fit_sinusoid(positions: np.ndarray, angles: np.ndarray) -> Sinusoid:
    """Fit one position for each of the angles, which are in degrees, by least squares."""
    t = np.radians(angles)
    basis = np.column_stack([np.ones_like(t), np.cos(t), np.sin(t)])
    if len(t) <= _UNKNOWNS or np.linalg.matrix_rank(basis) < _UNKNOWNS:
        return Sinusoid(center=0.0, error=np.inf, scatter=0.0)
    inverse = np.linalg.pinv(basis)
    coefficients = inverse @ positions
    residuals = positions - basis @ coefficients
    scatter = np.linalg.norm(residuals) / np.sqrt(len(t) - _UNKNOWNS)
    error = scatter * np.linalg.norm(inverse[0])
    return Sinusoid(float(coefficients[0]), float(error), float(scatter))
