"""The belief that an object has few edges, which are sharp and run smoothly.

It is directional TV of the image, whose tensor is steered again and again by the last iterate.
Weights here are multiples of TV's, and were set on the quality benchmark's development objects.
"""

from typing import NamedTuple

import numpy as np

from ...._estimates.summary import bright_level
from ....operators import blur, gradient
from ....terms import TotalVariation
from ..._problem import Problem
from ..._scan import Scan


class _Schedule(NamedTuple):
    """A first convex problem, and then some rounds of steering."""

    first_weight: float
    first_iterations: int
    steered_weight: float
    rounds: int


_ALONE = _Schedule(first_weight=0.7, first_iterations=150, steered_weight=4, rounds=28)
_GUIDED = _Schedule(first_weight=2, first_iterations=100, steered_weight=3, rounds=14)
_SHARPENING = _Schedule(first_weight=4, first_iterations=50, steered_weight=4, rounds=4)
_BRIEF_SHARPENING = _SHARPENING._replace(rounds=1)
_HIDDEN_EDGE_PRICE = 0.3  # at first, so that the edges which the wedge hides can form
_ITERATIONS_A_ROUND = 25
_EXTRAPOLATION = 0.7  # of the last round's move, so that edges drift into place sooner
_CALM_ROUNDS = 2  # the last, which do not extrapolate

_HALF_PRICE_SLOPE = 0.04  # of the bright level, a pixel: an edge this steep costs half
_RHO, _SIGMA = 1.2, 2.5  # the structure tensor's blurs, in pixels


def few_edges(problem: Problem, tv: np.ndarray) -> np.ndarray:
    """From the TV image; both are in units of the scale."""
    tensor = lenient(problem.scan, _HIDDEN_EDGE_PRICE)
    return _steer(problem, _ALONE, bright_level(tv), tv, first_tensor=tensor, guide=None)


def beside_a_guide(problem: Problem, tv: np.ndarray, guide: np.ndarray) -> np.ndarray:
    """The guide's edges cost nothing, and the rest of the image has few."""
    return _steer(problem, _GUIDED, bright_level(tv), guide, first_tensor=None, guide=guide)


def sharpened(
    problem: Problem, tv: np.ndarray, start: np.ndarray, guide: np.ndarray | None
) -> np.ndarray:
    """From an image that was found on a coarser grid, whose edges are in place but soft."""
    level = bright_level(tv)
    schedule = _BRIEF_SHARPENING if problem.is_finer_than_the_data else _SHARPENING
    return _steer(problem, schedule, level, start, _along_edges(start, guide, level), guide)


def lenient(scan: Scan, price: float) -> np.ndarray:
    """The tensor that charges only ``price`` for edges that face the middle of the wedge."""
    t = np.radians(scan.middle_of_the_wedge)
    normal = np.array([-np.sin(t), np.cos(t)])  # (down, right)
    A = np.eye(2) - (1 - price) * np.outer(normal, normal)
    return np.multiply.outer(A.astype(np.float32), np.ones(scan.shape, np.float32))


def _steer(
    problem: Problem,
    schedule: _Schedule,
    level: float,
    start: np.ndarray,
    first_tensor: np.ndarray | None,
    guide: np.ndarray | None,
) -> np.ndarray:
    fit = problem.fit()
    solver = problem.solver([fit, TotalVariation(problem.weight)], start)  # with TV's step

    def solve(weight: float, tensor: np.ndarray | None, iterations: int) -> np.ndarray:
        solver.change([fit, TotalVariation(weight * problem.weight, tensor, guide), problem.bounds])
        return solver.run(iterations)

    u = last = solve(schedule.first_weight, first_tensor, schedule.first_iterations)
    for rounds_left in range(schedule.rounds, 0, -1):
        ahead = u + _EXTRAPOLATION * (u - last) if rounds_left > _CALM_ROUNDS else u
        tensor = _along_edges(ahead, guide, level)
        last = u
        u = solve(schedule.steered_weight, tensor, _ITERATIONS_A_ROUND)
    return u


def _along_edges(image: np.ndarray, guide: np.ndarray | None, level: float) -> np.ndarray:
    """A with c1 = 1 / (1 + |grad u|) across the structure tensor's edge, and sqrt(c1) along it."""
    u = (image if guide is None else image - guide) / (_HALF_PRICE_SLOPE * level)
    down, right = gradient(blur(u, _RHO))
    p = blur(down**2 - right**2, _SIGMA)
    q = blur(2 * down * right, _SIGMA)
    c1 = 1 / (1 + np.sqrt(down**2 + right**2))
    c2 = np.sqrt(c1)
    mean = (c1 + c2) / 2
    half = (c1 - c2) / (2 * np.sqrt(p * p + q * q) + 1e-12)
    return np.array([[mean + half * p, half * q], [half * q, mean - half * p]], np.float32)
