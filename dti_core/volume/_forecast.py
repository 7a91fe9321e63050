"""Say how long a job will take and how much disk it needs, before it starts.

Every method's time is about in proportion to pixels times tilts, as the projector's is. So the
projector is timed here, on a small image, and each method is counted in its pairs of a forward and
a back projection. How many a method takes depends on the data, so the forecast is a range.
"""

import math
import time
from functools import cache

import numpy as np

from .._kernels.threads import limit_threads
from ..reconstruction._settings import DEFAULTS
from ..xray import XRayTransform
from ._limits import BYTES_PER_VOXEL
from ._request import Request

# Roughly the fewest pairs and the most, for a slice with all its defaults.
_PAIRS = {
    "fbp": (2, 6),
    "tv": (50, 400),
    "joint": (100, 1200),
    "learned": (300, 1200),
    "auto": (300, 3000),
}
_MOST_TO_JOIN = 600  # for the halo, and TV across the slices
_PAIRS_AN_ITERATION = {"sirt": (1, 3), "kaczmarz": (20, 80)}
_SLAB_WITH_ITS_MARGIN = 2.3  # times as wide, for tilts of 60 degrees

_PROBE_SIDE, _PROBE_TILTS = 384, 61
_SMALL_JOB = 1e10  # pixels times tilts times pairs: a few seconds on any machine
_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
_BINNING_SAVES = 8  # half the slices, with a quarter of the pixels each


def forecast(request: Request, shape: list[int], tilts: int, width: int, cores: int) -> str:
    """The time and disk space for a volume (slices, rows, columns), or "" for a short job."""
    slices = shape[0]
    samples = slices * _pixels(request, *shape[1:]) * tilts
    fewest, most = _pairs(request)
    if samples * most < _SMALL_JOB:
        return ""
    cores = min(cores, slices)
    seconds_a_pair = samples * _seconds_a_sample() / cores
    shortest, longest = fewest * seconds_a_pair, most * seconds_a_pair
    if longest < _MINUTE:
        return ""

    volumes = math.prod(shape) * (2 if request.uncertainty else 1)
    prepared = slices * tilts * width
    text = (
        f"Reconstructing should take {_span(shortest, longest)} on {cores} "
        f"{'core' if cores == 1 else 'cores'}. The job needs {_size(volumes + prepared)} of disk "
        f"space, and leaves {_size(volumes)}."
    )
    if math.sqrt(shortest * longest) > _HOUR:
        binned = _span(shortest / _BINNING_SAVES, longest / _BINNING_SAVES)
        halved = " and half the thickness" if request.thickness else ""
        halved = " and half the size" if "size" in request.reconstructing else halved
        text += f" With --bin {2 * request.preparing.bin}{halved}, it would take {binned}."
    return text


def _pixels(request: Request, rows: int, columns: int) -> float:
    """Of the grid on which a slice is solved. Only the data can tell how wide a slab goes on."""
    margin = request.margin
    if rows == columns:
        return (rows + 2 * margin) ** 2
    is_given = request.reconstructing.get("margin", "auto") != "auto"
    return rows * (columns + 2 * margin if is_given else _SLAB_WITH_ITS_MARGIN * columns)


def _pairs(request: Request) -> tuple[int, int]:
    if request.method in _PAIRS:
        fewest, most = _PAIRS[request.method]
        may_join = "coupling" in DEFAULTS[request.method]
        if may_join and request.reconstructing.get("coupling") != 0:
            most += _MOST_TO_JOIN
        return fewest, most
    iterations = (DEFAULTS[request.method] | request.reconstructing)["iterations"]
    fewest, most = _PAIRS_AN_ITERATION[request.method]
    return iterations * fewest, iterations * most


@cache
def _seconds_a_sample() -> float:
    """Of one core, for one pixel and one tilt of a pair. The first round may have to compile."""
    R = XRayTransform((_PROBE_SIDE, _PROBE_SIDE), np.linspace(-60, 60, _PROBE_TILTS), _PROBE_SIDE)
    image = np.ones(R.shape, np.float32)
    times = []
    with limit_threads(1):
        for _ in range(5):
            start = time.perf_counter()
            R.adjoint(R.forward(image))
            times.append(time.perf_counter() - start)
    return min(times) / (image.size * _PROBE_TILTS)


def _span(shortest: float, longest: float) -> str:
    """Both in the largest unit of which the longest has at least three, or else in minutes."""
    units = (_DAY, "days"), (_HOUR, "hours")
    unit, name = next((pair for pair in units if longest >= 3 * pair[0]), (_MINUTE, "minutes"))
    return f"{_rough(shortest / unit)} to {_rough(longest / unit)} {name}"


def _size(values: int) -> str:
    gigabytes = values * BYTES_PER_VOXEL / 1e9
    return f"{gigabytes:.1f} GB" if gigabytes >= 1 else f"{math.ceil(1000 * gigabytes)} MB"


def _rough(number: float) -> str:
    """One significant digit, or two from ten on."""
    return f"{float(f'{number:.2g}' if number >= 10 else f'{number:.1g}'):g}"
