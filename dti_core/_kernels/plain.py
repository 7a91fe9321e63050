"""What each compiled kernel computes, in plain NumPy."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .pdhg import RELAXATION

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Crossings(NamedTuple):
    """Ray d of a view meets line l of the image at index ``X[d] + Y[l]`` along that line."""

    axis: int  # 0 if the lines are the rows, and 1 if they are the columns
    length: float  # of a ray, between two lines
    X: np.ndarray
    Y: np.ndarray


def crossings(shape: tuple[int, int], angle: float, s: np.ndarray) -> Crossings:
    """Where the rays of one view cross the image's rows or, if they are flat, its columns."""
    t = np.radians(angle % 360)
    cos, sin = round(float(np.cos(t)), 15), round(float(np.sin(t)), 15)  # exact on the axes
    row, column = (shape[0] - 1) / 2, (shape[1] - 1) / 2
    if abs(cos) >= abs(sin) - 1e-12:
        Y = (np.arange(shape[0]) - row) * sin / cos
        return Crossings(0, 1 / abs(cos), column + s / cos, Y)
    Y = (np.arange(shape[1]) - column) * cos / sin
    return Crossings(1, 1 / abs(sin), row - s / sin, Y)


def xray_matrix(shape: tuple[int, int], angles: np.ndarray, s: np.ndarray) -> "csr_array":
    """The matrix of ``xray.forward``, whose transpose is ``xray.adjoint``."""
    from scipy import sparse

    pixels, blocks = np.arange(shape[0] * shape[1]).reshape(shape), []
    for angle in angles:
        axis, length, X, Y = crossings(shape, angle, s)
        lines = pixels.T if axis else pixels
        position = (X[:, None] + Y)[..., None]
        near = np.floor(position).astype(int) + [0, 1]  # (ray, line, the two nearest pixels)
        weight = length * (1 - abs(position - near))
        used = (near >= 0) & (near < lines.shape[1]) & (weight > 0)
        ray, line, _ = np.nonzero(used)
        entries = (weight[used], (ray, lines[line, near[used]]))
        blocks.append(sparse.csr_array(entries, shape=(len(s), pixels.size)))
    return sparse.vstack(blocks, format="csr")


def kaczmarz(u: np.ndarray, rows: np.ndarray, data: np.ndarray, relaxation: float) -> np.ndarray:
    """u after a projection towards each equation ``row @ u = value`` in turn."""
    for row, value in zip(rows, data, strict=True):
        if not np.isnan(value):
            u = u + relaxation * (value - row @ u) / max(row @ row, 1) * row
    return u


def sideways(columns: int, wrap: bool) -> np.ndarray:
    """The matrix that differences a row."""
    ahead = np.diff(np.eye(columns), axis=0, append=np.eye(columns)[-1:])
    if not wrap:
        return ahead
    left = (1 - np.sign(np.arange(columns) - (columns - 1) / 2))[:, None] / 2
    return left * ahead + (1 - left) * np.roll(ahead, 1, axis=0)


def gradient(x: np.ndarray, wrap: bool, matrix: np.ndarray | None = None) -> np.ndarray:
    down = np.diff(x, axis=0, append=x[:1, ::-1] if wrap else x[-1:])
    slope = np.stack([down, x @ sideways(x.shape[1], wrap).T])
    return slope if matrix is None else multiply(matrix, slope, False)


def gradient_adjoint(p: np.ndarray, wrap: bool, matrix: np.ndarray | None = None) -> np.ndarray:
    p = p if matrix is None else multiply(matrix, p, True)
    down = np.vstack([p[0, :-1], wrap * p[0, -1:]])
    return p[1] @ sideways(p.shape[2], wrap) - np.diff(down, axis=0, prepend=down[-1:, ::-1])


def blur(x: np.ndarray, taps: np.ndarray, sign: int) -> np.ndarray:
    from scipy.ndimage import convolve1d

    turn = np.vstack([x, sign * x[:, ::-1] if sign else x[::-1]])
    return convolve1d(convolve1d(turn, taps, 0, mode="wrap"), taps, 1, mode="reflect")[: len(x)]


def multiply(matrix: np.ndarray, x: np.ndarray, transpose: bool) -> np.ndarray:
    return np.einsum("ba...,b...->a..." if transpose else "ab...,b...->a...", matrix, x)


def lengths(z: np.ndarray, weight: np.ndarray) -> float:
    return float(np.sum(weight * np.hypot(*z)))


def ascend(p: np.ndarray, z: np.ndarray, sigma: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """The new p."""
    q = p + sigma * z
    return p + RELAXATION * (q / np.maximum(1, np.hypot(*q) / radius) - p)


def descend(
    u: np.ndarray,
    force: np.ndarray,
    step: np.ndarray,
    keep: np.ndarray,
    shift: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The relaxed u, the proximal point, and the extrapolated point."""
    new = np.clip(keep * (u - step * force) + shift, lower, upper)
    return u + RELAXATION * (new - u), new, 2 * new - u
