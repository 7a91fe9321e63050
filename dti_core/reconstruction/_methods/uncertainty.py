"""How far each pixel of a blend may be from the truth.

Five doubts add in squares. Their factors were set on the development cases of the quality
benchmark, to make the errors there likely, with most weight on the measured ones.
"""

import numpy as np
from scipy import ndimage

from ..._estimates.summary import polarity
from .._learned.frame import Frame
from .._scan import Scan
from .candidates import Candidates

_OF_THE_NETWORK = 0.55  # It judges its guess, and the fit to the data mends part of that.
_OF_THE_DEPARTURE = 0.55  # from TV's image or the network's, which fit the data too
_OF_THE_RESIDUAL = 0.4  # noise and misalignment in one view, over the root of their number
_SEEN_EDGE, _UNSEEN_EDGE = 0.15, 0.35  # pixels, by which an edge may be out of place
_BLUR = 0.8  # pixels

_OF_THE_DEPTH = 0.45  # that a crack could have
_LENS = 0.3, 0.14  # of the grid: its greatest extent along the rays, and its least across them
_FAINTEST_LENS, _CLEAR_LENS = 0.04, 0.1  # of the image's range


def deviation(image: np.ndarray, offered: Candidates) -> np.ndarray:
    """In the data's units. It is 0 where a support rules matter out."""
    problem, scan = offered.problem, offered.problem.scan
    residual = np.sqrt(2 * scan.misfit(image) / scan.trust.sum())
    doubts = [_OF_THE_RESIDUAL * residual / np.sqrt(len(scan.angles)), _misplacement(image, scan)]
    if not offered.empty:
        rivals = np.array([offered.image("tv"), offered.learned.image])
        departure = ndimage.gaussian_filter(abs(image - rivals).max(axis=0), _BLUR)
        doubts += [
            _OF_THE_NETWORK * offered.learned.deviation,
            _OF_THE_DEPARTURE * departure,
            _OF_THE_DEPTH * _possible_crack(image, scan),
        ]
    total = np.sqrt(sum(doubt**2 for doubt in doubts))
    return total if problem.support is None else total * problem.support


def _misplacement(image: np.ndarray, scan: Scan) -> np.ndarray:
    """The error from moving each edge a little, and by more if no ray ran along it."""
    down, right = (ndimage.correlate1d(image, [-0.5, 0, 0.5], axis) for axis in (0, 1))
    slope = np.hypot(down, right)
    normal = np.degrees(np.arctan2(-down, right))
    from_the_wedge = abs((normal - scan.middle_of_the_wedge + 90) % 180 - 90)
    unseen = ndimage.gaussian_filter(slope * (from_the_wedge < scan.wedge / 2), _BLUR)
    return np.hypot(_SEEN_EDGE * slope, _UNSEEN_EDGE * unseen)


def _possible_crack(image: np.ndarray, scan: Scan) -> np.ndarray:
    """How much lower a pixel could be, if it lies in a faint lens.

    The wedge spreads a thin crack along the rays, into a lens that is only a little darker than the
    matter on either side. The views cannot tell such a lens from the crack.
    """
    if not scan.has_wedge:
        return np.zeros_like(image)
    smooth = polarity(image) * ndimage.gaussian_filter(image, _BLUR)
    frame = Frame(scan, np.zeros(image.shape, bool))  # in which the middle rays run up and down
    along, across = (2 * int(part * min(image.shape) / 2) + 1 for part in _LENS)
    dips = ndimage.black_tophat(frame.onto(smooth), (along, 1))
    lenses = frame.back(ndimage.grey_opening(dips, (1, across)))
    faintest, clear = np.ptp(smooth) * _FAINTEST_LENS, np.ptp(smooth) * _CLEAR_LENS
    return np.interp(lenses, [faintest, clear], [0, 1]) * (smooth - smooth.min())
