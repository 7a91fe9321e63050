"""Read a finished volume a slice at a time, for looking at it."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._warnings import collected_warnings
from ..files import TiltSeries
from ..files._formats import open_contents
from ..files.series import open_series
from ..prepare._plan import Plan
from ..xray import XRayTransform
from ._formats import row_order
from ._record import Record, Source

MOST_SAMPLES = 320  # along each side of what is kept in memory: about what a panel can show


class Voxels:
    """Part of an array or a file. One slice, and a thinned copy, are all that is ever in memory."""

    def __init__(self, source: Any, region: Sequence[slice] = ()) -> None:
        self.path = Path(source) if isinstance(source, str | os.PathLike) else None
        self.voxel_size: float | None = None
        self._array = source if self.path or hasattr(source, "shape") else np.asarray(source)
        with self._opened() as whole:
            self.shape = tuple(whole.shape)
            if len(self.shape) != 3 or 0 in self.shape or np.dtype(whole.dtype).kind not in "biuf":
                found = f"{whole.dtype} {self.shape}"
                raise ValueError(f"A volume is real (slice, row, column), but this is {found}.")
        self.indices = _indices(self.shape, region)
        self.kept = [span[:: math.ceil(len(span) / MOST_SAMPLES)] for span in self.indices]

    def slices(self, numbers: Sequence[int]) -> Iterator[np.ndarray]:
        """Yield these slices whole, whatever the region."""
        with self._opened() as whole:
            for i in numbers:
                yield np.asarray(whole[i], np.float32)

    @cached_property
    def thinned(self) -> np.ndarray:
        """The voxels at the `kept` slices, rows and columns."""
        copy = np.empty([len(span) for span in self.kept], np.float32)
        for place, image in enumerate(self.slices(self.kept[0])):
            copy[place] = image[np.ix_(*self.kept[1:])]
        return copy

    def sections(self, at: Sequence[int]) -> list[np.ndarray]:
        """Return any slice in full detail, and one of the `kept` rows and columns."""
        [image] = self.slices([at[0]])
        row, column = self.kept[1].index(at[1]), self.kept[2].index(at[2])
        return [image[np.ix_(*self.indices[1:])], self.thinned[:, row], self.thinned[:, :, column]]

    def record(self) -> Record | None:
        """Return the record that lies beside the file, if there is one."""
        beside = self.path and self.path.with_name(self.path.name + ".json")
        return Record.read(beside) if beside and beside.is_file() else None

    def uncertainty(self) -> Path | None:
        """Return the file of uncertainties that lies beside the file, if there is one."""
        beside = self.path and self.path.with_suffix(f".uncertainty{self.path.suffix}")
        return beside if beside and beside.is_file() else None

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        """A file is open only while it is read, so that a new run may replace it."""
        if self.path is None:
            yield self._array
            return
        with ExitStack() as files:
            contents = open_contents(self.path, files)
            self.voxel_size = contents.pixel_size
            yield contents.images


class Tilts:
    """The measured images and the re-projections, as (tilt, kept slice, thinned detector)."""

    def __init__(
        self,
        voxels: Voxels,
        stack: np.ndarray,
        angles: np.ndarray,
        center: float | None,
        rows: slice = slice(None),
    ) -> None:
        """`stack` holds the whole detector, for the kept slices. `rows` turns a slice upright."""
        R = XRayTransform((voxels.shape[1], voxels.shape[2]), angles, stack.shape[2], center)
        step = math.ceil(R.n_detectors / MOST_SAMPLES)
        self.angles, self.width = R.angles, R.n_detectors
        self.measured = stack[:, :, ::step].copy()
        self.predicted = np.empty_like(self.measured)
        for place, image in enumerate(voxels.slices(voxels.kept[0])):
            self.predicted[:, place] = R.forward(np.nan_to_num(image[rows]))[:, ::step]

    @classmethod
    def of_stack(cls, voxels: Voxels, stack: Any, angles: Any, center: float | None) -> "Tilts":
        """Take the views as `reconstruct` does."""
        angles = _checks.angles(angles)
        views = _checks.array("series", stack, (len(angles), voxels.shape[0], None), nan=True)
        return cls(voxels, views[:, voxels.kept[0]], angles, center)

    @classmethod
    def of_series(cls, voxels: Voxels, series: TiltSeries | str | os.PathLike[str]) -> "Tilts":
        """Prepare raw images as the volume's record says."""
        record = voxels.record()
        if record is None or voxels.path is None:
            raise ValueError(
                "Raw images can be prepared only by the record that lies beside a volume's file. "
                "Without one, give series as an array (angle, slice, detector), with its angles."
            )
        plan, source = Plan(**record.preparation), record.input
        opening = open_series(series, **source.opening)
        with collected_warnings(), opening as opened:
            if Source.of(opened, None).sha256 != source.sha256:
                raise ValueError(
                    "The volume was not made from this series. If it had a flat or a dark from "
                    "another file, give series=dti.read_tilt_series(path, flat=..., dark=...)."
                )
            images = np.array([image[voxels.kept[0]] for image in plan.images(opened)])
        angles = opened.angles - plan.pretilt
        sinograms = [plan.sinogram(views, angles) for views in images.swapaxes(0, 1)]
        stack, rows = np.stack(sinograms, axis=1), row_order(voxels.path, record)
        return cls(voxels, stack, angles, record.settings["center"], rows)


def _indices(shape: tuple[int, ...], region: Any) -> list[range]:
    """Return the slices, rows and columns of a region, such as ``np.s_[10:20, :, 5:]``."""
    parts = list(region) if isinstance(region, tuple | list) else [region]
    if len(parts) > 3 or not all(isinstance(p, slice) and p.step in (None, 1) for p in parts):
        raise ValueError(f"region must be like np.s_[10:20, :, 5:], with no steps, not {region!r}.")
    parts += [slice(None)] * (3 - len(parts))
    indices = [range(length)[part] for length, part in zip(shape, parts, strict=True)]
    if not all(indices):
        raise ValueError(f"The region holds none of the volume, whose shape is {shape}.")
    return indices
