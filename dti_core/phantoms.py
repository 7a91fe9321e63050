"""Test objects with values from 0 to 1, sampled at the centres of the pixels."""

import numpy as np

from . import _checks

__all__ = ["faceted", "rings", "shepp_logan"]

# Toft's higher-contrast values: value, semi-axes, centre, and rotation in degrees.
_SHEPP_LOGAN = (
    (1.0, 0.69, 0.92, 0.0, 0.0, 0),
    (-0.8, 0.6624, 0.874, 0.0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0.0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0.0, 18),
    (0.1, 0.21, 0.25, 0.0, 0.35, 0),
    (0.1, 0.046, 0.046, 0.0, 0.1, 0),
    (0.1, 0.046, 0.046, 0.0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0.0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
)


def _plane(size: int) -> np.ndarray:
    """x + iy at each pixel, in image widths from the centre."""
    axis = (np.arange(_checks.count("size", size, 2)) - (size - 1) / 2) / size
    return axis - 1j * axis[:, None]


def shepp_logan(size: int = 200) -> np.ndarray:
    """The modified Shepp-Logan head. The outermost pixel centres are at -1 and 1."""
    plane, image = _plane(size) * 2 * size / (size - 1), np.zeros((size, size))
    for value, a, b, x, y, rotation in _SHEPP_LOGAN:
        z = (plane - complex(x, y)) * np.exp(-1j * np.radians(rotation))
        image += value * ((z.real / a) ** 2 + (z.imag / b) ** 2 <= 1)
    return abs(image.round(1))


def rings(size: int = 200, shift: tuple[float, float] = (0, 0)) -> np.ndarray:
    """A disc of radius 0.15 in a ring from 0.2 to 0.3, moved by (x, y); all in image widths."""
    r = abs(_plane(size) - complex(*shift))
    return ((r <= 0.15) | ((r > 0.2) & (r <= 0.3))).astype(float)


def faceted(size: int = 200) -> np.ndarray:
    """A uniform crystal: a triangle with two sharp corners and, on the left, a rounded one."""
    plane, inradius, rounding = _plane(size), 0.17, 0.07
    inside = np.max([(plane * np.exp(2j * np.pi * k / 3)).real for k in range(3)], 0) <= inradius
    tip = plane + 2 * (inradius - rounding)  # from the centre of the rounding circle
    return (inside & ((-tip.real < abs(tip) / 2) | (abs(tip) <= rounding))).astype(float)
