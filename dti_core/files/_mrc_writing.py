"""Write an MRC2014 file of single-precision images, which arrive one at a time."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

_FLOAT_MODE = 2
_ANGSTROMS_PER_NANOMETRE = 10


class Statistics(NamedTuple):
    """Of one image, for the header."""

    least: float
    greatest: float
    mean: float
    mean_square: float

    @classmethod
    def of(cls, image: np.ndarray) -> "Statistics":
        x = image.astype(float)
        return cls(x.min(), x.max(), x.mean(), np.mean(x**2))


def create(path: Path, shape: tuple[int, ...], pixel_size: float | None, label: str) -> None:
    """Write the header, and images of zeros after it. The pixel size is in nanometres."""
    import mrcfile

    with mrcfile.new_mmap(path, shape, mrc_mode=_FLOAT_MODE) as mrc:
        mrc.voxel_size = _ANGSTROMS_PER_NANOMETRE * (pixel_size or 0)
        mrc.header.label[0] = label  # by default, the time


def finish(path: Path, statistics: list[Statistics]) -> None:
    """Complete the header, once all the images are in place."""
    import mrcfile

    lows, highs, means, squares = np.transpose(statistics)
    with mrcfile.mmap(path, "r+") as mrc:
        mrc.header.dmin, mrc.header.dmax, mrc.header.dmean = lows.min(), highs.max(), means.mean()
        mrc.header.rms = np.sqrt(max(squares.mean() - means.mean() ** 2, 0))
