"""Kaczmarz's method, for the rays of one view."""

import numpy as np

from . import kernel


@kernel
def sweep(
    lines: np.ndarray, length: float, X: np.ndarray, Y: np.ndarray, view: np.ndarray, relax: float
) -> None:
    """Project ``lines`` towards each ray's equation in turn. Grazing rays are damped."""
    count, pixels = lines.shape
    for d in range(len(X)):
        total = norm = step = 0.0
        for update in range(0 if np.isnan(view[d]) else 2):
            for n in range(count):
                position = X[d] + Y[n]
                near = int(np.floor(position))
                for j in range(max(near, 0), min(near + 2, pixels)):
                    weight = length * (1 - abs(position - j))
                    if update:
                        lines[n, j] += step * weight
                    else:
                        total, norm = total + weight * lines[n, j], norm + weight * weight
            step = relax * (view[d] - total) / max(norm, 1.0)
