"""Less noise for every prior: a slice borrows its neighbours' views.

Averaging the views b of nearby slices would blur the specimen along the axis. So we first take away
the views of a rough volume U, made by TV across slices, and average only what is left:

    pooled b_k = R U_k + sum over the slices j of  w_(j-k) (b_j - R U_j).

That is mostly noise, and detail too faint for TV. The weights w are a Gaussian, of sum 1, whose
width grows with the coupling.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._problem import Problem
from . import across, tv

_ROUGH_ITERATIONS = 80
_WIDTH = 4  # slices, at a coupling of 1


def rough_volume(problems: Sequence[Problem], coupling: float) -> list[np.ndarray]:
    """U, in the data's units, for slices in a row."""
    starts = [tv.minimiser(problem, True) for problem in problems]
    tall = across.solver(problems, coupling, starts).run(_ROUGH_ITERATIONS)
    return np.split(problems[0].image(tall), len(problems))


def pooled(problem: Problem, rough: Mapping[int, np.ndarray], coupling: float) -> Problem:
    """With pooled views, and TV lighter to match. ``rough`` holds U by its offsets."""
    scans = {0: problem.scan, **problem.neighbours}
    explained = {offset: problem.scan.project(rough[offset]) for offset in scans}
    total = np.zeros_like(problem.scan.data)
    weights = np.zeros_like(total)
    for offset, scan in scans.items():
        w = np.exp(-((offset / (_WIDTH * coupling)) ** 2) / 2) * scan.trust
        total += w * np.nan_to_num(scan.data - explained[offset])
        weights += w
    left = total / np.where(problem.scan.trust > 0, weights, np.nan)

    views = {offset: replace(problem.scan, data=explained[offset] + left) for offset in scans}
    quieter = replace(problem, scan=views.pop(0), neighbours=views)
    return replace(quieter, weight=problem.weight * quieter.default_weight / problem.default_weight)
