"""TV across slices: the volume u that minimises

    sum over the slices k of  1/2 |S R u_k - b_k|^2
    + weight * sum over the voxels of  sqrt(within^2 |grad u_k|^2 + across^2 (u_{k+1} - u_k)^2).

With the coupling c, ``within`` is 1 - c / 2 and ``across`` is c. The solver knows only images, so
it is given the slices one below another, as one tall image.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._kernels.pdhg import RELAXATION
from ..._solvers.pdhg import DualTerm, Space
from ...terms import TV_STEP, Bounds, DataFit, Solver
from .._problem import Problem
from .._scan import Scan


def solver(problems: Sequence[Problem], within: float, across: float, starts: np.ndarray) -> Solver:
    """For slices that share their grid, their angles and their weights."""
    first, scans = problems[0], [problem.scan for problem in problems]
    data = np.vstack([scan.data for scan in scans]) / (first.scale * first.norm)
    fit = DataFit(data, np.vstack([scan.trust for scan in scans]))
    prior = VolumeVariation(len(scans), first.weight * within, first.weight * across)
    lower, upper = (
        np.tile(bound, (len(scans), 1)) if np.ndim(bound) else bound
        for bound in (first.bounds.lower, first.bounds.upper)
    )
    R, start = _Stacked(first.scan, len(scans)), np.vstack(list(starts))
    return Solver(
        R, [fit, prior, Bounds(lower, upper)], start, norm=first.norm, step=first.long_step
    )


class _Stacked:
    """The transform of each slice of a tall image, whose sinograms lie one below another too."""

    def __init__(self, scan: Scan, slices: int) -> None:
        self._R, self._slices = scan.R, slices
        self.shape = slices * scan.shape[0], scan.shape[1]
        self.sinogram_shape = slices * len(scan.angles), scan.data.shape[1]

    @cached_property
    def scale(self) -> float:
        return self._R.scale

    def forward(self, image: ArrayLike) -> np.ndarray:
        return np.vstack([self._R.forward(u) for u in np.split(np.asarray(image), self._slices)])

    def adjoint(self, sinogram: ArrayLike) -> np.ndarray:
        return np.vstack([self._R.adjoint(v) for v in np.split(np.asarray(sinogram), self._slices)])


@dataclass(frozen=True, eq=False)
class VolumeVariation(DualTerm):
    """The TV of a tall image, read as a volume, with one weight within slices and one across."""

    slices: int
    within: float
    across: float
    on = "image"

    def largest_step(self, space: Space) -> float:
        return TV_STEP / max(self.within, self.across)

    def dual(self, space: Space, budget: float, old: object) -> "_VolumeDual":
        shape = self.slices, space.shape[0] // self.slices, space.shape[1]
        return _VolumeDual((self.across, self.within, self.within), shape, space.dtype, budget)


class _VolumeDual:
    """K gives each voxel its three weighted differences. The variable stays in the unit ball."""

    def __init__(
        self, weights: tuple[float, ...], shape: tuple[int, ...], dtype: np.dtype, budget: float
    ) -> None:
        self._weights, self._shape = weights, shape
        self._sigma = budget / (4 * sum(weight**2 for weight in weights))
        self.variable = np.zeros((3, *shape), dtype)

    def force(self) -> np.ndarray:
        total = np.zeros(self._shape, self.variable.dtype)
        for axis, weight in enumerate(self._weights):
            flow = weight * self.variable[axis].swapaxes(0, axis)[:-1]
            total.swapaxes(0, axis)[:-1] -= flow
            total.swapaxes(0, axis)[1:] += flow
        return total.reshape(-1, self._shape[-1])

    def ascend(self, x: np.ndarray) -> None:
        moved = self.variable + self._sigma * self._field(x)
        moved /= np.maximum(_lengths(moved), 1)
        self.variable += RELAXATION * (moved - self.variable)

    def value(self, x: np.ndarray) -> float:
        return float(_lengths(self._field(x)).sum(dtype=float))

    def conjugate(self) -> float:
        return 0.0

    def _field(self, x: np.ndarray) -> np.ndarray:
        field = np.zeros_like(self.variable)
        for axis, weight in enumerate(self._weights):
            volume = x.reshape(self._shape).swapaxes(0, axis)
            field[axis].swapaxes(0, axis)[:-1] = weight * (volume[1:] - volume[:-1])
        return field


def _lengths(field: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("i...,i...", field, field))
