"""A random specimen, and an imperfect scan of it on an arc that is centred on 0."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..reconstruction._problem import HALO
from ..xray import XRayTransform
from . import _depth, _faults, _scenes
from ._chance import Chance
from ._scenes import FINE, Shape

_SLAB = (32, 160)
_THICK_SLAB = (64, 160)
_SHAPES = {(64, 64): 2.5, (96, 96): 4, (128, 128): 2.5, _SLAB: 0.5, _THICK_SLAB: 0.6}
_ARCS = {(25, 45): 0.6, (45, 100): 5.5, (100, 145): 3, (145, 179): 0.9}  # degrees
_STEPS = {(0.8, 1.2): 3, (1.2, 3.2): 5, (3.2, 6): 1.7}  # degrees
_FEWEST_VIEWS = 8
_FAINT = 0.01  # a scene with a lower peak is drawn again

_USUAL_SCENES = 9600  # The network meets these first. Later ones include the extremes:
_QUALITIES = {
    "usual": 5.6,
    "ideal": 1.5,  # with sharp edges, and no fault but noise
    "drawn": 0.7,  # ideal, and on the image's own grid, as phantoms often are
    "rough": 2.2,  # with the larger faults of an electron microscope or a simple X-ray tube
}
_IDEAL_ARCS = {(45, 100): 3, (100, 145): 3, (145, 180): 4}

FLAT_SCENES = 16800  # all that wedge-1 saw. Later ones have neighbours, and more kinds of specimen.
_LATE_SHAPES = _SHAPES | {(128, 128): 3, _THICK_SLAB: 1}


@dataclass(frozen=True)
class Simulation:
    """An image, and a scan of it.

    Attributes
    ----------
    truth : ndarray
    sinogram, angles : ndarray
        As `dti_core.reconstruct` takes them.
    nonnegative : bool
        False if the image is signed.
    neighbours : dict
        The sinograms of the slices nearby, by their offsets from this one.
    """

    truth: np.ndarray
    sinogram: np.ndarray
    angles: np.ndarray
    nonnegative: bool
    neighbours: dict[int, np.ndarray] = field(default_factory=dict)


def simulate(number: int, seed: int = 0) -> Simulation:
    """The training scene of this number. The shipped networks saw those of seed 0.

    From number 16800 on, which only wedge-2 saw, most scenes are slices of a volume.

    >>> scene = simulate(3)
    >>> len(scene.sinogram) == len(scene.angles)
    True
    """
    chance = Chance(seed, number)
    is_late = number >= FLAT_SCENES
    quality = chance.pick(_QUALITIES) if number >= _USUAL_SCENES else "usual"
    is_ideal = quality in ("ideal", "drawn")
    shape = chance.pick(_LATE_SHAPES if is_late else _SHAPES)
    offsets = _offsets(chance) if is_late else np.zeros(1, int)
    middle = -offsets[0]
    slices = np.zeros((len(offsets), 1))
    while abs(slices[middle]).max() < _FAINT:
        scene, bins, nonnegative = _specimen(chance, shape, is_late)
        scene = scene if is_ideal else _scenes.blurred(chance, scene)
        scene = scene.clip(0) if nonnegative else scene
        slices = _depth.extended(chance, scene, offsets) if len(offsets) > 1 else scene[None]
    slices = (slices / abs(slices[middle]).max()).astype(np.float32)

    angles = _angles(chance, shape, is_ideal)
    truths, stack = _projected(chance, slices, angles, bins, quality)
    if quality == "rough":
        stack = _alike(chance, _faults.roughened, stack)
    if not is_ideal:
        stack = _alike(chance, _faults.distorted, stack)
    stack = _faults.noisy_stack(chance, stack) if is_late else _faults.noisy(chance, stack[0])[None]
    stack = _alike(chance, partial(_faults.with_gaps, angles=angles), stack)
    neighbours = dict(zip(offsets.tolist(), stack, strict=True))
    sinogram = neighbours.pop(0)
    return Simulation(truths[middle], sinogram, angles, nonnegative, neighbours)


def _offsets(chance: Chance) -> np.ndarray:
    """Of the slices that were measured: one alone, one near a volume's end, or one within it."""
    before, after = chance.pick({(0, 0): 4, (HALO, HALO): 5, (chance.count(1, HALO) - 1, HALO): 1})
    offsets = np.arange(-before, after + 1)
    return -offsets[::-1] if chance.happens(0.5) else offsets


def _angles(chance: Chance, shape: Shape, is_ideal: bool) -> np.ndarray:
    arc = chance.between(*chance.pick(_IDEAL_ARCS if is_ideal else _ARCS))
    views = max(_FEWEST_VIEWS, round(arc / chance.between(*chance.pick(_STEPS))))
    angles = np.linspace(-arc / 2, arc / 2, views)
    if shape in (_SLAB, _THICK_SLAB):
        angles *= min(1, 140 / arc)  # Steeper rays would leave by the slab's ends.
    return angles


def _projected(
    chance: Chance, slices: np.ndarray, angles: np.ndarray, bins: int, quality: str
) -> tuple[np.ndarray, np.ndarray]:
    """The slices on the image's grid, and their views as (slice, angle, detector)."""
    if quality == "drawn":
        truths = slices[:, ::FINE, ::FINE]
        R = XRayTransform(truths.shape[1:], angles, bins)
        return truths, np.array([R.forward(truth) for truth in truths])

    # The data come from the finer grid, so that they do not fit the image's pixels exactly.
    count, rows, columns = slices.shape
    truths = slices.reshape(count, rows // FINE, FINE, columns // FINE, FINE).mean(axis=(2, 4))
    true_angles = angles if quality == "ideal" else _faults.slipped(chance, angles)
    R = XRayTransform((rows, columns), true_angles, FINE * bins)
    fine_views = np.array([R.forward(scene) for scene in slices])
    return truths, fine_views.reshape(count, len(angles), bins, FINE).mean(axis=3) / FINE


def _alike(chance: Chance, fault: Callable[..., np.ndarray], stack: np.ndarray) -> np.ndarray:
    """Every slice suffers the same draws, since all lie in the same images."""
    chances = [*(deepcopy(chance) for _ in stack[1:]), chance]
    return np.array([fault(each, views) for each, views in zip(chances, stack, strict=True)])


def _specimen(chance: Chance, shape: Shape, is_late: bool) -> tuple[np.ndarray, int, bool]:
    """A scene on the fine grid, the detector's width, and whether the scene is non-negative."""
    fine = (FINE * shape[0], FINE * shape[1])
    rows, columns = shape
    is_band = rows != columns or chance.happens(0.06)
    if is_band:
        thickness = chance.between(0.5, 1.1) if rows != columns else chance.between(0.08, 0.5)
        band = _scenes.lamella if is_late and chance.happens(0.5) else _scenes.band
        scene = band(chance, fine, thickness * fine[0])
        bins = round(columns * chance.between(0.35, 0.8))
    elif is_late and chance.happens(0.08):
        bins = round(columns * chance.between(0.3, 0.9))
        scene = _scenes.supported(chance, fine, FINE * bins / 2)
    elif chance.happens(0.15):  # wider than the detector
        layout = chance.pick({_scenes.one_body: 1, _scenes.held: 1})
        scene = layout(chance, fine, fine[0] * chance.between(0.4, 0.68))
        if chance.happens(0.45):  # in a medium that fills the grid
            scene = np.maximum(scene, chance.magnitude(0.03, 0.6))
        bins = round(columns * chance.between(0.35, 0.95))
    else:
        scene = chance.pick(_scenes.LAYOUTS)(chance, fine, fine[0] * chance.between(0.42, 0.5))
        bins = columns

    if is_late and chance.happens(0.12):
        scene = _scenes.cracked(chance, scene)
    nonnegative = not chance.happens(0.4 if is_band else 0.06)
    if not nonnegative and chance.happens(0.75):
        scene = _scenes.signed(chance, scene)
    return scene, bins, nonnegative
