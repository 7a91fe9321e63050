"""A test that needs no truth: withhold the views beside the wedge, and see who predicts them."""

import numpy as np

from ._scan import Scan

_WITHHELD = 0.08  # of the samples, at each end of the arc
_NARROWEST_WEDGE = 8  # degrees. A narrower gap is no wedge,
_WEDGE_IN_SPACINGS = 2  # and nor is one of less than so many usual spacings.
_FEWEST_VIEWS = 6  # with fewer there is none to spare
_SMALLEST = 16  # pixels, in fewer of which there is no shape to find


def can_test(scan: Scan) -> bool:
    views, bins = scan.data.shape
    return views >= _FEWEST_VIEWS and min(max(scan.shape), bins) >= _SMALLEST


def has_wedge(scan: Scan) -> bool:
    return scan.wedge >= max(_NARROWEST_WEDGE, _WEDGE_IN_SPACINGS * scan.spacing)


def split(scan: Scan) -> tuple[Scan, Scan]:
    """The inner views, and those on either side of the widest gap.

    With no wedge, that would make one, and favour the priors that are good at filling it. The
    views are then withheld singly, all round.
    """
    order = scan.along_the_arc
    if not has_wedge(scan):
        every = round(1 / (2 * _WITHHELD))
        withheld = np.arange(len(order)) % every == every // 2
        return scan.part(~withheld), scan.part(withheld)

    counts = (~np.isnan(scan.data[order])).sum(axis=1)
    place = (np.cumsum(counts) - counts / 2) / counts.sum()  # from 0 to 1
    withheld = np.zeros(len(order), bool)
    withheld[order] = abs(place - 0.5) > 0.5 - _WITHHELD
    withheld[order[[0, -1]]] = True
    return scan.part(~withheld), scan.part(withheld)


def residual(scan: Scan, image: np.ndarray) -> np.ndarray:
    """The image's views minus the data, weighted so that the squares sum to their mean."""
    difference = np.nan_to_num(scan.project(image) - scan.data)
    return (difference * np.sqrt(scan.trust / (scan.trust.sum() or 1))).ravel()


def mean_squared_error(scan: Scan, image: np.ndarray) -> float:
    """Of the image's views. It is kept above 0, to be divided by."""
    return float(np.sum(residual(scan, image) ** 2)) or 1e-300
