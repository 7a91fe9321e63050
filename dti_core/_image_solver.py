"""PDHG for the image: TV reconstruction, and the u-step of the joint model."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ._kernels import filters, pdhg
from .xray import XRayTransform

_STEP, _EXACT_STEP = 0.01, 0.001  # primal step x TV weight, for images of height about 1
_LARGEST_STEP, _LINEAR_STEP = 5.0, 0.15  # x stiffness, without and with the last term
_RAMP_LIMIT = 0.1  # cycles a bin, above which neighbouring views no longer overlap in frequency
_DATA_SHARE = _LINEAR_SHARE = 0.25  # and TV has the rest
# The last term's dual step starts small, and reaches its full size in about 400 iterations. That
# term has a kink wherever v follows the edges of R u, which would pin the first, poor guess.
_COLD, _WARMING = 0.01, 1.012


class Linear(Protocol):
    """A linear map from sinograms to vector fields."""

    def forward(self, change: np.ndarray) -> np.ndarray: ...

    def adjoint(self, field: np.ndarray) -> np.ndarray: ...

    def row_sizes(self) -> np.ndarray: ...


class ImageSolver:
    """Minimise over ``0 <= u <= upper``, with R divided by ``norm``,

        1/2 |R u - target|^2_fidelity + weight TV(u) + tau |u - centre|^2 + |offset + L R u|_{2,1}.

    Each term but the third has a dual variable, which is kept when the problem changes. With
    ``exact`` the first term is the constraint ``R u = target`` wherever the fidelity is not 0.
    Setting ``tensor`` (of norm at most 1), ``guide`` or ``tilt`` turns TV(u) into
    ``|tensor grad(u - guide)|_{2,1}``, and adds ``<tilt, u>``; `lower_bound` then does not apply.

    The method is that of Chambolle and Pock, over-relaxed. It converges if
    ``step * |Sigma^(1/2) K|^2 <= 1``, so each block K of the operator has a share of that 1, and
    its dual step Sigma follows from its norm. The data's Sigma is a ramp filter, as in FBP, which
    evens out the singular values of R.
    """

    def __init__(
        self,
        R: XRayTransform,
        norm: float,
        fidelity: np.ndarray,
        weight: float | np.ndarray,
        upper: ArrayLike = np.inf,
        *,
        exact: bool = False,
        linear: bool = False,
    ) -> None:
        self.R, self.dtype, self.exact = R, fidelity.dtype, exact
        self._inverse_norm, self._root = self.dtype.type(1 / norm), np.sqrt(fidelity)
        start = np.zeros(R.shape, self.dtype)
        self.weight, self.upper = np.full_like(start, weight), np.full_like(start, upper)
        # R's small singular values squared are about 1 / size, and set the scale of steps and tau.
        self.stiffness = (float(fidelity.max()) or 1.0) / max(R.shape)
        largest = (_LINEAR_STEP if linear else _LARGEST_STEP) / self.stiffness
        self.step = 1 / max(float(np.mean(weight)) / (_EXACT_STEP if exact else _STEP), 1 / largest)
        self.image, self._u = start.copy(), start.copy()
        self._y, self._p = np.zeros_like(self._root), np.zeros((2, *start.shape), self.dtype)
        self._q = np.zeros((2, *self._y.shape), self.dtype) if linear else np.zeros(0)
        share = 1 - _DATA_SHARE - _LINEAR_SHARE * linear
        self._sigma_p = np.full_like(start, share / (8 * self.step))  # |gradient|^2 <= 8
        self._linear: Linear | None = None
        self.tensor: np.ndarray | None = None
        self.guide: np.ndarray | None = None
        self.tilt: np.ndarray | None = None
        self._warmth = _COLD
        self._probe = np.asarray(np.random.default_rng(0).standard_normal(R.shape), self.dtype)

        self._length = fft.next_fast_len(R.n_detectors, real=True)
        frequency = np.asarray(fft.rfftfreq(self._length), self.dtype)
        ramp = np.minimum(np.maximum(frequency, 1 / max(R.shape)), _RAMP_LIMIT)
        size, _ = self._power(
            lambda d: self._root * self._filter(self._root * d, ramp), self._probe + 1, 12
        )
        sigma = ramp * _DATA_SHARE / (self.step * size)
        self._sigma_y = pdhg.RELAXATION * (sigma if exact else sigma / (1 + sigma))

    def project(self, image: np.ndarray) -> np.ndarray:
        sinogram = self.R._forward(image)
        sinogram *= self._inverse_norm
        return sinogram

    def _back_project(self, sinogram: np.ndarray) -> np.ndarray:
        return self.R._adjoint(sinogram * self._inverse_norm)

    def _filter(self, sinogram: np.ndarray, response: np.ndarray) -> np.ndarray:
        spectrum = fft.rfft(sinogram, self._length)
        spectrum *= response
        return fft.irfft(spectrum, self._length, overwrite_x=True)[:, : self.R.n_detectors]

    def _power(
        self, middle: Callable[[np.ndarray], np.ndarray], x: np.ndarray, iterations: int
    ) -> tuple[float, np.ndarray]:
        """The norm of ``R^T middle R`` by the power method, with a margin, and its eigenvector."""
        for _ in range(iterations):
            x = self._back_project(middle(self.project(x / (_length(x) or 1))))
        return (1.1 * _length(x), x) if x.any() else (1.0, self._probe)

    def linearise(self, linear: Linear, offset: np.ndarray) -> None:
        """Set the last term."""
        sizes = linear.row_sizes()
        sigma = 1 / (sizes + 1e-3 * sizes.mean() + 1e-12)
        rounds = 2 if self._linear else 8
        size, self._probe = self._power(
            lambda d: linear.adjoint(sigma * linear.forward(d)), self._probe, rounds
        )
        self._linear, self._offset = linear, offset
        self._sigma_q, self._unit = (
            sigma * (_LINEAR_SHARE / (self.step * size)),
            np.ones_like(sigma),
        )

    def restart(self, image: np.ndarray) -> None:
        """Go on from this image, with the dual variables as they are."""
        self._u = image.astype(self.dtype)

    def solve(
        self, target: np.ndarray, centre: np.ndarray, tau: float, iterations: int
    ) -> np.ndarray:
        """The image after some iterations that start at ``centre``."""
        self.restart(centre)
        centre = self._u.copy()
        for _ in range(iterations):
            self.iterate(target, centre, tau)
        return self.image.copy()

    def iterate(
        self, target: np.ndarray, centre: np.ndarray | None = None, tau: float = 0
    ) -> np.ndarray:
        """One iteration, which updates ``image``. Returns R of the extrapolated point."""
        dual = self._root * self._y
        if self._linear:
            dual += self._linear.adjoint(self._q)
        force = self._back_project(dual)
        if self.tilt is not None:
            force += self.tilt
        centre = self._u if centre is None else centre
        p = self._p if self.tensor is None else filters.multiply(self.tensor, self._p, True)
        ahead = pdhg.descend(
            self._u, force, p, self.step, centre, 2.0 * tau, self.upper, self.image
        )
        slope = filters.gradient(ahead if self.guide is None else ahead - self.guide, False)
        if self.tensor is not None:
            slope = filters.multiply(self.tensor, slope, False)
        pdhg.ascend(self._p, slope, self._sigma_p, self.weight)
        sinogram = self.project(ahead)
        residual = self._root * (sinogram - target)
        change = self._filter(residual if self.exact else residual - self._y, self._sigma_y)
        self._y += change * (self._root > 0)
        if self._linear:
            field = self._linear.forward(sinogram)
            field += self._offset
            pdhg.ascend(self._q, field, self._sigma_q * self._warmth, self._unit)
            self._warmth = min(1.0, self._warmth * _WARMING)
        return sinogram

    def lower_bound(self, target: np.ndarray) -> float:
        """The dual objective of the first two terms, among images no brighter than the current."""
        force = self._back_project(self._root * self._y) + filters.gradient_adjoint(self._p, False)
        box = np.minimum(force, 0) * np.minimum(self.upper, self.image.max())
        fit = self._y * (self._root * target + (not self.exact) * self._y / 2)
        return float(box.sum(dtype=float) - fit.sum(dtype=float))


def _length(x: np.ndarray) -> float:
    return float(np.sqrt(np.sum(x * x)))
