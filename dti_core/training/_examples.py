"""Training examples: what the network is shown at each stage of a simulated reconstruction."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..reconstruction import _views
from ..reconstruction._learned.cascade import Cascade
from ..reconstruction._problem import pose
from ..reconstruction._scan import Scan
from ._chance import Chance
from ._simulate import Simulation, simulate

_MOST_STAGES = 7
_WEIGHT_RANGE = (0.35, 2.0)  # times the default weight of TV
_BEYOND_THE_DETECTOR = 0.15  # an error in the margin, which is cropped away, counts this much

Corrector = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from pictures and numbers


class Example(NamedTuple):
    pictures: np.ndarray  # in half precision, to save memory
    numbers: np.ndarray
    correction: np.ndarray  # that would turn the image into the truth
    importance: np.ndarray  # of each pixel


def examples(number: int, seed: int, correct: Corrector, most: int = _MOST_STAGES) -> list[Example]:
    """One for each of the first few stages, which the network itself leads through."""
    scene = simulate(number, seed)
    chance = Chance(seed, number, 1)
    views = _views.checked(scene.sinogram, scene.angles, None, None)
    scan = _views.gather(views, scene.truth.shape)
    support = _support(chance, scene)
    usual = pose(scan, None, None, None, support, scene.nonnegative)
    weight = usual.weight * chance.magnitude(*_WEIGHT_RANGE)
    measured = ~np.isnan(scene.sinogram).all(axis=1)
    neighbours = {
        offset: _views.gather(replace(views, data=data), scan.shape, measured)
        for offset, data in scene.neighbours.items()
    }
    cascade = Cascade(replace(usual, weight=weight, neighbours=neighbours))
    nearby = cascade.neighbours()

    truth = scene.truth / usual.scale
    importance = _importance(scan).astype(np.float16)
    stages = min(most, chance.rng.integers(2, _MOST_STAGES + 1))
    found = []
    while True:
        pictures, numbers = np.concatenate([cascade.pictures(), nearby]), cascade.numbers()
        correction = ((truth - cascade.image) / cascade.level).astype(np.float16)
        found.append(Example(pictures.astype(np.float16), numbers, correction, importance))
        if len(found) == stages:
            return found
        cascade.fit(cascade.image + cascade.level * correct(pictures, numbers))


def _support(chance: Chance, scene: Simulation) -> np.ndarray | None:
    """Now and then, the user knows roughly where the object is."""
    if not chance.happens(0.06):
        return None
    inside = ndimage.binary_fill_holes(abs(scene.truth) > 0.01 * abs(scene.truth).max())
    return ndimage.distance_transform_edt(~inside) < chance.magnitude(1, 12)


def _importance(scan: Scan) -> np.ndarray:
    rows, columns = scan.shape
    y, x = np.ogrid[:rows, :columns]
    distance = np.maximum(abs(y - (rows - 1) / 2), abs(x - (columns - 1) / 2))
    return np.where(distance < scan.data.shape[1] / 2, 1, _BEYOND_THE_DETECTOR)
