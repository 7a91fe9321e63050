"""Prepare a whole series in memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..files import TiltSeries
from ._measure import measure, outline
from ._options import Options


@dataclass(frozen=True, eq=False)
class Sinograms:
    """A prepared series: ``reconstruct(data[i], angles, center=center)`` gives slice i.

    Attributes
    ----------
    data : ndarray, (slice, angle, detector)
        Single precision, with NaN where nothing was measured.
    angles : ndarray
        Degrees, less any pre-tilt.
    pixel_size : float or None
        Nanometres, after binning; for a fan beam, at the axis.
    center : float
        The axis' position on the detector of `data`.
    shifts : ndarray, (angle, 2)
        How far each image lay from its place, along and across the axis, in binned pixels.
    rotation : float
        The axis' angle from the vertical or horizontal, in degrees.
    summary : str
        What was found and done. A second line, if any, says what was cleaned.
    """

    data: np.ndarray
    angles: np.ndarray
    pixel_size: float | None
    center: float
    shifts: np.ndarray
    rotation: float
    summary: str = ""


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
    plan = measure(series, chosen, outline(series, chosen))
    data = np.stack(list(plan.images(series)), axis=1)
    for views in data:
        views[:] = plan.sinogram(views, series.angles)
    return Sinograms(
        data=data,
        angles=series.angles - plan.pretilt,
        pixel_size=series.pixel_size and series.pixel_size * plan.pixel,
        center=plan.center,
        shifts=np.array(plan.shifts),
        rotation=plan.rotation,
        summary=plan.summary(),
    )
