"""The learned prior's image: several stages of the `Cascade`, or a last one on a finer grid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .. import _pyramid
from .._problem import Problem
from .cascade import Cascade
from .frame import FLIPS, Flip, Frame
from .network import Answer, Network


class _Run(NamedTuple):
    weight: float  # times that of TV alone
    zoom: float  # how large the network sees the image
    flips: Sequence[Flip]  # one for each stage but the last


# Each run makes other mistakes, so their mean beats any one of them.
RUNS = (
    _Run(0.35, 1.0, FLIPS),
    _Run(0.9, 1.0, FLIPS[::-1]),
    _Run(0.9, 1.4, FLIPS[::-1]),
    _Run(1.6, 0.8, FLIPS),
)
UNZOOMED_RUNS = 2
_SHARED_MISTAKES = 2  # The runs share a network, so their spread understates their error.

_FINER_WEIGHT = 1.2  # A finer grid has more pixels for each sample, and needs more.
_FINER_WEIGHT_WITHOUT_EARLY_STOP = 0.55
_STAGES = len(FLIPS) + 1
LARGEST_AT_ONCE = 176  # pixels across. The network saw at most 160.
_LARGEST_SHOWN = 600  # On a larger grid the guess is only fitted to the data.
_LAST_ITERATIONS = 50
_BRIEF_ITERATIONS = 25

_MATTER = 0.15  # of the bright level
_SPECKS = 1.5  # pixels: a blur that keeps noise from counting as matter


class Estimate(NamedTuple):
    """Both are in the data's units."""

    image: np.ndarray
    deviation: np.ndarray  # as the network expects it


def at_once(problem: Problem, network: Network, runs: int) -> Estimate:
    """The mean of so many runs, for a grid of at most `LARGEST_AT_ONCE` pixels across."""
    estimates = []
    for run in RUNS[:runs]:
        lighter = replace(problem, weight=run.weight * problem.weight)
        cascade = Cascade(lighter, for_wedge_1=not network.sees_neighbours)
        estimates.append(_after_stages(network, cascade, run.flips, FLIPS, run.zoom))
    images, deviations = np.swapaxes(estimates, 0, 1)
    disagreement = _SHARED_MISTAKES * images.std(axis=0)
    return Estimate(images.mean(axis=0), np.hypot(deviations.mean(axis=0), disagreement))


def refined(problem: Problem, network: Network, coarse: Estimate, tv: np.ndarray) -> Estimate:
    """From the estimate on a grid half as fine, and from TV's image in units of the scale."""
    part = _FINER_WEIGHT if problem.early_stop else _FINER_WEIGHT_WITHOUT_EARLY_STOP
    reweighted = replace(problem, weight=part * problem.weight)
    image = _pyramid.enlarged(coarse.image, 2, problem.scan.shape, order=3)
    deviation = _pyramid.enlarged(coarse.deviation, 2, problem.scan.shape)
    cascade = Cascade(reweighted, tv, _STAGES - 1, for_wedge_1=not network.sees_neighbours)
    is_brief = problem.is_finer_than_the_data
    cascade.fit(image / problem.scale, _BRIEF_ITERATIONS if is_brief else _LAST_ITERATIONS)
    if is_brief or problem.size > _LARGEST_SHOWN:
        return Estimate(problem.image(cascade.image), deviation)
    fine = _after_stages(network, cascade, FLIPS[:1], FLIPS[-1:])  # Only the edges need mending.
    # Only on the coarse grid does the network see the object whole, and know what it has guessed.
    return Estimate(fine.image, np.maximum(fine.deviation, deviation))


def _after_stages(
    network: Network,
    cascade: Cascade,
    flips: Sequence[Flip],
    last_flips: Sequence[Flip],
    zoom: float = 1.0,
) -> Estimate:
    """A stage for each flip, which averages them at no cost, and a last with several at once."""
    problem = cascade.problem
    matter = ndimage.gaussian_filter(abs(cascade.tv), _SPECKS) > _MATTER * abs(cascade.level)
    frame = Frame(problem.scan, matter, zoom)
    nearby = list(map(frame.onto, cascade.neighbours())) if network.sees_neighbours else []

    def asked(flips: Sequence[Flip]) -> Answer:
        pictures = np.array([*map(frame.onto, cascade.pictures()), *nearby])
        return _mean_answer(network, pictures, cascade, frame, flips)

    for flip in flips:
        cascade.fit(cascade.image + asked([flip]).correction)
    answer = asked(last_flips)
    cascade.fit(cascade.image + answer.correction, _LAST_ITERATIONS)
    return Estimate(problem.image(cascade.image), problem.image(answer.deviation))


def _mean_answer(
    network: Network, pictures: np.ndarray, cascade: Cascade, frame: Frame, flips: Sequence[Flip]
) -> Answer:
    """The mean of the network's answers for these flips, on the image's grid and in its units."""
    numbers = cascade.numbers()
    answers = [np.flip(network(np.flip(pictures, axes), numbers), axes) for axes in flips]
    corrections, deviations = cascade.level * np.swapaxes(answers, 0, 1)
    deviation = np.sqrt(np.mean(deviations**2, axis=0) + corrections.var(axis=0))
    return Answer(frame.back(corrections.mean(axis=0)), abs(frame.back(deviation, "nearest")))
