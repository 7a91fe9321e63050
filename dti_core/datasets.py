"""Real data shipped with the library. ``data/NOTICE.txt`` gives their sources and licences."""

from dataclasses import dataclass
from importlib.resources import files

import numpy as np

from ._estimates.sinusoid import fit_sinusoid

__all__ = ["Needle", "Walnut", "needle", "walnut"]

_VACUUM = 8  # pixels at each end of the detector that the needle never reaches


@dataclass(frozen=True, eq=False)
class Needle:
    """A crop of an aligned HAADF-STEM tilt series, whose tilt axis is horizontal.

    Attributes
    ----------
    data : ndarray, (tilt, y, x)
        The intensities as in the source file. Each x is one slice.
    angles : ndarray
        The tilts, in degrees.
    pixel_size : float
        In nanometres.
    columns : ndarray
        The x of each slice in the uncropped series.
    """

    data: np.ndarray
    angles: np.ndarray
    pixel_size: float
    columns: np.ndarray

    @property
    def center(self) -> float:
        """The y of the tilt axis, about which the centre of mass traces a sinusoid."""
        views = sum(self.sinogram(i) for i in range(len(self.columns)))
        centroids = np.dot(views, np.arange(self.data.shape[1])) / np.sum(views, axis=1)
        return round(fit_sinusoid(centroids, self.angles).center, 2)

    def sinogram(self, i: int) -> np.ndarray:
        """Return slice `i` as (angle, detector), less the vacuum, with equal sums at all tilts."""
        views = self.data[:, :, i].astype(float)
        views -= np.median(np.hstack([views[:, :_VACUUM], views[:, -_VACUUM:]]))
        sums = views.sum(axis=1, keepdims=True)
        return views * (sums.mean() / sums)


def needle() -> Needle:
    """Load 27 slices of a needle-shaped specimen, measured at NIST and published with ETSpy.

    Examples
    --------
    >>> series = needle()
    >>> series.data.shape, int(series.columns[13])
    ((77, 128, 27), 160)
    >>> series.sinogram(13).shape
    (77, 128)
    """
    file = _load("needle")
    return Needle(file["data"], file["angles"], float(file["pixel_size"]), file["columns"])


@dataclass(frozen=True, eq=False)
class Walnut:
    """An X-ray scan of one slice over a full turn, with the axis in the middle of the detector.

    Attributes
    ----------
    sinogram : ndarray, (angle, detector)
        The line integrals, rebinned to parallel rays. The second half turn measures the lines of
        the first again, so leave it out when you withhold views.
    angles : ndarray
        In degrees, for both `sinogram` and `fan`.
    fan : ndarray, (angle, detector)
        The line integrals along the scanner's own rays.
    source_distance, detector_distance : float
        The geometry of `fan`, as `prepare.rebin_fan` takes it.
    """

    sinogram: np.ndarray
    angles: np.ndarray
    fan: np.ndarray
    source_distance: float
    detector_distance: float


def walnut() -> Walnut:
    """Load a slice of a walnut, measured by Hämäläinen et al. (doi:10.5281/zenodo.1254206).

    Examples
    --------
    >>> scan = walnut()
    >>> scan.sinogram.shape, scan.angles[[0, 1, -1]].tolist()
    ((120, 160), [0.0, 3.0, 357.0])
    """
    file = _load("walnut")
    distances = float(file["source_distance"]), float(file["detector_distance"])
    return Walnut(file["sinogram"], file["angles"], file["fan"], *distances)


def _load(name: str) -> dict[str, np.ndarray]:
    with (files("dti_core") / f"data/{name}.npz").open("rb") as stream, np.load(stream) as file:
        return dict(file)
