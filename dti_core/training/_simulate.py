"""A random specimen, and an imperfect scan of it on an arc that is centred on 0."""

from dataclasses import dataclass

import numpy as np

from ..xray import XRayTransform
from . import _faults, _scenes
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
    """

    truth: np.ndarray
    sinogram: np.ndarray
    angles: np.ndarray
    nonnegative: bool


def simulate(number: int, seed: int = 0) -> Simulation:
    """The training scene of this number. The shipped network saw those of seed 0.

    >>> scene = simulate(3)
    >>> len(scene.sinogram) == len(scene.angles)
    True
    """
    chance = Chance(seed, number)
    quality = chance.pick(_QUALITIES) if number >= _USUAL_SCENES else "usual"
    is_ideal = quality in ("ideal", "drawn")
    shape = chance.pick(_SHAPES)
    scene = np.zeros(1)
    while abs(scene).max() < _FAINT:
        scene, bins, nonnegative = _specimen(chance, shape)
        scene = scene if is_ideal else _scenes.blurred(chance, scene)
        scene = scene.clip(0) if nonnegative else scene
    scene = (scene / abs(scene).max()).astype(np.float32)

    arc = chance.between(*chance.pick(_IDEAL_ARCS if is_ideal else _ARCS))
    views = max(_FEWEST_VIEWS, round(arc / chance.between(*chance.pick(_STEPS))))
    angles = np.linspace(-arc / 2, arc / 2, views)
    if shape in (_SLAB, _THICK_SLAB):
        angles *= min(1, 140 / arc)  # Steeper rays would leave by the slab's ends.

    if quality == "drawn":
        truth = scene[::FINE, ::FINE]
        sinogram = XRayTransform(shape, angles, bins).forward(truth)
    else:  # The data come from the finer grid, so that they do not fit the image's pixels exactly.
        truth = scene.reshape(shape[0], FINE, shape[1], FINE).mean(axis=(1, 3))
        true_angles = angles if is_ideal else _faults.slipped(chance, angles)
        fine_views = XRayTransform(scene.shape, true_angles, FINE * bins).forward(scene)
        sinogram = fine_views.reshape(views, bins, FINE).mean(axis=2) / FINE

    if quality == "rough":
        sinogram = _faults.roughened(chance, sinogram)
    if not is_ideal:
        sinogram = _faults.distorted(chance, sinogram)
    sinogram = _faults.with_gaps(chance, _faults.noisy(chance, sinogram), angles)
    return Simulation(truth, sinogram, angles, nonnegative)


def _specimen(chance: Chance, shape: Shape) -> tuple[np.ndarray, int, bool]:
    """A scene on the fine grid, the detector's width, and whether the scene is non-negative."""
    fine = (FINE * shape[0], FINE * shape[1])
    rows, columns = shape
    is_band = rows != columns or chance.happens(0.06)
    if is_band:
        thickness = chance.between(0.5, 1.1) if rows != columns else chance.between(0.08, 0.5)
        scene = _scenes.band(chance, fine, thickness * fine[0])
        bins = round(columns * chance.between(0.35, 0.8))
    elif chance.happens(0.15):  # wider than the detector
        layout = chance.pick({_scenes.one_body: 1, _scenes.held: 1})
        scene = layout(chance, fine, fine[0] * chance.between(0.4, 0.68))
        if chance.happens(0.45):  # in a medium that fills the grid
            scene = np.maximum(scene, chance.magnitude(0.03, 0.6))
        bins = round(columns * chance.between(0.35, 0.95))
    else:
        scene = chance.pick(_scenes.LAYOUTS)(chance, fine, fine[0] * chance.between(0.42, 0.5))
        bins = columns

    nonnegative = not chance.happens(0.4 if is_band else 0.06)
    if not nonnegative and chance.happens(0.75):
        scene = _scenes.signed(chance, scene)
    return scene, bins, nonnegative
