"""The views that a method is given, and the grid on which it answers."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from .._estimates.summary import Summary, summarise
from .._operator import Operator
from .._solvers.linear import Map
from ..xray import XRayTransform

_FINEST_STEP = 0.25  # degrees between the views of the completed sinogram
_NARROWEST_WEDGE = 8  # degrees. A narrower gap is no wedge,
_WEDGE_IN_SPACINGS = 2  # and nor is one of less than so many usual spacings.
_NUDGE = 0.01  # keeps a half from being rounded up or down by chance

# A volume's slices, and auto's candidates, ask for the same few transforms again and again.
_remembered_transform = lru_cache(maxsize=16)(XRayTransform)
_SMALL_PLAN = 400_000  # samples, for which a transform holds about 8 MB


@dataclass(frozen=True)
class Scan:
    """Distinct parallel views with angles rising from 0 to 180, on a centred detector."""

    data: np.ndarray  # float64, NaN where not measured
    angles: np.ndarray
    shape: tuple[int, int]  # of the image
    weights: np.ndarray | None = None  # of the samples; their mean is 1
    reach: float = 0.0  # how far from the axis a margin takes the grid; 0 if there is none
    step: float = 1.0  # about so many degrees lie between the views of `full`

    @cached_property
    def R(self) -> XRayTransform | Operator:
        """The transform to these views."""
        is_small = len(self.angles) * max(*self.shape, self.data.shape[1]) <= _SMALL_PLAN
        make = _remembered_transform if is_small else XRayTransform
        return make(self.shape, tuple(self.angles), self.data.shape[1])

    @cached_property
    def trust(self) -> np.ndarray:
        """Each sample's weight in a fit, 0 where it was not measured."""
        return ~np.isnan(self.data) * (1.0 if self.weights is None else self.weights)

    @cached_property
    def gaps(self) -> np.ndarray:
        """From each view to the next, round the half turn."""
        return np.diff(self.angles, append=self.angles[0] + 180)

    @property
    def wedge(self) -> float:
        """The widest gap, in degrees."""
        return float(self.gaps.max())

    @property
    def has_wedge(self) -> bool:
        return self.wedge >= max(_NARROWEST_WEDGE, _WEDGE_IN_SPACINGS * self.spacing)

    @property
    def arc(self) -> float:
        """The rest of the half turn."""
        return 180 - self.wedge

    @cached_property
    def spacing(self) -> float:
        """The usual gap: the mean without the widest tenth, which holds the wedge."""
        widest = 1 + len(self.gaps) // 10
        return float(np.sort(self.gaps)[:-widest].mean())

    @property
    def along_the_arc(self) -> np.ndarray:
        """The indices of the views in order, from one side of the wedge round to the other."""
        return np.roll(np.arange(len(self.angles)), -1 - self.gaps.argmax())

    @property
    def middle_of_the_wedge(self) -> float:
        """The angle that is farthest from any view."""
        widest = self.gaps.argmax()
        return float(self.angles[widest] + self.gaps[widest] / 2)

    @property
    def pixel_length(self) -> float:
        """What R gives for a ray across one pixel of value 1."""
        return 1.0

    @cached_property
    def full(self) -> "Scan":
        """With views of NaN added, to fill the half turn evenly at about one a `step`."""
        parts = max(1, round(self.spacing / self.step + _NUDGE))
        step = max(self.spacing / parts, _FINEST_STEP)
        counts = np.maximum(1, np.round(self.gaps / step - _NUDGE)).astype(int)
        stretches = zip(self.angles, self.gaps, counts, strict=True)
        angles = np.concatenate([first + gap * np.arange(n) / n for first, gap, n in stretches])
        angles = angles.round(6) % 180
        order = np.argsort(angles)
        measured = np.cumsum(counts) - counts

        def spread(rows: np.ndarray, filler: float) -> np.ndarray:
            whole = np.full((len(angles), rows.shape[1]), filler)
            whole[measured] = rows
            return whole[order]

        weights = None if self.weights is None else spread(self.weights, 0.0)
        return Scan(spread(self.data, np.nan), angles[order], self.shape, weights)

    def part(self, views: np.ndarray | slice) -> Self:
        """Some of the views."""
        weights = None if self.weights is None else self.weights[views]
        return replace(self, data=self.data[views], angles=self.angles[views], weights=weights)

    def summary(self, nonnegative: bool) -> Summary:
        """The noise and the object's size. With ``nonnegative``, negative data are no object."""
        return self._positive_summary if nonnegative else self._signed_summary

    def project(self, image: np.ndarray) -> np.ndarray:
        """The image's views."""
        return _in_single_precision(self.R.forward, image)

    def back_project(self, views: np.ndarray) -> np.ndarray:
        return _in_single_precision(self.R.adjoint, views)

    def misfit(self, image: np.ndarray) -> float:
        """Half the weighted squared distance from the image's views to the data."""
        return float(np.nansum(self.trust * (self.project(image) - self.data) ** 2)) / 2

    @cached_property
    def _positive_summary(self) -> Summary:
        return summarise(self.data, signed=False, weights=self.weights)

    @cached_property
    def _signed_summary(self) -> Summary:
        return summarise(self.data, signed=True, weights=self.weights)


def _in_single_precision(linear_map: Map, x: np.ndarray) -> np.ndarray:
    """That is quicker, and spares the user the compiling of a second set of kernels."""
    unit = float(max(x.max(), -x.min())) or 1.0
    single = np.divide(x, unit, out=np.empty(x.shape, np.float32))
    return np.multiply(linear_map(single), unit, dtype=float)


@dataclass(frozen=True)
class OperatorScan(Scan):
    """Views in the user's own geometry and order. The angles only say how far apart they are."""

    operator: Operator = field(kw_only=True)
    whole: "OperatorScan | None" = field(default=None, kw_only=True)  # with the views of NaN

    @cached_property
    def R(self) -> Operator:
        return self.operator

    @cached_property
    def gaps(self) -> np.ndarray:
        angles = np.sort(self.angles)
        return np.diff(angles, append=angles[0] + max(360, np.ptp(angles)))

    @cached_property
    def pixel_length(self) -> float:
        """Measured on a disc in the middle of the image."""
        rows, columns = np.indices(self.shape) - (np.reshape(self.shape, (2, 1, 1)) - 1) / 2
        disc = np.hypot(rows, columns) <= max(min(self.shape) / 4, 1)
        diameter = 2 * np.sqrt(disc.sum() / np.pi)
        return float(abs(self.R.forward(disc)).max(axis=1).mean() / diameter) or 1.0

    def project(self, image: np.ndarray) -> np.ndarray:
        return self.R.forward(image)

    @cached_property
    def full(self) -> Scan:
        return self.whole or self

    def measured(self) -> "OperatorScan":
        """Without the views of NaN, which stay in `full`."""
        kept = ~np.isnan(self.data).all(axis=1)
        if kept.all():
            return self

        def adjoint(views: np.ndarray) -> np.ndarray:
            whole = np.zeros(self.data.shape, views.dtype)
            whole[kept] = views
            return self.operator.adjoint(whole)

        part = self.part(kept)
        maps = (lambda image: self.operator.forward(image)[kept]), adjoint
        return replace(part, operator=Operator(maps, self.shape, part.data.shape), whole=self)
