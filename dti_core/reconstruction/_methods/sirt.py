"""The simultaneous iterative reconstruction technique."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from .._problem import Problem
from .._settings import DEFAULTS, Settings
from .._solution import Solution, Watch, reason

_EMPTY = 1e-6  # a ray or a pixel whose sum is less than this takes no part


def solve(settings: Settings, watch: Watch) -> Solution:
    """**sirt** repeats ``u += R^T ((b - R u) / row sums) / column sums``.

    iterations : int
        How many times: 100.
    """
    steps = _iterates(settings.problem, settings.problem.scan.data)
    energy: list[float] = []
    for u, misfit in islice(steps, settings.iterations):
        energy.append(misfit)
        solution = Solution(u, energy, reason(len(energy), settings.iterations))
        watch(solution, settings.iterations)
    return solution


def candidate(problem: Problem) -> np.ndarray:
    """For auto: in the other solvers' precision, in units of the scale, and within the bounds."""
    steps = _iterates(problem, (problem.scan.data / problem.scale).astype(np.float32))
    u, _ = next(islice(steps, DEFAULTS["sirt"]["iterations"] - 1, None))
    return problem.clip(u)


def _iterates(problem: Problem, data: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """Each image and its misfit, in the precision of the data."""
    R = problem.scan.R
    measured = (~np.isnan(data)).astype(data.dtype)
    b = np.nan_to_num(data)
    by_row = measured * _reciprocal(R.forward(np.ones(R.shape, data.dtype)))
    by_column = _reciprocal(R.adjoint(measured))

    u = np.zeros(R.shape, data.dtype)
    residual = b
    while True:
        u = u + by_column * R.adjoint(by_row * residual)
        if problem.nonnegative:
            u = np.maximum(u, 0)
        residual = b - R.forward(u)
        yield u, float(np.sum(by_row * residual**2)) / 2


def _reciprocal(sums: np.ndarray) -> np.ndarray:
    return 1 / np.where(sums > _EMPTY, sums, np.inf)
