"""The joint model of an image u and its whole sinogram v, and the two steps that lower it.

E(u, v) = 1/2 |R u - v|^2_alpha1 + alpha2/2 |S R u - b|^2 + alpha3/2 |S v - b|^2
          + beta1 TV(u) + beta2 |A(R u) grad v|_{2,1},        0 <= u <= upper
"""

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, dtv
from ._image_solver import ImageSolver
from ._kernels.filters import multiply
from ._sinogram_solver import DirectionalSolver
from .operators import gradient
from .parameters import JointParameters
from .structure import DirectionTensor
from .xray import XRayTransform

__all__ = ["JointModel"]


class JointModel:
    """The energy and its steps, to hand to `dti_core.descent.minimise`.

    As in the paper, R, b and v are divided by ``R.scale``. The steps are inexact, and each starts
    from the dual variables that the last left behind.

    Parameters
    ----------
    R : XRayTransform
        Its angles rise through half a turn, about evenly, and its axis is in the middle.
    sinogram : array_like
        The data as ``R.forward`` gives them, NaN where S is 0. Its precision is the model's.
    parameters : JointParameters
    upper : float or array_like
    solver : {"pdhg", "cvxpy"}
        For the v-step.
    """

    def __init__(
        self,
        R: XRayTransform,
        sinogram: ArrayLike,
        parameters: JointParameters,
        *,
        upper: ArrayLike = np.inf,
        solver: str = "pdhg",
    ) -> None:
        _checks.choice("solver", solver, ("pdhg", "cvxpy"))
        if (np.diff(R.angles) <= 0).any() or np.ptp(R.angles) >= 180:
            raise ValueError("the joint model needs angles that rise through less than 180 degrees")
        if R.center != (R.n_detectors - 1) / 2:
            raise ValueError("the joint model needs the axis in the middle of the detector")
        data = _checks.array("sinogram", sinogram, R.sinogram_shape, nan=True)
        self.R, self.parameters, self._exact_v = R, parameters, solver == "cvxpy"
        self.S, self.b = np.isfinite(data).astype(data.dtype), np.nan_to_num(data) / R.scale
        self._alpha1 = parameters.alpha1 * (1 - self.S) + parameters.alpha1_measured * self.S
        fidelity = self._alpha1 + parameters.alpha2 * self.S
        self._u_solver = ImageSolver(R, R.scale, fidelity, parameters.beta1, upper, linear=True)
        self._v_solver = DirectionalSolver(wrap=True)
        self._seen: tuple[np.ndarray, np.ndarray, DirectionTensor] | None = None

    def terms(self, u: np.ndarray, v: np.ndarray) -> dict[str, float]:
        """The five terms of the energy, each under the name of its weight."""
        p, (Ru, A) = self.parameters, self._project(u)
        return {
            "alpha1": _half_square(Ru - v, self._alpha1),
            "alpha2": p.alpha2 * _half_square(Ru - self.b, self.S),
            "alpha3": p.alpha3 * _half_square(v - self.b, self.S),
            "beta1": p.beta1 * dtv.value(u),
            "beta2": p.beta2 * dtv.value(v, A.matrix, wrap=True),
        }

    def energy(self, u: np.ndarray, v: np.ndarray) -> float:
        """E(u, v), for u within its bounds."""
        return sum(self.terms(u, v).values())

    def u_step(self, u: np.ndarray, v: np.ndarray, tau: float, iterations: int = 15) -> np.ndarray:
        """Minimise ``E(new, v) + tau |new - u|^2``, with ``A(R new)`` linearised at u."""
        p, (Ru, A), solver = self.parameters, self._project(u), self._u_solver
        slope = p.beta2 * gradient(v.astype(Ru.dtype), wrap=True)
        L = A._derivative_times(slope)
        solver.linearise(L, multiply(A.matrix.astype(Ru.dtype), slope, False) - L.forward(Ru))
        target, _ = _merge((v, self._alpha1), (self.b, p.alpha2 * self.S))
        return solver.solve(target, u, tau, iterations)

    def v_step(
        self,
        u: np.ndarray,
        v: np.ndarray,
        tau: float = 0,
        iterations: int = 120,
        tolerance: float = 1e-3,
    ) -> np.ndarray:
        """Minimise ``E(u, new) + tau |new - v|^2``, which is convex as it stands."""
        p, (Ru, A) = self.parameters, self._project(u)
        target, fidelity = _merge((Ru, self._alpha1), (self.b, p.alpha3 * self.S), (v, 2 * tau))
        if self._exact_v:
            from .convex import directional_fit

            return directional_fit(target, fidelity, p.beta2 * A.matrix)
        problem = target, fidelity, p.beta2 * A.matrix, v.astype(Ru.dtype)
        return self._v_solver.solve(*problem, tolerance, iterations)[0]

    def project(self, u: ArrayLike) -> np.ndarray:
        """The normalised R u."""
        return self.R.forward(np.asarray(u, self.b.dtype)) / self.R.scale

    def _project(self, u: np.ndarray) -> tuple[np.ndarray, DirectionTensor]:
        """R u and A(R u), remembered for the latest u."""
        if self._seen is None or not np.array_equal(u, self._seen[0]):
            p, Ru = self.parameters, self.project(u)
            self._seen = u.copy(), Ru, DirectionTensor(Ru, p.weights, p.rho, p.sigma, wrap=True)
        return self._seen[1:]


def _half_square(x: np.ndarray, weight: np.ndarray) -> float:
    return float(np.sum(weight * x * x, dtype=float)) / 2


def _merge(*pulls: tuple[np.ndarray, np.ndarray | float]) -> tuple[np.ndarray, np.ndarray]:
    """A sum of weighted squared distances is, but for a constant, one to the weighted mean."""
    total = np.asarray(sum(weight for _, weight in pulls))
    mean = sum(weight * point for point, weight in pulls) / np.where(total > 0, total, 1)
    return mean.astype(total.dtype), total
