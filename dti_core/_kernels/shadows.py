"""The shadows of ellipses on the detector. Most bins lie outside each, and need no arcsine."""

import numpy as np

from . import kernel


def shadows(middle: np.ndarray, half_width: np.ndarray, bins: int) -> tuple[np.ndarray, ...]:
    """For shadows of mass 1, by (ellipse, view): each bin's mass, and z and sqrt(1 - z^2).

    These two are at the bins' edges, and z runs from -1 to 1 across the shadow.
    """
    masses = np.empty((*middle.shape, bins), np.float32)
    z, chord = np.empty((2, *middle.shape, bins + 1), np.float32)
    _shadows(middle.astype(np.float32), half_width.astype(np.float32), masses, z, chord)
    return masses, z, chord


@kernel
def _shadows(
    middle: np.ndarray, half_width: np.ndarray, masses: np.ndarray, z: np.ndarray, chord: np.ndarray
) -> None:
    count, views, bins = masses.shape
    one, pi = np.float32(1), np.float32(np.pi)
    for k in range(count):
        for a in range(views):
            first, width = np.float32(-bins / 2) - middle[k, a], half_width[k, a]
            for j in range(bins + 1):
                place = min(max((first + np.float32(j)) / width, -one), one)
                z[k, a, j] = place
                chord[k, a, j] = np.sqrt((one - place) * (one + place))

            before = one
            for j in range(bins + 1):
                place, height = z[k, a, j], chord[k, a, j]
                # The mass so far, times pi, and but for a constant.
                so_far = place * height + np.arcsin(place) if height else place * pi / np.float32(2)
                if j:
                    masses[k, a, j - 1] = (so_far - before) / pi
                before = so_far
