"""A first guess at the shifts: cross-correlate each view with those before it."""

import numpy as np
from scipy import fft, ndimage

from ._views import Grid, Level, Pose

FINE, COARSE = 1.0, 6.0  # samples: the detail between these two blurs is compared
MEMORY = 0.5  # the weight of the earlier views, which keeps one bad view from breaking the chain


def follow(level: Level, pose: Pose, widths: np.ndarray) -> Pose:
    """Bring the views into register, going outwards from the middle one."""
    grid = Grid(level, pose, widths)
    values = level.sample(pose, grid)
    count, *shape = values.shape
    detail = ndimage.gaussian_filter(values, (0, FINE, FINE))
    detail -= ndimage.gaussian_filter(values, (0, COARSE, COARSE))
    padded = [fft.next_fast_len(3 * length // 2) for length in shape]  # so that little wraps round
    spectra = fft.rfft2(detail * np.sqrt(grid.window), padded)
    spectra /= np.linalg.norm(spectra, axis=(1, 2), keepdims=True) + 1e-30

    steps = np.zeros((count, 2))
    middle = count // 2
    for onwards in range(middle + 1, count), range(middle - 1, -1, -1):
        earlier = spectra[middle]
        for k in onwards:
            steps[k] = _peak(fft.irfft2(spectra[k] * earlier.conj(), padded))
            in_place = ndimage.fourier_shift(spectra[k], -steps[k], padded[1])
            earlier = MEMORY * earlier + (1 - MEMORY) * in_place
    return pose.moved(steps * grid.spacings)


def _peak(correlation: np.ndarray) -> np.ndarray:
    """Find the highest point of a periodic array, by a parabola in each direction."""
    shape = np.array(correlation.shape)
    top = np.array(np.unravel_index(correlation.argmax(), correlation.shape))
    peak = ((top + shape // 2) % shape - shape // 2).astype(float)
    for axis, step in enumerate(np.eye(2, dtype=int)):
        before, at, after = (correlation[*((top + i * step) % shape)] for i in (-1, 0, 1))
        if (curvature := 2 * at - before - after) > 0:
            peak[axis] += (after - before) / (2 * curvature)
    return peak
