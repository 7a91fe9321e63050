"""Joseph's projector without a matrix and without gathers.

Ray d meets line l of the image (a row, or a column for flat rays) at position ``X[d] + Y[l]``, and
takes the linear interpolant there. Split ``X = i + 1 - g`` and ``Y = k + phase`` into whole and
fractional parts. A line with ``phase < g`` is read between its pixels ``i + k`` and ``i + k + 1``,
any other line one pixel further on, and both readings are linear in ``g`` and ``phase``. So add
the lines in order of phase, each shifted by its ``k``, to two running sums

    C0[i] = sum of line[i + k]        C1[i] = sum of phase * line[i + k].

With ``D = g C0 - C1``, the ray's sum is exactly the second difference ``D[i] - 2 D[i+1] + D[i+2]``
at the moment when the phase passes g, plus ``C0[i+1] + D[i+1] - D[i+2]`` at the end. All the work
is adding contiguous rows. The adjoint runs the same steps backwards.
"""

from typing import NamedTuple

import numpy as np

from . import kernel
from .simd import LANES, aligned_zeros, axpy, load, store

MARGIN = 2 * LANES


class Plan(NamedTuple):
    """The order of work for some views that cross the same lines. Arrays are (view, step)."""

    views: np.ndarray  # the rows of the sinogram
    length: np.ndarray  # of a ray, between two lines
    line: np.ndarray  # lines, by rising phase
    start: np.ndarray  # where in the sums the line's first pixel lands
    phase: np.ndarray
    due: np.ndarray  # how many rays are read before this line is added
    ray: np.ndarray  # rays, by rising g
    at: np.ndarray  # where in the sums the ray reads
    g: np.ndarray

    def single(self) -> "Plan":
        """The same plan in single precision."""
        length, phase, g = (a.astype(np.float32) for a in (self.length, self.phase, self.g))
        return self._replace(length=length, phase=phase, g=g)


def plan(views: np.ndarray, pixels: int, length: np.ndarray, X: np.ndarray, Y: np.ndarray) -> Plan:
    """Sort the lines and rays of each view. ``pixels`` is the length of a line."""
    k, i = np.floor(Y), np.floor(X)
    phase, g = Y - k, 1 - (X - i)
    origin = MARGIN + k.max(axis=1, keepdims=True)
    # A ray that misses the image reads the zeros at either end of the sums.
    start, index = origin - k, np.clip(origin + i, 0, pixels + Y.shape[1] + MARGIN + LANES)
    line, ray = np.argsort(phase, kind="stable"), np.argsort(g, kind="stable")
    start, phase = (np.take_along_axis(a, line, 1) for a in (start, phase))
    index, g = (np.take_along_axis(a, ray, 1) for a in (index, g))
    due = np.array([np.searchsorted(*pair, side="right") for pair in zip(g, phase, strict=True)])
    line, start, due, ray, index = (np.array(a, "uint32") for a in (line, start, due, ray, index))
    return Plan(views, length, line, start, phase, due, ray, index, g)


@kernel
def pad(lines: np.ndarray) -> np.ndarray:
    """Lay the lines end to end, with zeros between them."""
    count, pixels = lines.shape
    stride = pixels + MARGIN
    flat = np.zeros(count * stride + MARGIN, lines.dtype)
    for n in range(count):
        row = flat[MARGIN + n * stride :]
        for j in range(pixels):
            row[j] = lines[n, j]
    return flat


@kernel
def forward(flat: np.ndarray, pixels: int, p: Plan, sinogram: np.ndarray) -> None:
    """Fill the plan's rows of ``sinogram`` from padded lines."""
    lines, rays = p.line.shape[1], p.ray.shape[1]
    span = (pixels + lines + 3 * MARGIN) // LANES * LANES
    C0, C1 = aligned_zeros(span, flat), aligned_zeros(span, flat)
    partial = np.empty(rays, flat.dtype)
    one, two = np.uint32(1), np.uint32(2)
    for a in range(len(p.views)):
        C0[:], C1[:] = 0, 0
        done = np.uint64(0)
        for n in range(lines + 1):
            due = np.uint64(p.due[a, n] if n < lines else rays)
            while done < due:
                i, g = p.at[a, done], p.g[a, done]
                middle = g * C0[i + one] - C1[i + one]
                ends = g * (C0[i] + C0[i + two]) - (C1[i] + C1[i + two])
                partial[done] = ends - middle - middle
                done += one
            if n < lines:
                start, phase = np.int64(p.start[a, n]), p.phase[a, n]
                source = MARGIN + np.int64(p.line[a, n]) * (pixels + MARGIN) - start
                first = start // LANES * LANES
                for step in range((pixels + 2 * LANES - 2) // LANES):
                    j = first + step * LANES
                    values = load(flat, source + j)
                    store(C0, j, axpy(1, values, load(C0, j)))
                    store(C1, j, axpy(phase, values, load(C1, j)))
        out, length = sinogram[p.views[a]], p.length[a]
        for d in range(rays):
            i, g = p.at[a, d] + one, p.g[a, d]
            last = C0[i] + g * (C0[i] - C0[i + one]) - (C1[i] - C1[i + one])
            out[p.ray[a, d]] = length * (partial[d] + last)


@kernel
def adjoint(sinogram: np.ndarray, pixels: int, p: Plan) -> np.ndarray:
    """Spread the plan's rows of ``sinogram`` over the lines, whose ends are padded."""
    lines, rays = p.line.shape[1], p.ray.shape[1]
    span = (pixels + lines + 3 * MARGIN) // LANES * LANES
    stride = (pixels + LANES - 1) // LANES * LANES
    C0, C1 = aligned_zeros(span, sinogram), aligned_zeros(span, sinogram)
    flat, values = aligned_zeros(lines * stride, sinogram), np.empty(rays, sinogram.dtype)
    one, two = np.uint32(1), np.uint32(2)
    for a in range(len(p.views)):
        C0[:], C1[:] = 0, 0
        view, length = sinogram[p.views[a]], p.length[a]
        for d in range(rays):
            i, g, y = p.at[a, d] + one, p.g[a, d], length * view[p.ray[a, d]]
            values[d] = y
            C0[i] += y + g * y
            C0[i + one] -= g * y
            C1[i] -= y
            C1[i + one] += y
        left = np.uint64(rays)
        for n in range(lines - 1, -1, -1):
            while left > p.due[a, n]:
                left -= one
                i, y = p.at[a, left], values[left]
                gy = p.g[a, left] * y
                C0[i] += gy
                C0[i + one] -= gy + gy
                C0[i + two] += gy
                C1[i] -= y
                C1[i + one] += y + y
                C1[i + two] -= y
            start, phase = np.int64(p.start[a, n]), p.phase[a, n]
            target = np.int64(p.line[a, n]) * stride
            for step in range(stride // LANES):
                j = step * LANES
                total = axpy(1, load(C0, start + j), load(flat, target + j))
                store(flat, target + j, axpy(phase, load(C1, start + j), total))
    return flat.reshape(lines, stride)


@kernel
def kaczmarz(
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
