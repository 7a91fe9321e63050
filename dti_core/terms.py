"""Convex problems, written as lists of terms, and the solver that minimises their sum.

TV reconstruction with a non-negative image is three terms:

>>> import dti_core as dti
>>> truth = dti.phantoms.rings(32)
>>> R = dti.XRayTransform(truth.shape, range(0, 180, 10))
>>> problem = [DataFit(R.forward(truth) / R.scale), TotalVariation(1e-4), Bounds(lower=0)]
>>> image = Solver(R, problem, start=np.zeros(truth.shape)).run(300)
>>> dti.metrics.psnr(truth, image) > 30
True
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._kernels import filters
from ._solvers.duals import FitDual, LengthsDual, ProximalDual, stiffness
from ._solvers.linear import Map, check_adjoint, largest_eigenvalue, random_image
from ._solvers.pdhg import DualTerm, Parabolas, PixelTerm, Solver, Space

__all__ = ["Bounds", "DataFit", "Linear", "Proximal", "Regulariser", "Solver", "TotalVariation"]

# The quickest steps for the image, found by trial on phantoms of height about 1.
TV_STEP = 0.01  # times the weight of TV
_FIT_STEP = 5.0  # times the `stiffness` of the fit

_GRADIENT_NORM_SQUARED = 8
_POWER_ITERATIONS = 30  # the largest eigenvalues of differences lie close together


@dataclass(frozen=True, eq=False)
class Bounds(PixelTerm):
    """The constraint ``lower <= u <= upper``. Each bound is a number or an image."""

    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf

    def __post_init__(self) -> None:
        if np.isnan(self.lower).any() or np.isnan(self.upper).any():
            raise ValueError("a bound holds NaN")

    def add_to(self, total: Parabolas, space: Space) -> None:
        total.lower = np.maximum(total.lower, space.rows("lower", self.lower))
        total.upper = np.minimum(total.upper, space.rows("upper", self.upper))


@dataclass(frozen=True, eq=False)
class Proximal(PixelTerm):
    """``sum of tau (u - centre)^2``, where tau is a number or an image."""

    centre: ArrayLike
    tau: ArrayLike

    def __post_init__(self) -> None:
        _checks.finite("centre", self.centre, signed=True)
        _checks.finite("tau", self.tau)

    def add_to(self, total: Parabolas, space: Space) -> None:
        centre = space.array("centre", self.centre)
        tau = space.rows("tau", self.tau)
        total.curvature = total.curvature + 2 * tau
        total.slope = total.slope - 2 * tau * centre
        total.constant += float(np.sum(tau * centre**2, dtype=float))


@dataclass(frozen=True, eq=False)
class Linear(PixelTerm):
    """``sum of slope u``, where the slope is a number or an image."""

    slope: ArrayLike

    def __post_init__(self) -> None:
        _checks.finite("slope", self.slope, signed=True)

    def add_to(self, total: Parabolas, space: Space) -> None:
        total.slope = total.slope + space.rows("slope", self.slope)


@dataclass(frozen=True, eq=False)
class DataFit(DualTerm):
    """``1/2 sum of weights (R u - data)^2``, over the samples that are not NaN.

    If ``exact``, it is the constraint that this sum be 0.
    """

    data: ArrayLike
    weights: ArrayLike = 1.0
    exact: bool = False
    on = "sinogram"

    def __post_init__(self) -> None:
        _checks.array("data", self.data, (None, None), nan=True)
        _checks.finite("weights", self.weights)

    def largest_step(self, space: Space) -> float:
        return _FIT_STEP / stiffness(self.weights, space.image_shape)

    def dual(self, space: Space, budget: float, old: FitDual | None) -> FitDual:
        data = space.array("data", self.data)
        missing = np.isnan(data)
        weights = space.array("weights", self.weights)
        data[missing] = weights[missing] = 0
        return FitDual(data, weights, self.exact, space, budget, old)


@dataclass(frozen=True, eq=False)
class TotalVariation(DualTerm):
    """``sum of weight |tensor grad(u - guide)|``: plain TV, or with a tensor directional TV.

    Attributes
    ----------
    weight : float or array_like
        One number, or one for each pixel.
    tensor : array_like, (2, 2, rows, columns), optional
    guide : array_like, optional
        An image whose edges cost nothing.
    """

    weight: ArrayLike = 1.0
    tensor: ArrayLike | None = None
    guide: ArrayLike | None = None
    on = "image"

    def __post_init__(self) -> None:
        _checks.finite("weight", self.weight)

    def value(self, image: ArrayLike) -> float:
        """The term at this image."""
        image = _checks.array("image", image, (None, None))
        space = Space.of_images(image)
        return self.dual(space, 1, None).value(image)

    def largest_step(self, space: Space) -> float:
        weight = float(np.mean(np.asarray(self.weight))) * _stretch(self._tensor(space))
        return TV_STEP / weight if weight else np.inf

    def dual(self, space: Space, budget: float, old: LengthsDual | None) -> LengthsDual:
        A = self._tensor(space)

        def forward(u: np.ndarray) -> np.ndarray:
            return filters.gradient(u, False, A)

        def adjoint(field: np.ndarray) -> np.ndarray:
            return filters.gradient_adjoint(field, False, A)

        offset = None
        if self.guide is not None:
            offset = -forward(_checks.array("guide", self.guide, space.shape).astype(space.dtype))
        radius = space.rows("weight", self.weight)
        sigma = space.rows("sigma", budget / (_GRADIENT_NORM_SQUARED * _stretch(A) ** 2))
        return LengthsDual(forward, adjoint, offset, radius, sigma, space, old)

    def _tensor(self, space: Space) -> np.ndarray | None:
        if self.tensor is None:
            return None
        tensor = _checks.array("tensor", self.tensor, (2, 2, *space.shape))
        return tensor.astype(space.dtype, copy=False)


@dataclass(frozen=True, eq=False)
class Regulariser(DualTerm):
    """Your own regulariser, ``weight * penalty(forward(x))``, on the image or on the sinogram.

    The penalty is the sum of the lengths of the vectors that ``forward`` gives. For another convex
    penalty, make a subclass that overrides both `penalty` and `prox`.

    Attributes
    ----------
    forward : callable
        A linear map from x to an array whose first axis runs over the components of each vector.
    adjoint : callable
        Its transpose. The solver tests this, and refuses one that is wrong.
    weight : float
    on : {"image", "sinogram"}

    Examples
    --------
    Second-order TV penalises the Hessian, so it leaves a ramp as it is, where TV makes stairs.

    >>> import dti_core as dti
    >>> from dti_core.operators import gradient, gradient_adjoint
    >>> def hessian(u):
    ...     down, right = gradient(u)
    ...     return np.concatenate([gradient(down), gradient(right)])
    >>> def hessian_adjoint(h):
    ...     return gradient_adjoint([gradient_adjoint(h[:2]), gradient_adjoint(h[2:])])
    >>> second_order = Regulariser(hessian, hessian_adjoint)
    >>> truth = dti.operators.blur(dti.phantoms.faceted(32), 3)
    >>> scan = dti.experiments.acquire(truth, range(0, 180, 6))
    >>> tv = dti.reconstruct(*scan, "tv", size=32)
    >>> mine = dti.reconstruct(*scan, "tv", size=32, regularisers=[second_order])
    >>> dti.metrics.psnr(truth, mine.image) > dti.metrics.psnr(truth, tv.image)
    True
    """

    forward: Map
    adjoint: Map
    weight: float = 1.0
    on: str = "image"

    def __post_init__(self) -> None:
        if not (callable(self.forward) and callable(self.adjoint)):
            raise TypeError("a regulariser's forward and adjoint must be functions")
        own_penalty = type(self).penalty is not Regulariser.penalty
        own_prox = type(self).prox is not Regulariser.prox
        if own_penalty != own_prox:
            raise TypeError(f"{type(self).__name__} must override both penalty and prox")
        _checks.number("weight", self.weight)
        _checks.choice("place for a regulariser", self.on, ("image", "sinogram"))

    def penalty(self, field: np.ndarray) -> float:
        """The sum of the lengths of the field's vectors."""
        return float(_lengths(field).sum(dtype=float))

    def prox(self, field: np.ndarray, step: float) -> np.ndarray:
        """The z that minimises ``1/2 |z - field|^2 + step penalty(z)``: each vector, shortened."""
        lengths = _lengths(field)
        shorter = np.maximum(lengths - step, 0)
        return field * (shorter / np.where(lengths > 0, lengths, 1))

    def value(self, x: ArrayLike) -> float:
        """The term at this image, or sinogram."""
        return self._weighted_penalty(self._forward(_checks.array("x", x, (None, None))))

    def largest_step(self, space: Space) -> float:
        strength = self.weight * np.sqrt(self._norm_squared(space) / _GRADIENT_NORM_SQUARED)
        return TV_STEP / strength if strength else np.inf

    def dual(self, space: Space, budget: float, old: ProximalDual | None) -> ProximalDual:
        start = old.variable if old else 0 * self._forward(np.zeros(space.shape, space.dtype))
        sigma = budget / self._norm_squared(space)
        functions = self._forward, self._adjoint, self._weighted_penalty, self._weighted_prox
        return ProximalDual(*functions, sigma, start)

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return np.array(self.forward(x.copy()), x.dtype)

    def _adjoint(self, field: np.ndarray) -> np.ndarray:
        return np.array(self.adjoint(field.copy()), field.dtype)

    def _weighted_penalty(self, field: np.ndarray) -> float:
        return self.weight * float(self.penalty(field))

    def _weighted_prox(self, field: np.ndarray, step: float) -> np.ndarray:
        return np.asarray(self.prox(field, self.weight * step), field.dtype)

    def _norm_squared(self, space: Space) -> float:
        """Of the whole way from the image to the field, once the two maps have been checked."""
        x = random_image(space.shape, space.dtype)
        field = self._forward(x)
        if field.ndim < 3 and type(self).penalty is Regulariser.penalty:
            raise ValueError(
                f"the regulariser's forward map gives shape {field.shape}, but must give "
                "(components, rows, columns); for one component, return x[None]"
            )
        _checks.finite("the result of the regulariser's forward map", field, signed=True)
        _checks.array("the result of the regulariser's adjoint", self._adjoint(field), space.shape)
        check_adjoint("the regulariser", self._forward, self._adjoint, x)
        normal = space.on_images(lambda x: self._adjoint(self._forward(x)))
        start = random_image(space.image_shape, space.dtype)
        return largest_eigenvalue(normal, start, _POWER_ITERATIONS)[0]


def _lengths(field: np.ndarray) -> np.ndarray:
    return np.sqrt(np.sum(field * field, axis=0))


def _stretch(A: np.ndarray | None) -> float:
    """The largest singular value in a field of 2 x 2 matrices, but at least 1."""
    if A is None:
        return 1.0
    (a, b), (c, d) = A
    turning = np.sqrt((a + d) ** 2 + (b - c) ** 2)
    mirroring = np.sqrt((a - d) ** 2 + (b + c) ** 2)
    return max(1.0, float(np.max(turning + mirroring)) / 2)
