"""Filtered back-projection."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from ..._estimates.gaps import beyond_the_ends, fill_rows
from ..._kernels.smear import smear
from .._scan import Scan
from .._settings import Settings
from .._solution import Solution, Watch

FILTERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {  # of the frequency, in cycles a bin
    "ramp": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda f: np.cos(np.pi * f),
    "hamming": lambda f: 0.54 + 0.46 * np.cos(2 * np.pi * f),
    "hann": lambda f: 0.5 + 0.5 * np.cos(2 * np.pi * f),
}
_WEDGE = 6  # a gap of more than this many usual spacings is a wedge
_FEATHER = 8  # bins, over which a view that is cut short hands over to its neighbours


def solve(settings: Settings, watch: Watch) -> Solution:
    """**fbp** lets each view stand for the angles that are nearest to it, and none for the wedge.

    filter : {"ramp", "shepp-logan", "cosine", "hamming", "hann"}
        The ramp, or the ramp with one of these tapers.
    """
    scan = settings.problem.scan
    gaps = np.where(scan.gaps > _WEDGE * scan.spacing, scan.spacing, scan.gaps)
    shares = np.radians(gaps + np.roll(gaps, 1)) / 2

    views = _with_both_sides(scan)
    extra = max(0, int(np.hypot(*scan.shape) / 2) - views.shape[1] // 2 + 2)
    views = _filled(views, extra, scan.reach) * shares[:, None]
    unit = float(abs(views).max()) or 1.0  # so that any data fit single precision
    filtered = _filtered((views / unit).astype(np.float32), settings.filter)
    image = np.multiply(smear(filtered, scan.angles, scan.shape), unit, dtype=float)
    return Solution(image, None, "finished")


def _with_both_sides(scan: Scan) -> np.ndarray:
    """Where a view stops short of the views on either side of it, carry it on as their mean.

    In a full turn with the axis near one side, each view holds one half of the object and the
    opposite views hold the other. The overlap is shared between them by weights that sum to 1, and
    change smoothly: a step would be sharpened by the filter, and drawn as a ring.
    """
    cut_off = beyond_the_ends(scan.data)
    if not cut_off.any():
        return scan.data

    others = _from_neighbours(scan)
    lacking = cut_off & ~np.isnan(others)
    views = np.where(lacking, others, scan.data)
    for view, gaps, other in zip(views, lacking, others, strict=True):
        if gaps.any():
            own_weight = np.minimum(ndimage.distance_transform_edt(~gaps) / _FEATHER, 1)
            shared = ~np.isnan(other)
            view[shared] += ((1 - own_weight) * (other - view))[shared]
    return views


def _from_neighbours(scan: Scan) -> np.ndarray:
    """Each sample, interpolated between the nearest other views that have it; NaN if too far."""
    # The views go on past both ends of the half turn, as their mirror images.
    angles = np.concatenate([scan.angles - 180, scan.angles, scan.angles + 180])
    views = np.vstack([scan.data[:, ::-1], scan.data, scan.data[:, ::-1]])
    others = np.full(scan.data.shape, np.nan)
    for column, samples in enumerate(views.T):
        known_at, known = angles[~np.isnan(samples)], samples[~np.isnan(samples)]
        before = np.searchsorted(known_at, scan.angles, side="left") - 1
        after = np.searchsorted(known_at, scan.angles, side="right")
        between = np.flatnonzero((before >= 0) & (after < len(known)))
        before, after = before[between], after[between]
        span = known_at[after] - known_at[before]
        fraction = (scan.angles[between] - known_at[before]) / span
        values = known[before] + fraction * (known[after] - known[before])
        others[between, column] = np.where(span <= _WEDGE * scan.spacing, values, np.nan)
    return others


def _filled(views: np.ndarray, extra: int, reach: float) -> np.ndarray:
    """With gaps bridged, and more bins at both ends. Past its ends a view falls to 0 at ``reach``.

    It falls as a disc's shadow does. A sudden end would be drawn as a bright rim.
    """
    filled = np.pad(fill_rows(views), [(0, 0), (extra, extra)], "edge")
    s = np.arange(filled.shape[1]) - (filled.shape[1] - 1) / 2
    chords = np.sqrt(np.maximum(reach**2 - s**2, 0))
    for view, measured in zip(filled, ~np.isnan(views), strict=True):
        first, last = extra + np.flatnonzero(measured)[[0, -1]]
        for beyond, end in (slice(first), first), (slice(last + 1, None), last):
            view[beyond] *= chords[beyond] / chords[end] if chords[end] else 0
    return filled


def _filtered(views: np.ndarray, taper: str) -> np.ndarray:
    bins = views.shape[1]
    length = fft.next_fast_len(2 * bins, real=True)  # so that the convolution does not wrap
    spectra = fft.rfft(views, length)
    spectra *= (_ramp(length) * FILTERS[taper](fft.rfftfreq(length))).astype(views.dtype)
    return fft.irfft(spectra, length, overwrite_x=True)[:, :bins]


def _ramp(length: int) -> np.ndarray:
    """The spectrum of the Ram-Lak kernel: 1/4 at lag 0, and -1 / (pi lag)^2 at odd lags."""
    lag = np.minimum(np.arange(length), length - np.arange(length))
    kernel = np.zeros(length)
    kernel[0] = 1 / 4
    odd = lag % 2 == 1
    kernel[odd] = -1 / (np.pi * lag[odd]) ** 2
    return fft.rfft(kernel).real
