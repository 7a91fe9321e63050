"""The resolution of a series: the Fourier shell correlation of its odd and its even tilts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._display.lengths import written
from .._warnings import collected_warnings
from ..metrics import fsc
from ..reconstruction import reconstruct
from ..reconstruction._stack.slices import is_blank
from ._record import Record

_THRESHOLDS = (0.5, 0.143)
_BOX = (64, 512, 512)  # the most slices, rows and columns, so that memory stays bounded
_DIRECTIONS = 1800  # in a half turn: views within a tenth of a degree are repeats
_NOTE = (
    "The halves are made by FBP, whatever the volume's method, since a prior that both shared "
    "would make them agree where the data do not. The missing wedge is left out. "
    "Each half has twice the step between tilts, so the whole series may resolve more."
)


def measure(
    sinogram: Callable[[int], np.ndarray], angles: np.ndarray, record: Record
) -> dict[str, Any]:
    """Return the record's entry. ``sinogram(i)`` gives the prepared views of slice `i`.

    If nothing can be measured, the entry has only its "summary", which says why.
    """
    slices, rows, columns = record.shape
    chosen = _about(record.reference_slice, slices, _BOX[0])
    middle = _about(rows // 2, rows, _BOX[1]), _about(columns // 2, columns, _BOX[2])
    box = [part.stop - part.start for part in (chosen, *middle)]
    grid: dict[str, Any] = {key: record.settings.get(key) for key in ("size", "margin", "center")}

    measured = np.flatnonzero(~np.isnan(sinogram(record.reference_slice)).all(axis=1))
    is_odd = _is_odd(angles[measured])
    if min(is_odd.sum(), (~is_odd).sum()) < 2 or min(rows, columns) < 4:
        return {"summary": "No resolution: it needs 4 directions, and slices of 4 x 4 voxels."}

    halves = np.zeros((2, *box), np.float32)
    for place, i in enumerate(range(slices)[chosen]):
        views = sinogram(i)
        for half, tilts in zip(halves, (measured[is_odd], measured[~is_odd]), strict=True):
            if not is_blank(views[tilts], angles[tilts]):
                with collected_warnings():  # The volume's own slices have given them already.
                    result = reconstruct(views[tilts], angles[tilts], "fbp", **grid)
                half[place] = result.image[middle]

    curve = fsc(halves[0], halves[1], angles=angles[measured])
    periods = {str(threshold): curve.resolution(threshold) for threshold in _THRESHOLDS}
    voxels = {key: round(p, 3) if math.isfinite(p) else None for key, p in periods.items()}
    found = ", and ".join(quoted(voxels, record.voxel_size))
    return {
        "method": "fbp",
        "note": _NOTE,
        "box": box,
        "frequencies": curve.frequencies.round(6).tolist(),
        "correlation": curve.correlation.round(4).tolist(),
        "voxels": voxels,
        "summary": f"Resolution, where odd and even tilts cease to correlate: {found}. {_NOTE}",
    }


def quoted(voxels: dict[str, float | None], voxel_size: float | None) -> list[str]:
    """Write the resolution at each threshold, as "11.7 nm at 0.5"."""
    return [
        f"{written(period, voxel_size) if period else 'none'} at {threshold}"
        for threshold, period in voxels.items()
    ]


def _about(middle: int, count: int, most: int) -> slice:
    """Return at most so many of `count` indices, as nearly centred on `middle` as they can be."""
    start = max(0, min(middle - most // 2, count - most))
    return slice(start, min(start + most, count))


def _is_odd(angles: np.ndarray) -> np.ndarray:
    """Mark every other direction. Repeated and opposite views share streaks, so stay together."""
    directions = np.rint(angles * _DIRECTIONS / 180) % _DIRECTIONS
    _, place = np.unique(directions, return_inverse=True)
    return place % 2 == 1
