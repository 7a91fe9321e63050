"""The network knows only arcs that are centred on 0, so it is shown a turned copy of the image.

Only its correction is turned back. The image itself is never interpolated, and so never blurred.
"""

import math
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._scan import Scan
from .network import MULTIPLE

Flip = tuple[int, ...]  # axes
FLIPS = ((), (-1,), (-2,), (-1, -2))  # each takes an arc that is centred on 0 to itself

_NEGLIGIBLE_TURN = 1.5  # degrees
_CUBIC = 3


class Frame:
    """A canvas that holds the ellipse within the image's grid, and all the pixels of ``matter``.

    On it, the image is ``zoom`` times as large.
    """

    def __init__(self, scan: Scan, matter: np.ndarray, zoom: float = 1.0) -> None:
        turn = scan.middle_of_the_wedge - 90
        if abs(turn - 90 * round(turn / 90)) < _NEGLIGIBLE_TURN:
            turn = 90 * round(turn / 90)
        cos, sin = np.round([math.cos(math.radians(turn)), math.sin(math.radians(turn))], 12)
        rotation = np.array([[cos, -sin], [sin, cos]])
        # From (row, column) on the canvas to (row, column) in the image, and back.
        self._matrix, self._inverse = rotation / zoom, rotation.T * zoom
        self._order = _CUBIC if cos * sin or zoom != 1 else 0
        self._image_shape = scan.shape

        middle = (np.array(scan.shape) - 1) / 2
        of_ellipse = np.sqrt(rotation.T**2 @ np.square(scan.shape))
        of_matter = 2 * abs((np.argwhere(matter) - middle) @ rotation).max(axis=0, initial=0)
        extent = (zoom * np.maximum(of_ellipse, of_matter)).round()
        self.shape = tuple(MULTIPLE * math.ceil(length / MULTIPLE) for length in extent)

        # With whole offsets, a turn by a right angle needs no interpolation.
        self._offset = (middle - self._matrix @ (np.array(self.shape) - 1) / 2).round()

    def onto(self, image: np.ndarray) -> np.ndarray:
        """Beyond the image's grid, its edges carry on."""
        return self._turned(image) if self._order else image.take(self._sources)

    @cached_property
    def _sources(self) -> np.ndarray:
        """After a turn by right angles, the pixel of the image that each place shows."""
        return self._turned(np.arange(math.prod(self._image_shape)).reshape(self._image_shape))

    def _turned(self, image: np.ndarray) -> np.ndarray:
        return ndimage.affine_transform(
            image, self._matrix, self._offset, self.shape, order=self._order, mode="nearest"
        )

    def back(self, canvas: np.ndarray, beyond: str = "grid-constant") -> np.ndarray:
        """By default, corners that the canvas does not reach are 0."""
        offset = -self._inverse @ self._offset
        return ndimage.affine_transform(
            canvas, self._inverse, offset, self._image_shape, order=self._order, mode=beyond
        )
