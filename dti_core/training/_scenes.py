"""Random specimens: where the bodies lie, and how the instrument blurs them."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from . import _outlines
from ._chance import Chance
from ._interiors import Body, cracks, filled, inclusions, texture
from ._outlines import KINDS, outline, painted

FINE = 2  # a scene has this many pixels for each of the image's, each way

Shape = tuple[int, int]


def one_body(chance: Chance, shape: Shape, reach: float) -> np.ndarray:
    radius = reach * chance.between(0.6, 1)
    centre = _middle(shape) + chance.point((reach - radius) * chance.between(0, 1))
    curves = [outline(chance, centre, radius)]
    if chance.happens(0.15):  # lumps on it
        for _ in range(chance.count(1, 4)):
            curves.append(outline(chance, centre + chance.point(0.6 * radius), 0.4 * radius))
    return filled(chance, painted(shape, [(curve, 1) for curve in curves]))


def few_bodies(chance: Chance, shape: Shape, reach: float) -> np.ndarray:
    """Each of its own kind. Later ones lie over earlier ones."""
    scene = np.zeros(shape, np.float32)
    for _ in range(chance.count(2, 4)):
        radius = reach * chance.between(0.2, 0.6)
        curve = outline(chance, _middle(shape) + chance.point(reach - radius), radius)
        cover = painted(shape, [(curve, 1)])
        scene = scene * (1 - cover) + chance.magnitude(0.4, 1) * filled(chance, cover)
    return scene


def particles(chance: Chance, shape: Shape, reach: float) -> np.ndarray:
    """Many of one kind, which may keep apart."""
    count = chance.count(3, 70)
    size = reach * chance.between(0.3, 0.9) / count**0.5
    kind = chance.pick(KINDS) if chance.happens(0.8) else None
    spread, variety = chance.between(1, 2), 1 + chance.between(0, 1) * chance.happens(0.5)
    nearest = chance.between(0.5, 1.1)  # in sums of two radii
    centres, radii, shapes = np.zeros((0, 2)), np.zeros(0), []
    for _ in range(3 * count):
        radius = min(0.7 * reach, size * chance.magnitude(1 / spread, spread))
        centre = _middle(shape) + chance.point(reach - radius)
        if len(radii) < count and all(np.hypot(*(centres - centre).T) > nearest * (radii + radius)):
            centres, radii = np.vstack([centres, centre]), np.append(radii, radius)
            shapes.append((outline(chance, centre, radius, kind), chance.magnitude(1, variety)))
    scene = painted(shape, shapes)
    if chance.happens(0.35):
        scene *= filled(chance, painted(shape, [(curve, 1) for curve, _ in shapes]))
    return scene


def irregular(chance: Chance, shape: Shape, reach: float) -> np.ndarray:
    """Where a random field is high: a body with bays and islands."""
    field = chance.field(shape, reach * chance.magnitude(0.15, 0.9), chance.between(0, 0.1))
    height = field + chance.between(0.5, 2.5) - 5 * (_distance(shape) / reach) ** 3
    return filled(chance, np.clip(height * reach / 10, 0, 1).astype(np.float32))


def smooth(chance: Chance, shape: Shape, reach: float) -> np.ndarray:
    """No edges at all."""
    scene = chance.pick({particles: 2, few_bodies: 1, one_body: 1})(chance, shape, 0.8 * reach)
    return ndimage.gaussian_filter(scene, reach * chance.between(0.03, 0.15))


def held(chance: Chance, shape: Shape, reach: float) -> np.ndarray:
    """A specimen in a tube, or embedded in a holder."""
    radius = reach * chance.between(0.7, 1)
    centre = _middle(shape) + chance.point(reach - radius)
    wall = outline(chance, centre, radius, _outlines.circle if chance.happens(0.7) else None)
    bore = 1 - chance.magnitude(0.03, 0.25)
    inside = painted(shape, [(centre + bore * (wall - centre), 1)])
    tube = (painted(shape, [(wall, 1)]) - inside).clip(0) * chance.magnitude(0.05, 2.5)
    if chance.happens(0.4):
        return tube + filled(chance, inside)
    layout = chance.pick({one_body: 2, few_bodies: 1, particles: 2, irregular: 1})
    specimen = layout(chance, shape, bore * radius * chance.between(0.4, 1.1))
    medium = chance.magnitude(0.03, 0.8) * chance.happens(0.6)
    return tube + inside * np.maximum(specimen, medium)


def band(chance: Chance, shape: Shape, thickness: float) -> np.ndarray:
    """A section or a film that runs from side to side, perhaps with things on it."""
    cover = _sheet(chance, shape, thickness)
    if chance.happens(0.6) or not cover.any():
        return filled(chance, cover, least=1)
    body = Body(cover)
    film = texture(chance, body, cover) * chance.magnitude(0.02, 0.5)
    return film + inclusions(chance, body, 0 * cover)


LAYOUTS: dict[Callable[[Chance, Shape, float], np.ndarray], float] = {
    one_body: 10,
    held: 4,
    few_bodies: 1.5,
    particles: 2,
    irregular: 1.5,
    smooth: 0.6,
}


def lamella(chance: Chance, shape: Shape, thickness: float) -> np.ndarray:
    """A section with precipitates, pores or membranes all along it."""
    cover = _sheet(chance, shape, thickness)
    body = Body(cover)
    density = np.ones_like(cover)
    for _ in range(chance.count(1, 4)):
        density = chance.pick({inclusions: 4, cracks: 1})(chance, body, density)
    return cover * (texture(chance, body, density) if chance.happens(0.5) else density)


def supported(chance: Chance, shape: Shape, reach: float) -> np.ndarray:
    """Small bright particles, on or in a faint support that is wider than the frame."""
    thickness = shape[0] * chance.magnitude(0.05, 1.2)
    support = _sheet(chance, shape, thickness) * chance.magnitude(0.003, 0.15)
    bright = particles(chance, shape, reach * chance.between(0.3, 1))
    if chance.happens(0.5):
        support *= np.exp(chance.magnitude(0.03, 0.4) * chance.field(shape, reach / 2, 0.5))
    return support + bright


def cracked(chance: Chance, scene: np.ndarray) -> np.ndarray:
    """With cracks or gaps that lie nearly level, which is the direction that no ray takes."""
    inside = np.argwhere(abs(scene) >= 0.2 * abs(scene).max())
    rows, columns = np.indices(scene.shape)
    for _ in range(chance.count(1, 3)):
        row, column = chance.rng.choice(inside)
        half_length = scene.shape[1] * chance.magnitude(0.04, 0.6)
        half_width = FINE * chance.magnitude(0.4, 3)
        along = (columns - column) / half_length
        across = rows - row - chance.rng.normal(0, 0.2) * (columns - column)
        opening = half_width * (1 - abs(along) ** chance.magnitude(2, 20))
        scene = scene * np.clip(abs(across) - opening + 0.5, 0, 1)
    return scene


def signed(chance: Chance, scene: np.ndarray) -> np.ndarray:
    """As when the specimen's mean level is lost, and perhaps its contrast is reversed."""
    background = ndimage.gaussian_filter(scene, chance.magnitude(4, 20), truncate=2.5)
    return (scene - chance.between(0.5, 1) * background) * chance.pick({1: 1, -1: 1})


def blurred(chance: Chance, scene: np.ndarray) -> np.ndarray:
    """By the instrument. Phase contrast adds a bright and a dark fringe to each edge."""
    if chance.happens(0.85):
        scene = ndimage.gaussian_filter(scene, FINE * chance.magnitude(0.25, 1.3))
    if chance.happens(0.12):
        fringes = scene - ndimage.gaussian_filter(scene, FINE * chance.between(0.7, 2))
        scene = scene + chance.between(0.3, 1.5) * fringes
    return scene


def _sheet(chance: Chance, shape: Shape, thickness: float) -> np.ndarray:
    rows, columns = np.indices(shape) - _middle(shape)[::-1, None, None]
    slope = chance.between(-0.08, 0.08) * chance.happens(0.5)
    unevenness = chance.field(shape, shape[1] / 4) * thickness * chance.magnitude(0.005, 0.1)
    height = abs(rows + slope * columns + unevenness)
    return np.clip(thickness / 2 - height, 0, 1).astype(np.float32)


def _middle(shape: Shape) -> np.ndarray:
    return np.array(shape[::-1]) / 2


def _distance(shape: Shape) -> np.ndarray:
    rows, columns = np.indices(shape)
    return np.hypot(rows - shape[0] / 2, columns - shape[1] / 2)
