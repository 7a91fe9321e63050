"""One solver for every sum of convex terms. It knows none of them: `dti_core.terms` has those.

A term is of one of two kinds. A `PixelTerm` treats each pixel alone, and all such terms together
have a proximal map in closed form. Any other is a `DualTerm`, ``F(K x)``, where x is the image or
its sinogram. It gets a dual variable y, and the method of Chambolle and Pock alternates

    new = prox(u - step * sum of K^T y)             the image goes down
    y   = dual prox(y + Sigma K (2 new - u))        each dual variable goes up

with every move stretched by `RELAXATION`. This converges if ``step * sum of |Sigma^(1/2) K|^2`` is
at most 1. So each term gets a share of that 1, and chooses its own Sigma within it.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._kernels.pdhg import RELAXATION, descend
from .._kernels.threads import PIXELS_WORTH_SHARING, share
from .linear import Map

_SINOGRAM_SHARE = 0.25  # for each term on the sinogram; those on the image share the rest
_GAP_EVERY = 20  # iterations between looks at the duality gap, which costs about half of one
_CONSTRAINT_TOLERANCE = 0.14  # the relative residual of an exact fit, over the tolerance


class Projector(Protocol):
    """What the solver needs of R."""

    shape: tuple[int, int]
    sinogram_shape: tuple[int, int]

    @property
    def scale(self) -> float: ...

    def forward(self, image: ArrayLike) -> np.ndarray: ...

    def adjoint(self, sinogram: ArrayLike) -> np.ndarray: ...


@dataclass(frozen=True)
class Space:
    """The arrays that a term acts on, images or sinograms, and the way there from the image."""

    shape: tuple[int, ...]
    image_shape: tuple[int, ...]
    dtype: np.dtype
    forward: Map
    adjoint: Map
    key: Hashable | None = None  # that equal spaces share, if it is known

    @classmethod
    def of_images(cls, like: np.ndarray) -> "Space":
        return cls(like.shape, like.shape, like.dtype, _same, _same)

    def array(self, name: str, value: ArrayLike) -> np.ndarray:
        """A number or an array that a term was given, as an array of this space."""
        if np.shape(value) not in ((), self.shape):
            raise ValueError(f"{name} must have shape {self.shape}, but has {np.shape(value)}")
        return np.full(self.shape, value, self.dtype)

    def rows(self, name: str, value: ArrayLike) -> np.ndarray:
        """The same, but a number becomes a single row, which stands for all."""
        if np.ndim(value):
            return self.array(name, value)
        return np.full((1, self.shape[1]), value, self.dtype)

    def on_images(self, middle: Map) -> Map:
        """``u -> R^T middle(R u)``, where R is the way here."""
        return lambda image: self.adjoint(middle(self.forward(image)))


@dataclass
class Parabolas:
    """The sum of the pixel terms: ``curvature / 2 u^2 + slope u + constant``, within bounds."""

    curvature: np.ndarray
    slope: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    constant: float = 0.0


class Dual(Protocol):
    """The dual variable y of a term ``F(K x)``."""

    variable: np.ndarray

    def force(self) -> np.ndarray:
        """``K^T y``"""

    def ascend(self, x: np.ndarray) -> None:
        """Take one step, at the extrapolated point x."""

    def value(self, x: np.ndarray) -> float:
        """``F(K x)``"""

    def conjugate(self) -> float:
        """``F*(y)``"""


class PixelTerm(ABC):
    """A term that treats each pixel alone."""

    @abstractmethod
    def add_to(self, total: Parabolas, space: Space) -> None:
        """Add the term to the sum of such terms."""


class DualTerm(ABC):
    """A term ``F(K x)``, where x is the image or, if ``on`` says so, its sinogram."""

    on: str
    exact = False  # whether the term is the constraint that its value be 0

    def least_budget(self) -> float:
        """The budget that the term needs. The solver shortens the image's step to provide it."""
        return 0.0

    @abstractmethod
    def largest_step(self, space: Space) -> float:
        """The largest step for the image with which the solver deals well with this term."""

    @abstractmethod
    def dual(self, space: Space, budget: float, old: Any) -> Dual:
        """A dual variable with ``|Sigma^(1/2) K|^2 <= budget``. It goes on from ``old``, if any."""


Term = PixelTerm | DualTerm


class Progress(NamedTuple):
    """The state after an iteration."""

    energy: float
    converged: bool


class Solver:
    """Minimise a sum of terms by the primal-dual hybrid gradient method.

    It is quickest for images of height about 1.

    Parameters
    ----------
    R : XRayTransform, Operator or None
        The way from the image to the sinogram; None if no term is on the sinogram.
    terms : list
    start : array_like
        The first image. Its precision is the solver's.
    norm : float, optional
        The terms see ``R.forward(u) / norm``. By default ``R.scale``, as in the paper.
    step : float, optional
        The image's step. Any will converge; by default the terms choose one that is quick.

    Attributes
    ----------
    image : ndarray
        The latest image. Iterations overwrite it.
    """

    def __init__(
        self,
        R: Projector | None,
        terms: Sequence[Term],
        start: ArrayLike,
        *,
        norm: float | None = None,
        step: float | None = None,
    ) -> None:
        if R is not None and not hasattr(R, "sinogram_shape"):
            raise TypeError(f"R must be an XRayTransform or an Operator, not {type(R).__name__}")
        self.image = _checks.array("start", start, R.shape if R else (None, None)).copy()
        self._relaxed = self.image.copy()
        self._spaces = {"image": Space.of_images(self.image)}
        if R is not None:
            norm = R.scale if norm is None else norm
            self._spaces["sinogram"] = _sinograms(R, norm, self.image.dtype)

        self._terms = self._dual_terms(terms)
        if step is None:
            step = min(term.largest_step(self._spaces[term.on]) for term in self._terms)
        self._step = _checks.number("step", 1.0 if step == np.inf else step, positive=True)
        shares = _shares(self._terms)
        for term, part in zip(self._terms, shares, strict=True):
            if term.least_budget() * self._step > part:
                self._step = float(part / term.least_budget())
        self._budgets = [part / self._step for part in shares]
        self._duals = [
            term.dual(self._spaces[term.on], budget, None)
            for term, budget in zip(self._terms, self._budgets, strict=True)
        ]
        self._forces: list[np.ndarray] = []  # of the duals, if they have not changed since
        self._add_pixel_terms(terms)

    def change(self, terms: Sequence[Term]) -> None:
        """Go on with other terms, keeping the step and the dual variables.

        The fits and regularisers must be of the same kinds as before, in the same order.
        """
        new = self._dual_terms(terms)
        if [(type(t), t.on) for t in new] != [(type(t), t.on) for t in self._terms]:
            raise ValueError("the new fits and regularisers must match the old in kind and order")
        for k, term in enumerate(new):
            if term is not self._terms[k]:
                self._duals[k] = term.dual(self._spaces[term.on], self._budgets[k], self._duals[k])
        self._terms = new
        self._forces = []
        self._add_pixel_terms(terms)

    def restart(self, image: ArrayLike, duals: Mapping[DualTerm, ArrayLike] | None = None) -> None:
        """Go on from this image. The dual variables are kept, but for those that are given."""
        self._relaxed = _checks.array("image", image, self.image.shape).astype(self.image.dtype)
        for term, values in (duals or {}).items():
            variable = self.dual_variable(term)
            variable[...] = _checks.array("a dual variable", values, variable.shape)
            self._forces = []

    def run(self, iterations: int) -> np.ndarray:
        """Iterate so many times, and return a copy of the image."""
        for _ in range(_checks.count("iterations", iterations)):
            self._iterate()
        return self.image.copy()

    def track(self, tolerance: float) -> Iterator[Progress]:
        """Iterate for as long as the caller asks, yielding ``(energy, converged)`` each time.

        The solver has converged when the duality gap is ``tolerance`` times the energy.
        """
        # R is linear, so each new image's sinogram follows from those that an iteration computes.
        relaxed = self._in_each_space(self._relaxed.copy())
        for iteration in count(1):
            ahead = self._iterate()
            points = {"image": self.image}
            if "sinogram" in ahead:
                change = (ahead["sinogram"] - relaxed["sinogram"]) / 2
                points["sinogram"] = relaxed["sinogram"] + change
                relaxed["sinogram"] += RELAXATION * change
            energy = self._energy(points)
            is_due = iteration % _GAP_EVERY == 0
            yield Progress(energy, is_due and self._has_converged(points, energy, tolerance))

    def dual_variable(self, term: DualTerm) -> np.ndarray:
        """A term's dual variable. At the minimiser, that of a fit is its weighted residual."""
        position = [known is term for known in self._terms].index(True)
        return self._duals[position].variable

    def _dual_terms(self, terms: Sequence[Term]) -> list[DualTerm]:
        for term in terms:
            if not isinstance(term, PixelTerm | DualTerm):
                raise TypeError(f"{term!r} is not a term: see dti_core.terms")
        found = [term for term in terms if isinstance(term, DualTerm)]
        if not found:
            raise ValueError("the terms must include a fit or a regulariser")
        if any(term.on not in self._spaces for term in found):
            raise ValueError("a term is on the sinogram, so the solver needs R")
        return found

    def _add_pixel_terms(self, terms: Sequence[Term]) -> None:
        pixel_terms = [term for term in terms if isinstance(term, PixelTerm)]
        space = self._spaces["image"]
        total = Parabolas(
            curvature=space.rows("curvature", 0),
            slope=space.rows("slope", 0),
            lower=space.rows("lower", -np.inf),
            upper=space.rows("upper", np.inf),
        )
        for term in pixel_terms:
            term.add_to(total, space)
        if (total.lower > total.upper).any():
            raise ValueError("a lower bound is above an upper bound")
        self._parabolas = total
        self._only_bounds = not (total.curvature.any() or total.slope.any())
        keep = 1 / (1 + self._step * total.curvature)
        shift = -keep * self._step * total.slope
        self._proximal_map = space.rows("step", self._step), keep, shift, total.lower, total.upper

    def _iterate(self) -> dict[str, np.ndarray]:
        """One iteration. Returns the extrapolated point, in each space."""
        image_ahead = np.empty_like(self.image)
        descend(self._relaxed, self._force(), *self._proximal_map, self.image, image_ahead)
        ahead = self._in_each_space(image_ahead)

        def ascend(k: int) -> np.ndarray:
            self._duals[k].ascend(ahead[self._terms[k].on])
            return self._duals[k].force()

        # The last term is often the dearest, so it starts first.
        order = range(len(self._terms))[::-1]
        self._forces = share(ascend, order, self.image.size > PIXELS_WORTH_SHARING)[::-1]
        return ahead

    def _in_each_space(self, image: np.ndarray) -> dict[str, np.ndarray]:
        return {name: space.forward(image) for name, space in self._spaces.items()}

    def _force(self) -> np.ndarray:
        """The sum of ``K^T y`` as an image, with one back-projection for all the terms."""
        sums: dict[str, np.ndarray] = {}
        forces = self._forces or [dual.force() for dual in self._duals]
        for term, force in zip(self._terms, forces, strict=True):
            sums[term.on] = sums[term.on] + force if term.on in sums else force
        first, *others = (self._spaces[name].adjoint(force) for name, force in sums.items())
        return sum(others, first)

    def _energy(self, points: dict[str, np.ndarray]) -> float:
        """The sum of the terms that are not constraints."""
        pairs = zip(self._terms, self._duals, strict=True)
        energy = sum(dual.value(points[term.on]) for term, dual in pairs if not term.exact)
        return energy if self._only_bounds else energy + self._height(self.image, 0)

    def _height(self, u: np.ndarray, force: np.ndarray | float) -> float:
        """The pixel terms at u, plus ``<force, u>``."""
        total = self._parabolas
        heights = (total.curvature / 2 * u + total.slope + force) * u
        return float(heights.sum(dtype=float)) + total.constant

    def _has_converged(
        self, points: dict[str, np.ndarray], energy: float, tolerance: float
    ) -> bool:
        for term, dual in zip(self._terms, self._duals, strict=True):
            if term.exact:
                misfit = dual.value(points[term.on])
                misfit_of_nothing = dual.value(0 * points[term.on])
                if misfit > (_CONSTRAINT_TOLERANCE * tolerance) ** 2 * misfit_of_nothing:
                    return False
        return abs(energy - self._lower_bound()) <= tolerance * abs(energy)

    def _lower_bound(self) -> float:
        """The dual objective, among images whose values lie within the current one's range."""
        total, force = self._parabolas, self._force()
        lower = np.maximum(total.lower, min(self.image.min(), 0))
        upper = np.minimum(total.upper, self.image.max())
        slope = force + total.slope
        lowest = np.where(slope > 0, lower, upper)
        if not self._only_bounds:
            np.divide(-slope, total.curvature, out=lowest, where=total.curvature > 0)
            lowest = np.clip(lowest, lower, upper)
        return self._height(lowest, force) - sum(dual.conjugate() for dual in self._duals)


def _same(x: np.ndarray) -> np.ndarray:
    return x


def _sinograms(R: Projector, norm: float, dtype: np.dtype) -> Space:
    factor = dtype.type(1 / _checks.number("norm", norm, positive=True))

    def forward(image: np.ndarray) -> np.ndarray:
        sinogram = R.forward(image)
        sinogram *= factor
        return sinogram

    def adjoint(sinogram: np.ndarray) -> np.ndarray:
        return R.adjoint(sinogram * factor)

    geometry = getattr(R, "cache_key", None)
    key = None if geometry is None else (geometry, norm, dtype)
    return Space(R.sinogram_shape, R.shape, dtype, forward, adjoint, key)


def _shares(terms: Sequence[DualTerm]) -> list[float]:
    """Each term's part of the 1 in the condition for convergence."""
    on_sinogram = sum(term.on == "sinogram" for term in terms)
    on_image = len(terms) - on_sinogram
    if not on_image:
        return [1 / on_sinogram] * on_sinogram
    sinogram_share = min(_SINOGRAM_SHARE, 1 / len(terms))
    image_share = (1 - on_sinogram * sinogram_share) / on_image
    return [sinogram_share if term.on == "sinogram" else image_share for term in terms]
