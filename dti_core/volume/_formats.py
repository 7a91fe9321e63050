"""The two kinds of volume file. In both, the voxels lie in one block, slice after slice."""

import math
from pathlib import Path

import tifffile

from ..files import _mrc_writing
from ..files._frame import reverses_rows
from ..files._mrc import HEADER_BYTES
from ..files._mrc_writing import Statistics
from ._record import Record

_NANOMETRES_PER_MICROMETRE = 1e3
_MOST_VOXELS_IN_PAGES = 10**9  # near 4 GiB, where ImageJ lists one page only


class Mrc:
    """MRC2014, with the voxel size in ångströms."""

    top_down = False

    def create(self, path: Path, record: Record) -> None:
        """Write a volume of zeros."""
        label = f"dti_core {record.library}"
        _mrc_writing.create(path, tuple(record.shape), record.voxel_size, label)

    def offset(self, path: Path) -> int:
        """Return the position of the first voxel."""
        return HEADER_BYTES

    def finish(self, path: Path, statistics: list[Statistics]) -> None:
        """Complete the header."""
        _mrc_writing.finish(path, statistics)


class Tiff:
    """ImageJ's TIFF, with the voxel size in micrometres."""

    top_down = True

    def create(self, path: Path, record: Record) -> None:
        """Write a volume of zeros."""
        metadata: dict[str, str | float] = {"axes": "ZYX"}
        resolution = None
        if record.voxel_size:
            metadata |= {"unit": "um", "spacing": record.voxel_size / _NANOMETRES_PER_MICROMETRE}
            per_micrometre = _NANOMETRES_PER_MICROMETRE / record.voxel_size
            resolution = (per_micrometre, per_micrometre)
        tifffile.imwrite(
            path,
            shape=tuple(record.shape),
            dtype="<f4",
            imagej=True,
            truncate=math.prod(record.shape) > _MOST_VOXELS_IN_PAGES,
            resolution=resolution,
            metadata=metadata,
        )

    def offset(self, path: Path) -> int:
        """Return the position of the first voxel."""
        with tifffile.TiffFile(path) as tiff:
            return tiff.pages.first.dataoffsets[0]

    def finish(self, path: Path, statistics: list[Statistics]) -> None:
        """Do nothing: the header holds no statistics."""


def format_of(path: Path) -> Mrc | Tiff:
    """Choose the format by the file's extension."""
    if path.suffix.lower() == ".mrc":
        return Mrc()
    if path.suffix.lower() in (".tif", ".tiff"):
        return Tiff()
    raise ValueError(f"The output must end in .mrc, .tif or .tiff, but is {path}.")


def row_order(path: Path, record: Record) -> slice:
    """Return the index that turns a slice as `reconstruct` gave it into the file's, and back."""
    mirrored = record.preparation.get("mirrored")
    return slice(None, None, -1 if reverses_rows(mirrored, format_of(path).top_down) else 1)
