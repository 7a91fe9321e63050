"""Small copies of the images, from which the views are cut: shifted, turned and stretched.

Lengths are in the pixels of the full images, and are measured from their middle.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .._estimates.gaps import binned, fill
from .._estimates.vacuum import border

TAPER = 1 / 8  # of a view's width, at each side
FEWEST_VIEWS = 5  # that can predict one another
NARROWEST = 8  # pixels: narrower images are a few sinograms, and show no slant
MOST_VIEWS = 0.95  # must have measured a point, for it to be compared


@dataclass(frozen=True, eq=False)
class Pose:
    """Where the specimen lies in the images."""

    shifts: np.ndarray  # (view, 2): in rows and columns
    rotation: float  # degrees: the axis points along (row, column) = (cos, sin)

    @property
    def axes(self) -> np.ndarray:
        """The directions along and across the axis, as the two rows."""
        cos, sin = np.cos(np.radians(self.rotation)), np.sin(np.radians(self.rotation))
        return np.array([[cos, sin], [-sin, cos]])

    @property
    def upright_shifts(self) -> np.ndarray:
        """The shifts along and across the axis."""
        return self.shifts @ self.axes.T

    def turned(self, degrees: float) -> "Pose":
        """Turn the axis, and keep the shifts in the images."""
        return replace(self, rotation=self.rotation + degrees)

    def moved(self, steps: np.ndarray) -> "Pose":
        """Add shifts that are given along and across the axis."""
        return replace(self, shifts=self.shifts + steps @ self.axes)


@dataclass(frozen=True, eq=False)
class Copies:
    """The images that show something, in the order of their angles."""

    images: np.ndarray  # (view, row, column), with the gaps filled
    tilts: np.ndarray  # their indices in the series
    angles: np.ndarray
    shape: tuple[int, int]  # of the full images
    pixel: np.ndarray  # the height and width of a pixel of the copies

    @classmethod
    def of(
        cls, images: Iterable[tuple[int, np.ndarray]], angles: np.ndarray, side: int
    ) -> "Copies":
        """Reduce (tilt, image) pairs one at a time, to at least `side` samples."""
        small, tilts = [], []
        for k, image in images:
            shape = image.shape
            pixel = np.clip(int(_length(shape) / side), 1, shape)
            copy = fill(binned(image, *pixel))
            if np.ptp(copy) > 0:
                small.append(copy)
                tilts.append(k)
        stack = np.reshape(small, (len(small), *copy.shape))
        if small:  # Single precision then suits any units.
            stack = (stack - stack.mean()) / stack.std()
        return cls(stack.astype(np.float32), np.array(tilts, int), angles[tilts], shape, pixel)

    def straightened(self, bend: float) -> "Copies":
        """Undo a saturation, by raising the peak of a specimen in vacuum to 1 + `bend` times."""
        signal = self.images - np.median(border(self.images), axis=(1, 2, 3))[:, None, None]
        peak = np.median(abs(signal).max(axis=(1, 2))) + 1e-30
        return replace(self, images=signal * (1 + np.float32(bend / peak) * abs(signal)))

    @property
    def show_slant(self) -> bool:
        """Whether the images are more than a few sinograms."""
        return min(self.shape) >= NARROWEST


class Level:
    """The copies, blurred to suit views of about `side` by `side` samples."""

    def __init__(self, copies: Copies, side: int) -> None:
        self.copies, self.angles = copies, copies.angles
        self.spacing = max(_length(copies.shape) / side, copies.pixel.max())
        blur = np.sqrt((self.spacing / copies.pixel) ** 2 - 1) / 2  # in pixels of the copies
        self._order = 1 if blur.max() > 0.8 else 3  # sharp images need a spline
        self._images = ndimage.gaussian_filter(copies.images, (0, *blur), mode="nearest")
        if self._order > 1:
            for image in self._images:
                image[:] = ndimage.spline_filter(image, mode="nearest")

    def sample(self, pose: Pose, grid: "Grid") -> np.ndarray:
        """Read each image at the grid's points, as (view, slice, sample)."""
        pixel, middle = self.copies.pixel, np.array(self.copies.shape) / 2
        values = np.empty(grid.shape, np.float32)
        for k, shift in enumerate(pose.shifts):
            steps = pose.axes.T * grid.spacings[k] / pixel[:, None]
            corner = shift + np.array([grid.along[0], grid.across[k, 0]]) @ pose.axes
            ndimage.affine_transform(
                self._images[k],
                np.column_stack([steps, (corner + middle) / pixel - 0.5]),
                output=values[k],
                order=self._order,
                mode="nearest",
                prefilter=False,
            )
        return values


class Grid:
    """The points at which upright views are read: the largest rectangle that most images hold.

    Each view takes its share `widths` of the rectangle's width, and is so stretched to the whole.
    With `whole_width` the rectangle is as wide as the frame, whose edges are repeated beyond it.
    """

    def __init__(
        self, level: Level, pose: Pose, widths: np.ndarray, whole_width: bool = False
    ) -> None:
        frame = np.array(level.copies.shape)
        lengths = frame if abs(pose.axes[0, 0]) >= abs(pose.axes[0, 1]) else frame[::-1]
        counts = np.maximum(np.round(lengths / level.spacing), 1).astype(int)
        cell = lengths / counts
        along, across = (
            d * (np.arange(n) - (n - 1) / 2) for d, n in zip(cell, counts, strict=True)
        )

        seen = np.zeros(counts)
        down, right = pose.axes[:, :, None, None]
        for shift, width in zip(pose.shifts, widths, strict=True):
            place = shift[:, None, None] + down * along[:, None] + right * width * across
            seen += (abs(place) <= frame[:, None, None] / 2).all(axis=0)
        rows, columns = _largest_rectangle(seen >= min(MOST_VIEWS * len(widths), seen.max()))
        if whole_width:
            columns = slice(None)

        self.along, self.across = along[rows], np.outer(widths, across[columns])
        self.spacings = cell * np.column_stack([np.ones_like(widths), widths])  # (view, 2)
        self.shape = (len(widths), len(self.along), self.across.shape[1])
        self._widths = widths[:, None, None].astype(np.float32)
        # The cosine transform needs no taper at the axis' ends.
        inwards = 0.5 - abs((np.arange(self.shape[2]) + 0.5) / self.shape[2] - 0.5)
        self.window = np.sin(np.pi / 2 * np.minimum(inwards / TAPER, 1), dtype=np.float32) ** 2

    def levelled(self, values: np.ndarray) -> np.ndarray:
        """Take off each view's level at its two sides."""
        sides = 1 - self.window + 1e-6
        return values - (values.mean(axis=1) @ sides / sides.sum())[:, None, None]

    def views(self, level: Level, pose: Pose) -> np.ndarray:
        """Return views that fade to zero at their sides. Stretching one spreads its mass."""
        return self.levelled(level.sample(pose, self)) * self.window * self._widths


def _largest_rectangle(inside: np.ndarray) -> tuple[slice, slice]:
    """Return the rows and columns of a convex region's largest rectangle about the axis.

    Its width counts twice, since the axis' angle shows in how features move across it.
    """
    inside = inside & inside[:, ::-1]
    half = (inside.shape[1] + 1) // 2
    trim = int(np.argmax(inside.sum(axis=0)[:half] * (half - np.arange(half)) ** 2))
    rows = np.flatnonzero(inside[:, trim])
    if not rows.size:
        return slice(None), slice(None)
    return slice(rows[0], rows[-1] + 1), slice(trim, inside.shape[1] - trim)


def round_the_arc(angles: np.ndarray) -> np.ndarray:
    """Order the views from one end of their arc to the other, even if it passes 360 degrees."""
    order = np.argsort((angles + 180) % 360, kind="stable")
    gaps = (angles[order] - np.roll(angles[order], 1)) % 360
    return np.roll(order, -gaps.argmax())


def _length(shape: tuple[int, ...]) -> float:
    """The side of a square of the same area. A narrow strip counts as a quarter as high as wide."""
    return max(math.sqrt(math.prod(shape)), max(shape) / 2)
