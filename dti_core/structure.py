"""The structure tensor M of an image, and the direction tensor A that is made from it.

Both are fields of symmetric matrices, shaped (2, 2, rows, columns). Index 0 points to the next row
and index 1 to the next column, as in `dti_core.operators.gradient`.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._kernels import filters
from .operators import _blur_in_place, _taps, blur, gradient
from .rules import Rule

__all__ = ["DirectionTensor", "StructureTensor"]

_SYMMETRIC = np.array([[0, 1], [1, 2]])  # entries 11, 12, 22 as a matrix


class StructureTensor:
    """``M = blur(g g^T, sigma)``, where g is the gradient of ``blur(image, rho)``.

    Attributes
    ----------
    matrix : ndarray
    coherence, energy : ndarray
        The difference D and the sum S of M's eigenvalues.

    Examples
    --------
    >>> ramp = np.tile(3.0 * np.arange(30), (30, 1))
    >>> M = StructureTensor(ramp, rho=1, sigma=2)
    >>> print(M.coherence[15, 15].round(6), M.energy[15, 15].round(6))
    9.0 9.0
    """

    def __init__(
        self, image: ArrayLike, rho: float = 1, sigma: float = 0, *, wrap: bool = False
    ) -> None:
        self._taps = _taps(_checks.number("rho", rho)), _taps(_checks.number("sigma", sigma))
        self._wrap = bool(wrap)
        smooth = blur(_checks.array("image", image, (None, None)).astype(float), rho, wrap=wrap)
        self._g = gradient(smooth, wrap=wrap)
        self._entries = self._average(filters.outer_product(self._g / 2, smooth, self._wrap))
        m11, m12, m22 = self._entries
        self._p, self._q = m11 - m22, 2 * m12
        self.coherence = np.sqrt(self._p**2 + self._q**2)
        self.energy = m11 + m22

    @property
    def matrix(self) -> np.ndarray:
        return self._entries[_SYMMETRIC]

    @property
    def direction(self) -> np.ndarray:
        """The eigenvector e1, across the edge, shaped (2, rows, columns). Its sign is arbitrary."""
        angle = np.arctan2(self._q, self._p) / 2
        return np.stack([np.cos(angle), np.sin(angle)])

    def _average(self, entries: np.ndarray) -> np.ndarray:
        for entry, sign in zip(entries, (1, -1, 1), strict=True):  # a reversed view turns M12 over
            _blur_in_place(entry, self._taps[1], sign * self._wrap)
        return entries


class _Derivative:
    """The linear map from a change in the image to ``coefficients`` times the change in M."""

    def __init__(self, M: StructureTensor, coefficients: np.ndarray, dtype: np.dtype) -> None:
        self.M, self.g = M, M._g.astype(dtype)
        self.coefficients = coefficients.astype(dtype)

    def forward(self, change: np.ndarray) -> np.ndarray:
        smooth = _blur_in_place(change.copy(), self.M._taps[0], int(self.M._wrap))
        dM = self.M._average(filters.outer_product(self.g, smooth, self.M._wrap))
        return filters.multiply(self.coefficients, dM, False)

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        dM = self.M._average(filters.multiply(self.coefficients, field, True))
        smooth = filters.outer_product_adjoint(self.g, dM, self.M._wrap)
        return _blur_in_place(smooth, self.M._taps[0], int(self.M._wrap))

    def row_sizes(self) -> np.ndarray:
        """In proportion to a bound on each pixel's absolute row sums."""
        slope = _blur_in_place(abs(self.g).sum(axis=0), self.M._taps[1], int(self.M._wrap))
        return abs(self.coefficients).sum(axis=1).max(axis=0) * slope


class DirectionTensor:
    """``A = c1 e1 e1^T + c2 e2 e2^T``, where e1 and e2 are the structure tensor's eigenvectors.

    No eigenvector is computed. With ``(cos, sin) = (M11 - M22, 2 M12) / D``, or 0 where D = 0,
    ``A = (c1 + c2)/2 I + (c1 - c2)/2 [[cos, sin], [sin, -cos]]``.

    Parameters
    ----------
    image : array_like
    rule : callable
        ``(coherence, energy) -> (c1, c2)``; see `dti_core.rules`.
    rho, sigma, wrap
        As in `StructureTensor`.

    Attributes
    ----------
    matrix, c1, c2 : ndarray
    structure : StructureTensor
    """

    def __init__(
        self, image: ArrayLike, rule: Rule, rho: float = 1, sigma: float = 0, *, wrap: bool = False
    ) -> None:
        self.structure = M = StructureTensor(image, rho, sigma, wrap=wrap)
        self._rule = rule
        self.c1, self.c2, _ = np.broadcast_arrays(*rule(M.coherence, M.energy), M.energy)
        if not (np.isfinite(self.c1).all() and np.isfinite(self.c2).all()):
            raise ValueError("the rule gave weights c1, c2 that are not finite")
        self._inverse = 1 / np.where(M.coherence > 0, M.coherence, np.inf)
        self._cos, self._sin = M._p * self._inverse, M._q * self._inverse
        self.matrix = self._assemble(self.c1, self.c2)[_SYMMETRIC]

    def derivative(self, change: ArrayLike) -> np.ndarray:
        """The change in A, to first order, for this change in the image."""
        change = _checks.array("change", change, self.c1.shape).astype(float)
        return self._derivative.forward(change)[_SYMMETRIC]

    def derivative_adjoint(self, field: ArrayLike) -> np.ndarray:
        """The transpose of `derivative`: from a field (2, 2, rows, columns) to an image."""
        w = _checks.array("field", field, self.matrix.shape).astype(float)
        return self._derivative.adjoint(np.stack([w[0, 0], w[0, 1] + w[1, 0], w[1, 1]]))

    def _assemble(self, c1: np.ndarray, c2: np.ndarray) -> np.ndarray:
        mean, half = (c1 + c2) / 2, (c1 - c2) / 2
        return np.stack([mean + half * self._cos, half * self._sin, mean - half * self._cos])

    @cached_property
    def _derivative(self) -> _Derivative:
        """The chain rule: A's entries move with S, with D, and as the eigenvectors turn."""
        D, S, h = self.structure.coherence, self.structure.energy, 1e-40
        by_D = self._assemble(*(np.imag(c) / h for c in self._rule(D + 1j * h, S)))
        by_S = self._assemble(*(np.imag(c) / h for c in self._rule(D, S + 1j * h)))
        cos, sin = self._cos, self._sin
        by_turn = (self.c1 - self.c2) / 2 * self._inverse * np.stack([-sin, cos, sin])
        by_p, by_q = cos * by_D - sin * by_turn, sin * by_D + cos * by_turn
        jacobian = np.stack([by_S + by_p, 2 * by_q, by_S - by_p], axis=1)
        return _Derivative(self.structure, jacobian, np.dtype(float))

    def _derivative_times(self, field: np.ndarray) -> _Derivative:
        """The derivative of ``image -> A field``, in the field's precision."""
        a11, a12, a22 = self._derivative.coefficients
        rows = np.stack([a11 * field[0] + a12 * field[1], a12 * field[0] + a22 * field[1]])
        rows[abs(rows) < 1e-15] = 0  # subnormal products are slow
        return _Derivative(self.structure, rows, field.dtype)
