"""The learned prior's image: several stages of the `Cascade`, on coarser grids first if need be."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .. import _coarse, _tv
from .._problem import Problem
from .cascade import Cascade
from .frame import FLIPS, Flip, Frame
from .network import Answer, Network

_WEIGHT = 0.55  # times that of TV alone, since the guess takes over part of its work
_STAGES = 5
_FINER_STAGES = 2  # on each finer grid, where only the edges need mending
_LARGEST_AT_ONCE = 176  # pixels across. The network saw at most 160.
_LARGEST_SHOWN = 600  # On a larger grid the guess is only fitted to the data.
_LAST_ITERATIONS = 50

_MATTER = 0.15  # of the bright level
_SPECKS = 1.5  # pixels: a blur that keeps noise from counting as matter


class Estimate(NamedTuple):
    """Both are in the data's units."""

    image: np.ndarray
    deviation: np.ndarray  # as the network expects it


def estimate(problem: Problem, network: Network) -> Estimate:
    size = max(problem.scan.shape)
    lighter = replace(problem, weight=_WEIGHT * problem.weight)
    if size <= _LARGEST_AT_ONCE:
        return _after_stages(network, Cascade(lighter), _STAGES, FLIPS)

    coarse = estimate(_coarse.with_enough_tv(_coarse.coarser(problem, 2)), network)
    image = _coarse.enlarged(coarse.image, 2, problem.scan.shape, order=3)
    deviation = _coarse.enlarged(coarse.deviation, 2, problem.scan.shape)
    cascade = Cascade(lighter, _tv.from_coarse(lighter), stage=_STAGES - 1)
    cascade.fit(image / problem.scale, _LAST_ITERATIONS)
    if size > _LARGEST_SHOWN:
        return Estimate(problem.image(cascade.image), deviation)
    fine = _after_stages(network, cascade, _FINER_STAGES, FLIPS[-1:])
    # Only on the coarse grid does the network see the object whole, and know what it has guessed.
    return Estimate(fine.image, np.maximum(fine.deviation, deviation))


def _after_stages(
    network: Network, cascade: Cascade, stages: int, last_flips: Sequence[Flip]
) -> Estimate:
    problem = cascade.problem
    matter = ndimage.gaussian_filter(abs(cascade.tv), _SPECKS) > _MATTER * cascade.level
    frame = Frame(problem.scan, matter)
    for stage in range(stages - 1):  # Each takes another flip, which averages them at no cost.
        answer = _asked(network, cascade, frame, [FLIPS[stage % len(FLIPS)]])
        cascade.fit(cascade.image + answer.correction)
    answer = _asked(network, cascade, frame, last_flips)
    cascade.fit(cascade.image + answer.correction, _LAST_ITERATIONS)
    return Estimate(problem.image(cascade.image), problem.image(answer.deviation))


def _asked(network: Network, cascade: Cascade, frame: Frame, flips: Sequence[Flip]) -> Answer:
    """The mean of the network's answers for these flips, on the image's grid and in its units."""
    pictures = np.array([frame.onto(picture) for picture in cascade.pictures()])
    numbers = cascade.numbers()
    answers = [np.flip(network(np.flip(pictures, axes), numbers), axes) for axes in flips]
    corrections, deviations = cascade.level * np.swapaxes(answers, 0, 1)
    deviation = np.sqrt(np.mean(deviations**2, axis=0) + corrections.var(axis=0))
    return Answer(frame.back(corrections.mean(axis=0)), abs(frame.back(deviation, "nearest")))
