"""What the methods share: a scan in the paper's units, a weight and bounds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._estimates.summary import Summary
from .._solvers.pdhg import Space, Term
from ..parameters import JointParameters
from ..terms import TV_STEP, Bounds, DataFit, Solver
from . import _defaults
from ._scan import Scan

Answer = TypeVar("Answer")

HALO = 3  # slices on either side, whose views a slice may draw on

_SIZE_OF_THE_USUAL_STEP = 96  # pixels. On a larger grid, a change has farther to travel.
_LONGEST_STEP = 6  # times the usual
_DENSEST_SLAB = 3  # times the disc. A longer step gains no more.

LARGE = 300  # pixels across
_DROWNED = 4  # times one pixel's part of a ray: under so much noise, single pixels do not show


@dataclass(frozen=True, eq=False)
class Problem:
    """The solvers see the image divided by ``scale``, and R divided by `norm`."""

    scan: Scan
    weight: float  # of TV
    scale: float
    upper: float | None
    support: np.ndarray | None
    nonnegative: bool
    neighbours: Mapping[int, Scan] = field(default_factory=dict)  # by offset, on the same views
    early_stop: bool = False
    answers: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)  # `remembered`

    @property
    def size(self) -> int:
        """The pixels across the grid."""
        return max(self.scan.shape)

    @property
    def options(self) -> dict[str, Any]:
        """Those of `reconstruct` that pose this problem, as plain values."""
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

    @property
    def joint_parameters(self) -> JointParameters:
        """What these data would choose for the joint model, at full strength."""
        return _defaults.joint_parameters(self.scan, self.summary, self.scale, self.weight)

    @property
    def haste(self) -> float:
        """A factor on TV's step: a slab is thinner than the summary's disc, and so denser.

        Without `early_stop` it is 1, so that stored settings follow their released path.
        """
        thinness = 2 * self.summary.radius / min(self.scan.shape)
        return float(np.clip(thinness, 1, _DENSEST_SLAB)) if self.early_stop else 1.0

    @property
    def is_finer_than_the_data(self) -> bool:
        """With `early_stop`, such a grid gets only a brief fit. A longer one would draw noise."""
        is_noisy = _defaults.noise_in_pixels(self.summary) > _DROWNED
        return self.early_stop and self.size > LARGE and is_noisy

    @property
    def long_step(self) -> float | None:
        """The quickest step for TV on this grid. It is None if there is no TV."""
        if not self.weight:
            return None
        stretch = np.clip(self.size / _SIZE_OF_THE_USUAL_STEP, 1, _LONGEST_STEP)
        for_tv = stretch * self.haste * self.brightness * TV_STEP / self.weight
        for_the_fit = self.fit().largest_step(Space.of_images(np.empty(self.scan.shape)))
        return min(for_tv, for_the_fit)  # The second is the smaller if there is little noise.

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

    def with_enough_tv(self) -> "Problem":
        """At least the default weight, which allows for how poorly wide pixels fit the data."""
        return replace(self, weight=max(self.weight, self.default_weight))

    def with_views(self, change: Callable[[Scan], Scan]) -> "Problem":
        """With the same change made to the slice's own views and to its neighbours'."""
        neighbours = {offset: change(scan) for offset, scan in self.neighbours.items()}
        return replace(self, scan=change(self.scan), neighbours=neighbours)

    def regridded(self, change: Callable[[Scan], Scan]) -> "Problem":
        """On the grid of the changed views, with TV as heavy in the data's own units.

        The scale changes so that the normalised sinogram stays as steep, which the joint model's
        direction tensor depends on.
        """
        changed = self.with_views(change)
        ratio = self.norm / changed.norm
        return replace(changed, scale=ratio * self.scale, weight=ratio * self.weight)


def pose(
    scan: Scan,
    weight: float | None,
    scale: float | None,
    upper: float | None,
    support: ArrayLike | None,
    nonnegative: bool,
) -> Problem:
    """Let the data choose the weight and the scale, if they are not given."""
    if scale is None:
        scale = _defaults.scale(scan, scan.summary(nonnegative))
    if weight is None:
        weight = _defaults.tv_weight(scan, scan.summary(nonnegative), scale)
    if upper is not None and nonnegative:
        _checks.number("upper", upper, positive=True)
    inside = None if support is None else np.asarray(support) != 0
    return Problem(scan, weight, float(scale), upper, inside, nonnegative)


def remembered(function: Callable[..., Answer]) -> Callable[..., Answer]:
    """Keep a function's answer with the problem that is its first argument."""

    @wraps(function)
    def once(problem: Problem, *arguments: Any) -> Answer:
        key = function, arguments
        if key not in problem.answers:
            problem.answers[key] = function(problem, *arguments)
        return problem.answers[key]

    return once
