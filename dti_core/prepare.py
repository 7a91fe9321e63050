"""Turn a measured tilt series into sinograms: correct, crop, bin, align and find the axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _align, _checks, _plan
from .files import TiltSeries

__all__ = ["Options", "Sinograms", "find_center", "sinograms"]

Range = tuple[int | None, int | None]


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to prepare a series. The steps run in this order.

    Attributes
    ----------
    rows, columns : (start, stop)
        Crop each image, as a Python slice would.
    log : bool, optional
        Take -log of the transmission. By default only if the series has a flat field.
    bin : int
        Average blocks of `bin` x `bin` pixels.
    tilt_axis : {"auto", "vertical", "horizontal"}
        The axis' direction in the images. "auto" is vertical unless the data say otherwise.
    background : float or "auto", optional
        The level to subtract; "auto" is the median of each image's border. By default "auto"
        with `align`, or with `log` and no flat field, and otherwise nothing.
    align : bool
        Shift the images into register. The specimen must have vacuum on both sides.
    rotation : float, optional
        The axis' angle from `tilt_axis`, in degrees; positive if it runs from top left to
        bottom right. By default found by `align`, and otherwise zero.
    equalise : bool
        Scale the images to equal sums.
    center : float, optional
        The axis' column (or row, if it is horizontal) in the uncropped, unbinned images.
        By default found from the data, or else the middle of the uncropped images.
    slices : (start, stop)
        Keep only these of the prepared slices.
    """

    rows: Range = (None, None)
    columns: Range = (None, None)
    log: bool | None = None
    bin: int = 1
    tilt_axis: str = "auto"
    background: float | str | None = None
    align: bool = False
    rotation: float | None = None
    equalise: bool = False
    center: float | None = None
    slices: Range = (None, None)

    def __post_init__(self) -> None:
        _checks.choice("tilt_axis", self.tilt_axis, ("auto", "vertical", "horizontal"))
        _checks.count("bin", self.bin)
        for name in "rows", "columns", "slices":
            if np.shape(value := getattr(self, name)) != (2,):
                raise ValueError(f"{name} must be a pair (start, stop), not {value!r}.")
        for name in "background", "rotation", "center":
            if (value := getattr(self, name)) is not None and (name, value) != (
                "background",
                "auto",
            ):
                _checks.number(name, value, signed=True)
        if self.align and self.center is not None:
            raise ValueError("align moves the axis to the middle, so it cannot take a center.")


@dataclass(frozen=True, eq=False)
class Sinograms:
    """A prepared series: ``reconstruct(data[i], angles, center=center)`` gives slice i.

    Attributes
    ----------
    data : ndarray, (slice, angle, detector)
        Single precision, with NaN where nothing was measured.
    angles : ndarray
        Degrees.
    pixel_size : float or None
        Nanometres, after binning.
    center : float
        The axis' position on the detector of `data`.
    shifts : ndarray, (angle, 2)
        How far each image lay from its place, along and across the axis, in binned pixels.
    rotation : float
        The axis' angle from the vertical or horizontal, in degrees.
    """

    data: np.ndarray
    angles: np.ndarray
    pixel_size: float | None
    center: float
    shifts: np.ndarray
    rotation: float


def sinograms(series: TiltSeries, **options: Any) -> Sinograms:
    """Prepare a series in memory, with any of the `Options` as keywords.

    Examples
    --------
    >>> from dti_core.datasets import needle
    >>> series = TiltSeries(needle().data, needle().angles, pixel_size=3.36)
    >>> prepared = sinograms(series, bin=2, background="auto")
    >>> prepared.data.shape, prepared.pixel_size
    ((13, 77, 64), 6.72)
    """
    chosen = Options(**options)
    plan = _plan.measure(series, chosen, _plan.outline(series, chosen))
    data = np.stack(list(plan.images(series)), axis=1)
    size = series.pixel_size and series.pixel_size * plan.bin
    return Sinograms(data, series.angles, size, plan.center, np.array(plan.shifts), plan.rotation)


def find_center(sinogram: ArrayLike, angles: ArrayLike) -> float:
    """Find the axis' position on the detector, in index units.

    The centre of mass of a specimen with vacuum on both sides traces a sinusoid about the axis.
    A wider specimen needs two opposite views, which mirror each other about it.

    Parameters
    ----------
    sinogram : array_like, (angle, detector)
        Line integrals, with any constant offset. NaN marks a sample that was not measured.
    angles : array_like
        Degrees.

    Raises
    ------
    ValueError
        If the data do not fix the axis.
    """
    if np.ndim(sinogram) != 2:
        raise ValueError(f"A sinogram is (angle, detector), got shape {np.shape(sinogram)}.")
    series = TiltSeries(np.asarray(sinogram, float)[:, None], np.asarray(angles))
    position, _ = _align.center(series.data[:, 0], series.angles)
    if position is None:
        raise ValueError(
            "Cannot find the axis: that takes aligned views over a wide range of angles, "
            "with vacuum on both sides of the specimen or two views 180 degrees apart."
        )
    return position
