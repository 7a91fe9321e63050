"""The third dimension: how a scene changes from one slice to the next."""

import numpy as np
from scipy import ndimage

from ._chance import Chance
from ._interiors import contrast
from ._scenes import FINE


def extended(chance: Chance, scene: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The slices at these offsets from the scene."""
    # On a coarse grid the slices lie closer together than the pixels, and when binned farther.
    spacing = chance.magnitude(0.25, 2) if chance.happens(0.4) else 1
    heights = FINE * spacing * offsets
    slices = _flowing(chance, scene, heights)
    if chance.happens(0.25):
        slices *= np.exp(chance.magnitude(0.02, 0.3) * _texture(chance, scene.shape, heights))
    if chance.happens(0.4):
        slices = _with_balls(chance, slices, heights)
    if chance.happens(0.2):
        beyond = _beyond_an_interface(chance, scene.shape, heights)
        other = chance.happens(0.6) * chance.magnitude(0.5, 2) * scene[::-1, ::-1]
        slices += beyond * (other - slices)
    return slices.astype(np.float32)


def _flowing(chance: Chance, scene: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Every edge moves along a smooth path: the specimen leans, tapers and bends."""
    size = max(scene.shape)
    places = np.indices(scene.shape, np.float32)
    outwards = (places - np.reshape(scene.shape, (2, 1, 1)) / 2) / size

    def velocity() -> np.ndarray:
        length = size * chance.magnitude(0.03, 0.5)
        bending = np.array([chance.field(scene.shape, length) for _ in range(2)])
        leaning = chance.rng.normal(0, 0.5, (2, 1, 1))
        return chance.between(0.2, 1) * bending + leaning + chance.rng.normal(0, 2) * outwards

    speed = chance.magnitude(0.04, 1.3) * velocity()
    turning = chance.magnitude(0.003, 0.1) * velocity() * speed.std()
    moved = (places + height * speed + height**2 * turning for height in heights)
    return np.array([ndimage.map_coordinates(scene, to, order=1, mode="nearest") for to in moved])


def _texture(chance: Chance, shape: tuple[int, ...], heights: np.ndarray) -> np.ndarray:
    """A random field of variance 1, whose features are about as deep as they are wide."""
    length = chance.magnitude(3, 30)
    first, second = (chance.field(shape, length) for _ in range(2))
    phases = 1.5 * heights[:, None, None] / length
    return np.cos(phases) * first + np.sin(phases) * second


def _with_balls(chance: Chance, slices: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Pores and grains, which begin and end within a few slices."""
    middle = abs(slices[len(slices) // 2])
    inside = np.argwhere(middle >= 0.1 * middle.max())
    size, value = FINE * chance.magnitude(1, 8), contrast(chance)
    density = value * np.median(middle[tuple(inside.T)])
    for _ in range(min(chance.count(1, 60), 1 + len(inside) // round(8 * size**2))):
        radius = size * chance.magnitude(0.6, 1.6)
        row, column = chance.rng.choice(inside)
        height = chance.between(-1, 1) * (radius + abs(heights).max() / 2)
        rows, columns = (
            np.arange(max(0, int(at - radius) - 1), min(length, int(at + radius) + 2))
            for at, length in zip((row, column), middle.shape, strict=True)
        )
        in_plane = np.hypot(rows[:, None] - row, columns - column)
        distance = np.hypot(in_plane, heights[:, None, None] - height)
        cover = np.clip((radius - distance) / FINE + 0.5, 0, 1)
        box = slices[:, rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        box += cover * (density - box)
    return slices


def _beyond_an_interface(chance: Chance, shape: tuple[int, ...], heights: np.ndarray) -> np.ndarray:
    """From 0 to 1 across a surface that is level or uneven, and passes near the middle slice."""
    unevenness = chance.magnitude(0.1, 20) * chance.field(shape, max(shape) / 3)
    surface = chance.between(0.1, 1) * abs(heights).max() + unevenness
    upwards = chance.pick({1: 1, -1: 1}) * heights[:, None, None]
    return np.clip((upwards - surface) / FINE + 0.5, 0, 1)
