"""TV across slices: the volume u that minimises

    sum over the slices k of  1/2 |S R u_k - b_k|^2
    + weight * sum over the voxels of  sqrt(within^2 |grad u_k|^2 + c^2 (u_{k+1} - u_k)^2).

Here c is the coupling, and ``within`` is 1 - c / 2, since the neighbours take over part of the
smoothing. The solver knows only images, so it is given the slices as one tall image.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from ..._kernels import across
from ..._solvers.pdhg import DualTerm, Space
from ...terms import TV_STEP, Bounds, DataFit, Solver
from .._problem import Problem
from .._scan import Scan
from .._settings import DEFAULTS, MULTISCALE_TOLERANCE, Settings
from .._solution import Solution, reason
from . import tv


def solve(block: Sequence[Settings]) -> list[Solution]:
    """Slices in a row, which differ only in their data. Each starts from its own TV image."""
    first, problems = block[0], [settings.problem for settings in block]
    assert first.coupling
    starts = [each.problem.normalised("start", tv.solve(each).image) for each in block]
    joined = solver(problems, first.coupling, starts)

    # From such a start, as from a coarse one, the gap overstates the error.
    tolerance = first.tolerance
    if not first.multiscale:
        tolerance *= MULTISCALE_TOLERANCE / DEFAULTS["tv"]["tolerance"]
    track = tv.settling(joined, max(problems, key=lambda problem: problem.brightness), tolerance)
    energy = []
    for progress in islice(track, first.iterations):
        energy.append(progress.energy)
        if progress.converged:
            break
    ending = reason(len(energy), first.iterations, progress.converged)
    images = np.split(joined.image, len(block))
    return [Solution(first.problem.image(u), energy, ending) for u in images]


def solver(problems: Sequence[Problem], coupling: float, starts: Sequence[np.ndarray]) -> Solver:
    """Its image holds the slices one below another, in units of the scale."""
    first, scans = problems[0], [problem.scan for problem in problems]
    data = np.vstack([scan.data for scan in scans]) / (first.scale * first.norm)
    fit = DataFit(data, np.vstack([scan.trust for scan in scans]))
    prior = VolumeVariation(len(scans), first.weight * (1 - coupling / 2), first.weight * coupling)
    bounds = first.bounds
    if first.support is not None:
        each = [problem.bounds for problem in problems]
        bounds = Bounds(np.vstack([b.lower for b in each]), np.vstack([b.upper for b in each]))
    step = max(problem.long_step or 0 for problem in problems)  # A faint slice would take less.
    R = _Stacked(scans)
    return Solver(R, [fit, prior, bounds], np.vstack(starts), norm=first.norm, step=step)


class _Stacked:
    """The transform of each slice of a tall image, whose sinograms lie one below another too."""

    def __init__(self, scans: Sequence[Scan]) -> None:
        self._transforms = [scan.R for scan in scans]
        self._ends = np.cumsum([len(scan.angles) for scan in scans])
        rows, columns = scans[0].shape
        self.shape = len(scans) * rows, columns
        self.sinogram_shape = int(self._ends[-1]), scans[0].data.shape[1]

    @property
    def cache_key(self) -> Hashable:
        """Blocks of the same geometry share their estimates of norms."""
        keys = tuple(getattr(R, "cache_key", None) for R in self._transforms)
        return None if None in keys else keys

    @property
    def scale(self) -> float:
        return max(R.scale for R in self._transforms)

    def forward(self, image: ArrayLike) -> np.ndarray:
        slices = np.split(np.asarray(image), len(self._transforms))
        return np.vstack([R.forward(u) for R, u in zip(self._transforms, slices, strict=True)])

    def adjoint(self, sinogram: ArrayLike) -> np.ndarray:
        parts = np.split(np.asarray(sinogram), self._ends[:-1])
        return np.vstack([R.adjoint(v) for R, v in zip(self._transforms, parts, strict=True)])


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
        return _VolumeDual(self, space, budget)


class _VolumeDual:
    """K gives each voxel its three weighted differences. The variable stays in the unit ball."""

    def __init__(self, term: VolumeVariation, space: Space, budget: float) -> None:
        self._weights = term.across, term.within
        self._shape = term.slices, space.shape[0] // term.slices, space.shape[1]
        self._sigma = budget / (4 * term.across**2 + 8 * term.within**2)
        self.variable = np.zeros((3, *self._shape), space.dtype)

    def force(self) -> np.ndarray:
        total = np.empty(self._shape, self.variable.dtype)
        across.adjoint(self.variable, *self._weights, total)
        return total.reshape(-1, self._shape[-1])

    def ascend(self, x: np.ndarray) -> None:
        steps = (self._sigma * weight for weight in self._weights)
        across.ascend(self.variable, x.reshape(self._shape), *steps)

    def value(self, x: np.ndarray) -> float:
        return across.lengths(x.reshape(self._shape), *self._weights)

    def conjugate(self) -> float:
        return 0.0
