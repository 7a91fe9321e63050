"""The TV of a volume u, (slice, row, column). Its dual variable p holds three such arrays.

K gives each voxel its differences to the next slice, row and column. The first is multiplied by
``across`` and the others by ``within``. A difference that would leave the volume is 0.
"""

import numpy as np

from . import kernel
from .pdhg import RELAXATION


@kernel
def ascend(p: np.ndarray, u: np.ndarray, across: float, within: float) -> None:
    """Move p towards the projection of ``p + K u`` on unit balls."""
    slices, rows, columns = u.shape
    relax, one = u.dtype.type(RELAXATION), u.dtype.type(1)
    a, w = u.dtype.type(across), u.dtype.type(within)
    for k in range(slices):
        for i in range(rows):
            here, behind, below = u[k, i], u[min(k + 1, slices - 1), i], u[k, min(i + 1, rows - 1)]
            p0, p1, p2 = p[0, k, i], p[1, k, i], p[2, k, i]
            for j in range(columns):
                q0 = p0[j] + a * (behind[j] - here[j])
                q1 = p1[j] + w * (below[j] - here[j])
                q2 = p2[j] + w * (here[j + 1] - here[j]) if j < columns - 1 else p2[j]
                length = np.sqrt(q0 * q0 + q1 * q1 + q2 * q2)
                shrink = one / (length if length > one else one)
                p0[j] += relax * (shrink * q0 - p0[j])
                p1[j] += relax * (shrink * q1 - p1[j])
                p2[j] += relax * (shrink * q2 - p2[j])


@kernel
def adjoint(p: np.ndarray, across: float, within: float, out: np.ndarray) -> None:
    """``K^T p``, for a p that is 0 wherever K is. Such a p is 0 at the index -1 too."""
    slices, rows, columns = out.shape
    a, w = out.dtype.type(across), out.dtype.type(within)
    for k in range(slices):
        for i in range(rows):
            p0, p1, p2, row = p[0, k, i], p[1, k, i], p[2, k, i], out[k, i]
            before, above = p[0, k - 1, i], p[1, k, i - 1]
            for j in range(columns):
                row[j] = a * (before[j] - p0[j]) + w * (above[j] - p1[j] - p2[j])
            for j in range(columns - 1):
                row[j + 1] += w * p2[j]


@kernel
def lengths(u: np.ndarray, across: float, within: float) -> float:
    """The sum of the lengths of the vectors of ``K u``."""
    slices, rows, columns = u.shape
    a, w, zero = u.dtype.type(across), u.dtype.type(within), u.dtype.type(0)
    total = 0.0
    for k in range(slices):
        for i in range(rows):
            here, behind, below = u[k, i], u[min(k + 1, slices - 1), i], u[k, min(i + 1, rows - 1)]
            row = zero
            for j in range(columns):
                z0, z1 = a * (behind[j] - here[j]), w * (below[j] - here[j])
                z2 = w * (here[j + 1] - here[j]) if j < columns - 1 else zero
                row += np.sqrt(z0 * z0 + z1 * z1 + z2 * z2)
            total += row
    return total
