"""Turn images into sinograms on disk, so that memory never holds the whole series."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from ..files import TiltSeries
from ..prepare._plan import Plan
from ..reconstruction._stack.slices import Slices


class Spool(Slices):
    """Prepared images, written to a file one tilt at a time and read back one slice at a time."""

    def __init__(self, series: TiltSeries, plan: Plan, file: IO[bytes]) -> None:
        self.plan = plan
        self._file = file

        def written() -> Iterator[np.ndarray]:
            for image in plan.images(series):
                file.write(image.tobytes())
                yield image

        super().__init__(written(), series.angles - plan.pretilt)

    def sinogram(self, i: int) -> np.ndarray:
        """Read slice `i` of every image, and finish its preparation."""
        views = np.empty((len(self.angles), self.width), np.float32)
        row_bytes = views[0].nbytes
        for k in range(len(views)):
            self._file.seek(row_bytes * (k * self.slices + i))
            views[k] = np.frombuffer(self._file.read(row_bytes), np.float32)
        return self.plan.sinogram(views, self.angles)

    def number(self, i: int) -> int:
        """Return the number by which ``--slices`` knows slice `i`."""
        return (self.plan.slices[0] or 0) + i
