"""From the views as the user listed them to a `Scan`, in one form however they were listed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._operator import Operator
from ._scan import OperatorScan, Scan

_ANGLE_DIGITS = 4  # what single precision keeps of an angle
_SAME_VIEW_BINS = 0.25  # views count as one if their rays part by less, at the detector's ends
_SAME_VIEW_DEGREES = 0.199  # and their angles by less than this: a step of 0.2 is a common one


@dataclass(frozen=True)
class Views:
    """The user's sinogram, checked."""

    data: np.ndarray  # in the user's precision, NaN where not measured or of weight 0
    angles: np.ndarray
    weights: np.ndarray | None
    center: float

    @property
    def width(self) -> int:
        return self.data.shape[1]


def checked(
    sinogram: ArrayLike, angles: ArrayLike, weights: ArrayLike | None, center: float | None
) -> Views:
    """The views, if these make sense together. The size is checked before any data are read."""
    angles = _checks.angles(angles)
    shape = np.shape(sinogram)
    if len(shape) == 2 and shape[0] != len(angles):
        hint = "; it may need transposing" if shape[1] == len(angles) else ""
        raise ValueError(
            f"the sinogram (angle, detector) has {shape[0]} views, "
            f"but {len(angles)} angles were given{hint}"
        )
    if len(shape) == 2 and shape[1] > _checks.LARGEST_SIZE:
        raise ValueError(
            f"{shape[1]} detector bins are past the limit of {_checks.LARGEST_SIZE}: "
            "bin or crop the data"
        )
    data = _checks.array("sinogram", sinogram, (None, None), nan=True)
    if np.isnan(data).all():
        raise ValueError("the sinogram holds nothing but NaN")

    trust = None
    if weights is not None:
        trust = _checks.weights(weights, data.shape).astype(float)
        data = np.where(trust > 0, data, np.nan)
        if np.isnan(data).all():
            raise ValueError("sample_weights are 0 wherever the sinogram was measured")

    last = data.shape[1] - 1
    center = last / 2 if center is None else _checks.number("center", center, signed=True)
    if not 0 <= center <= last:
        raise ValueError(f"center is {center}, but the detector runs from 0 to {last}")
    return Views(data, angles, trust, center)


def gather(views: Views, shape: tuple[int, int], measured: np.ndarray | None = None) -> Scan:
    """Centre the views, fold them into half a turn, sort them, and average repeats.

    ``measured`` marks the views to take; by default all that hold a sample.
    """
    if measured is None:
        measured = ~np.isnan(views.data).all(axis=1)
    width = views.width + abs(round(2 * views.center - views.width + 1))
    first = views.center - (width - 1) / 2
    data = resample(views.data[measured].astype(float), first, width)
    weights = 1.0 * ~np.isnan(data)
    if views.weights is not None:
        weights *= np.nan_to_num(resample(views.weights[measured], round(first), width))

    # Half a turn later, a view is its own mirror image.
    half_turns, angles = np.divmod(views.angles[measured].round(_ANGLE_DIGITS), 180)
    for table in data, weights:
        table[half_turns % 2 == 1] = table[half_turns % 2 == 1, ::-1]
    angles = angles.round(_ANGLE_DIGITS)
    order = np.argsort(angles, kind="stable")
    data, weights, angles = data[order], weights[order], angles[order]

    starts = _starts_of_repeats(angles, width)
    total = np.add.reduceat(weights, starts)
    with np.errstate(invalid="ignore"):
        mean = np.add.reduceat(weights * np.nan_to_num(data), starts) / total
    angles = np.array([np.unique(group).mean() for group in np.split(angles, starts[1:])])
    return Scan(mean, angles, shape, None if views.weights is None else _of_mean_1(total, mean))


def with_operator(views: Views, shape: tuple[int, int], source: Any) -> Scan:
    """The views as they stand, with the user's operator in place of the X-ray transform."""
    data = views.data.astype(float)
    if np.sum(~np.isnan(data).all(axis=1)) < 2:
        raise ValueError("a reconstruction needs two measured views or more")
    weights = None if views.weights is None else _of_mean_1(views.weights, data)
    operator = Operator(source, shape, (len(data), views.width))
    return OperatorScan(data, views.angles, shape, weights, operator=operator).measured()


def resample(views: np.ndarray, first: float, width: int) -> np.ndarray:
    """The views at detector positions ``first + arange(width)``, NaN beyond their ends.

    The interpolation is cubic (Catmull-Rom), or to the nearest sample beside NaN.
    """
    nearest = round(first)
    offset = round(first - nearest, 9)
    padding = abs(nearest) + width + 2
    padded = np.pad(views, ((0, 0), (padding, padding)), constant_values=np.nan)

    def neighbours(steps: int) -> np.ndarray:
        """The samples so many steps from the nearest, in the direction of the offset."""
        start = padding + nearest + (steps if offset > 0 else -steps)
        return padded[:, start : start + width]

    a, b, c, d = (neighbours(steps) for steps in (-1, 0, 1, 2))
    t = abs(offset)
    linear = c - a
    square = 2 * a - 5 * b + 4 * c - d
    cube = 3 * (b - c) + d - a
    cubic = b + t / 2 * (linear + t * (square + t * cube))
    return np.where(np.isnan(cubic), b, cubic)


def _starts_of_repeats(angles: np.ndarray, width: int) -> list[int]:
    """Where each run of equal angles begins, in a sorted list."""
    close = min(_SAME_VIEW_DEGREES, np.degrees(_SAME_VIEW_BINS / (width / 2)))
    starts = [0]
    for view, angle in enumerate(angles):
        if angle - angles[starts[-1]] >= close:
            starts.append(view)
    if len(starts) < 2:
        raise ValueError(
            f"the measured angles are identical ({angles[0]:g} degrees, up to half turns): "
            "a reconstruction needs views from two directions or more"
        )
    return starts


def _of_mean_1(weights: np.ndarray, data: np.ndarray) -> np.ndarray:
    return weights / weights[~np.isnan(data)].mean()
