"""The methods "auto" and "learned": a weighted mean of some candidates."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._kernels import blas
from .._problem import Problem
from .._settings import Settings
from .._solution import Solution, Watch
from . import window
from .candidates import Candidates
from .uncertainty import deviation


def solve(settings: Settings, watch: Watch) -> Solution:
    """**auto** blends seven candidates, and **learned** only the network's image and TV's.

    blend : dict
        Auto: the shares. By default withheld views choose them. The candidates are "tv", "edges"
        (few, sharp edges), "ellipses" (ellipses, and few other edges), "binary" (one material in
        vacuum), "joint" (the paper's model at full strength), "learned" and "sirt" (no prior).
    candidates : dict
        Auto: your own candidates too, by name. Each is a function that is called as `reconstruct`
        is, with the views and some of its keywords, and returns an image or a `Result`.
    share : float
        Learned: the network's share, from 0 to 1. By default withheld views choose it.
    network : str or path-like
        The network's weights: "wedge-1", "wedge-2", or a file from `dti_core.training`. By default
        it is wedge-2 for slices that are joined, signed or very noisy, and otherwise wedge-1.
        The settings add "@" and a digest, which a later call checks.
    runs : int
        How many runs of the network to average, from 1 to 4. By default it is 4, or 2 on a grid
        over 176 pixels wide. Fewer are quicker, and a little worse.
    uncertainty : bool
        False leaves it out, which saves running the network if that has no share.
    """
    with blas.one_thread:  # so that every worker gives a slice the same bytes
        if settings.multiscale:
            return window.within(settings.problem, partial(_mean, settings), watch)
        return _mean(settings, settings.problem, watch)


def _mean(settings: Settings, problem: Problem, watch: Watch) -> Solution:
    offered = Candidates(replace(settings, problem=problem))
    weighted_sum = np.zeros(problem.scan.shape)
    total_share = 0.0
    energy: list[float] = []
    for name, share in settings.blend.items():
        weighted_sum += share * offered.image(name)
        total_share += share
        image = weighted_sum / total_share
        energy.append(problem.scan.misfit(image))
        watch(Solution(image, energy), len(settings.blend))

    doubt = deviation(image, offered) if settings.uncertainty else None
    return Solution(image, energy, "finished", uncertainty=doubt, findings=offered.findings)
