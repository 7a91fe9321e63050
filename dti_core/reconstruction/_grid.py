"""The grid of pixels: the one that the user sees, and a margin round it that is cropped away.

Matter that the rays meet outside the image has to be put somewhere. Without a margin it lands on
the image's rim, as a bright halo, and the whole interior reads too high. With too wide a margin
it is spread thinly, and the interior reads too low: such data fix differences better than levels.
So the margin is as wide as the object seems to be, and no wider.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._estimates.summary import quietened, smoothed
from ._scan import Scan

_MATTER = 0.05  # of the views' peak, and
_DEVIATIONS = 3  # of the noise: a ray above both together meets matter
_MATTER_IN_A_SLAB = 0.01  # a slab is likely to go on past the detector, however faintly
_COMMON = 0.1  # of the views: a bin that meets matter in more is in the object's shadow
_RIM_BINS = 2

_SHOULDER = 0.6  # of the way to the rim: far enough out to miss most of the detail
_LEAST_REACH = 1.1  # of the detector's half-width, for an object that is cut off at all
_MOST_REACH = 3.0  # the cost grows with its square,
_MOST_REACH_IF_LARGE = 2.0  # so a grid that would pass
_LARGE = 1024  # this many pixels across gets less
_MOST_SLAB_REACH = 5.0  # what tilts of 75 degrees see; a slab has few rows, so this is cheap


@dataclass(frozen=True)
class Grid:
    size: int | tuple[int, int]  # as the user gave it: a square's side, or a slab's shape
    margin: int = 0  # pixels added on every side of a square, and at both ends of a slab

    def __post_init__(self) -> None:
        if max(self.visible) > _checks.LARGEST_SIZE or self.margin > self._widest_margin:
            margin = f" with a margin of {self.margin}" if self.margin else ""
            raise ValueError(
                f"a size of {self.size}{margin} is past the limit of {_checks.LARGEST_SIZE}: "
                "bin or crop the data"
            )

    @classmethod
    def of(cls, size: Any) -> "Grid":
        return cls(_checks.pair("size", size) if np.ndim(size) else _checks.count("size", size))

    @property
    def is_slab(self) -> bool:
        return isinstance(self.size, tuple)

    @property
    def visible(self) -> tuple[int, int]:
        """The shape of the result."""
        return self.size if isinstance(self.size, tuple) else (self.size, self.size)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape on which the methods work."""
        (rows, columns), (above, beside) = self.visible, self._margins
        return rows + 2 * above, columns + 2 * beside

    @property
    def settings(self) -> dict[str, Any]:
        return {"size": list(self.visible) if self.is_slab else self.size, "margin": self.margin}

    def crop(self, image: np.ndarray) -> np.ndarray:
        (rows, columns), (above, beside) = self.visible, self._margins
        return image[above : above + rows, beside : beside + columns]

    def extend(self, name: str, image: ArrayLike) -> np.ndarray:
        """An image that the user gave, with its edges carried on through the margin."""
        above, beside = self._margins
        image = _checks.array(name, image, self.visible)
        return np.pad(image, ((above, above), (beside, beside)), mode="edge")

    def holding(self, scan: Scan, nonnegative: bool) -> "Grid":
        """With a margin wide enough for all the matter that the views show."""
        rows, columns = self.visible
        reach = _reach(scan, nonnegative, rows if self.is_slab else None)
        return replace(
            self, margin=min(max(0, math.ceil(reach - columns / 2)), self._widest_margin)
        )

    @property
    def _widest_margin(self) -> int:
        """A slab may be longer than the largest square, but have no more pixels."""
        rows, columns = self.visible
        longest = _checks.LARGEST_SIZE**2 // rows if self.is_slab else _checks.LARGEST_SIZE
        return (longest - columns) // 2

    @property
    def _margins(self) -> tuple[int, int]:
        return 0 if self.is_slab else self.margin, self.margin


def _reach(scan: Scan, nonnegative: bool, thickness: int | None) -> float:
    """How far from the axis matter lies: in any direction, or along a slab of this thickness."""
    summary = scan.summary(nonnegative)
    scan = scan.part(scan.along_the_arc)
    # Signed views may cancel in a mean, so they are taken as they are.
    views, noise = quietened(scan.data, summary) if nonnegative else (scan.data, summary.noise)
    signal = smoothed(views) if nonnegative else abs(smoothed(views))
    least = _MATTER if thickness is None else _MATTER_IN_A_SLAB
    threshold = least * signal.max() + _DEVIATIONS * noise
    measured = ~np.isnan(scan.data)
    matter = measured & (signal > max(threshold, 0))
    in_shadow = matter.sum(axis=0) > np.maximum(_COMMON * measured.sum(axis=0), 1)
    if not in_shadow.any():
        return 0.0

    width = scan.data.shape[1]
    distance = abs(np.arange(width) - (width - 1) / 2)
    rim = distance > distance[measured.any(axis=0)].max() - _RIM_BINS
    if not in_shadow[rim].any():  # The detector holds the whole object.
        return float(distance[in_shadow].max())

    if thickness is not None:
        # A ray at distance s and tilt t leaves the slab at (s + thickness sin t / 2) / cos t.
        t = np.radians(scan.angles)
        farthest = np.max(distance * matter, axis=1)
        ends = (farthest + thickness / 2 * abs(np.sin(t))) / np.maximum(abs(np.cos(t)), 1e-6)
        return float(min(ends.max() + 1, _MOST_SLAB_REACH * width / 2))

    shoulder = abs(distance - _SHOULDER * distance[rim].min()) < _RIM_BINS
    doubt = summary.noise if nonnegative else 0.0
    radius = _radius_of_a_disc(views, doubt, distance, matter & shoulder, matter & rim)
    most = np.clip(_LARGE / width, _MOST_REACH_IF_LARGE, _MOST_REACH)
    return float(np.clip(radius, _LEAST_REACH * width / 2, most * width / 2))


def _radius_of_a_disc(
    views: np.ndarray, noise: float, distance: np.ndarray, inner: np.ndarray, outer: np.ndarray
) -> float:
    """A disc's shadow, squared, falls linearly in s^2. Two groups of samples fix where it is 0.

    Noise may hide the fall, and so make the disc seem endless. So one standard error is added.
    """
    if not inner.any():
        return 0.0
    squares = np.broadcast_to(distance**2, views.shape)
    fall = np.mean(views[inner] ** 2) - np.mean(views[outer] ** 2)
    fall += 2 * noise * math.sqrt(sum(np.mean(views[x] ** 2) / x.sum() for x in (inner, outer)))
    run = squares[outer].mean() - squares[inner].mean()
    if fall <= 0:
        return np.inf
    return float(np.sqrt(squares[outer].mean() + np.mean(views[outer] ** 2) * run / fall))
