"""What TV, the joint model and auto share: a scan in the paper's units, a weight and bounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._solvers.pdhg import Term
from .._summary import Summary
from ..terms import Bounds, DataFit, Solver
from . import _defaults
from ._scan import Scan


@dataclass(frozen=True)
class Problem:
    """The solvers see the image divided by ``scale``, and R divided by `norm`."""

    scan: Scan
    weight: float  # of TV
    scale: float
    upper: float | None
    support: np.ndarray | None
    nonnegative: bool

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "weight": self.weight,
            "scale": self.scale,
            "upper": self.upper,
            "nonnegative": self.nonnegative,
        }

    @property
    def summary(self) -> Summary:
        return self.scan.summary(self.nonnegative)

    @property
    def norm(self) -> float:
        return self.scan.full.R.scale

    @property
    def brightness(self) -> float:
        """1 if these data chose the scale. In a volume, a slice of vacuum has far less."""
        return _defaults.scale(self.scan, self.summary) / self.scale

    @property
    def default_weight(self) -> float:
        """What these data would choose, at this scale."""
        return _defaults.tv_weight(self.scan, self.summary, self.scale)

    @cached_property
    def bounds(self) -> Bounds:
        lower = 0.0 if self.nonnegative else -np.inf
        upper = np.inf if self.upper is None else self.upper / self.scale
        if self.support is None:
            return Bounds(lower, upper)
        return Bounds(np.where(self.support, lower, 0), np.where(self.support, upper, 0))

    def fit(self, views: Scan | None = None, exact: bool = False) -> DataFit:
        """The term that ties the image to the data, on the measured views or on those given."""
        views = views or self.scan
        return DataFit(views.data / (self.scale * self.norm), views.trust, exact)

    def solver(
        self,
        terms: Sequence[Term],
        start: np.ndarray,
        views: Scan | None = None,
        step: float | None = None,
    ) -> Solver:
        """A solver for these terms within the bounds. ``start`` is in units of the scale."""
        R = (views or self.scan).R
        return Solver(R, [*terms, self.bounds], self.clip(start), norm=self.norm, step=step)

    def clip(self, u: np.ndarray) -> np.ndarray:
        """The nearest image within the bounds, in the solvers' precision."""
        return np.clip(u, self.bounds.lower, self.bounds.upper).astype(np.float32)

    def normalised(self, name: str, image: ArrayLike) -> np.ndarray:
        """An image that the user gave, in units of the scale and within the bounds."""
        return self.clip(_checks.array(name, image, self.scan.shape) / self.scale)

    def image(self, u: np.ndarray) -> np.ndarray:
        """Back in the data's units."""
        return u.astype(float) * self.scale

    def on(self, scan: Scan) -> "Problem":
        """The same weight and bounds, for other views."""
        return replace(self, scan=scan)

    def moved(self, scan: Scan, strength: float = 1) -> "Problem":
        """On another grid, with TV ``strength`` times as heavy in the data's own units.

        The scale changes so that the normalised sinogram stays as steep, which the joint model's
        direction tensor depends on.
        """
        ratio = self.norm / scan.full.R.scale
        weight = strength * ratio * self.weight
        return replace(self, scan=scan, scale=ratio * self.scale, weight=weight)


def pose(
    scan: Scan,
    weight: float | None,
    scale: float | None,
    upper: float | None,
    support: ArrayLike | None,
    nonnegative: bool,
) -> Problem:
    """Check the options, and let the data choose those that were not given."""
    nonnegative = _checks.switch("nonnegative", nonnegative)
    if scale is None:
        scale = _defaults.scale(scan, scan.summary(nonnegative))
    scale = _checks.number("scale", scale, positive=True)
    if weight is None:
        weight = _defaults.tv_weight(scan, scan.summary(nonnegative), scale)
    weight = _checks.number("weight", weight)
    if upper is None or upper == np.inf:
        upper = None
    else:
        upper = _checks.number("upper", upper, positive=nonnegative, signed=True)
    inside = None if support is None else _checks.array("support", support, scan.shape) != 0
    return Problem(scan, weight, scale, upper, inside, nonnegative)
