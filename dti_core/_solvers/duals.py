"""The dual variables of `pdhg`: one for each kind of term."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._kernels import pdhg
from .linear import Map, largest_eigenvalue, once, random_image
from .pdhg import Space

_RAMP_LIMIT = 0.1  # cycles a bin, above which neighbouring views no longer overlap in frequency
_FIT_POWER_ITERATIONS = 12

# The linearised term's step starts small, and reaches its full size in about 400 iterations. That
# term has a kink wherever v follows the edges of R u, which would pin the first, poor guess.
_COLD = 0.01
_WARMING = 1.012

# The energy is not convex, so the steps decide where Algorithm 1 ends. Stored settings keep their
# images only while these numbers, and the two above, stay as they are.
_FIRST_POWER_ITERATIONS = 8
_LATER_POWER_ITERATIONS = 2  # from the last eigenvector, since the map changes little


def stiffness(weights: ArrayLike, shape: tuple[int, ...]) -> float:
    """A fit's curvature in its softer directions, which sets the scale of steps and of tau.

    The small singular values of the normalised R, squared, are about 1 / the image's size.
    """
    return (float(np.max(np.asarray(weights))) or 1.0) / max(shape)


class FitDual:
    """For ``1/2 sum of weights (x - target)^2`` or, if ``exact``, the constraint that it be 0.

    K multiplies by the root of the weights. Sigma is a ramp filter, as in FBP, which evens out the
    singular values of R.
    """

    def __init__(
        self,
        target: np.ndarray,
        weights: np.ndarray,
        exact: bool,
        space: Space,
        budget: float,
        old: "FitDual | None",
    ) -> None:
        self.target, self.weights, self.exact = target, weights, exact
        self._root = np.sqrt(weights)
        self._measured = (weights > 0).astype(space.dtype)
        self._length = fft.next_fast_len(space.shape[1], real=True)
        self.variable: np.ndarray = old.variable * self._measured if old else np.zeros_like(target)
        if old and np.array_equal(old.weights, weights):
            self.sigma: np.ndarray = old.sigma
        else:
            self.sigma = self._ramp(space, budget)
        self._response = pdhg.RELAXATION * (self.sigma if exact else self.sigma / (1 + self.sigma))

    def force(self) -> np.ndarray:
        return self._root * self.variable

    def ascend(self, x: np.ndarray) -> None:
        residual = self._root * (x - self.target)
        if not self.exact:
            residual -= self.variable
        self.variable += self._filter(residual, self._response) * self._measured

    def value(self, x: np.ndarray) -> float:
        return float(np.sum(self.weights * (x - self.target) ** 2, dtype=float)) / 2

    def conjugate(self) -> float:
        y = self.variable
        linear = float(np.sum(y * self._root * self.target, dtype=float))
        return linear if self.exact else linear + float(np.sum(y * y, dtype=float)) / 2

    def _ramp(self, space: Space, budget: float) -> np.ndarray:
        frequency = fft.rfftfreq(self._length).astype(space.dtype)
        lowest = 1 / max(space.image_shape)
        ramp = np.minimum(np.maximum(frequency, lowest), _RAMP_LIMIT)
        normal = space.on_images(lambda x: self._root * self._filter(self._root * x, ramp))

        def size() -> float:
            start = random_image(space.image_shape, space.dtype) + 1
            return largest_eigenvalue(normal, start, _FIT_POWER_ITERATIONS)[0]

        key = space.key and (space.key, hashlib.sha256(self.weights.tobytes()).digest())
        return ramp * (budget / once(key, size))

    def _filter(self, sinogram: np.ndarray, response: np.ndarray) -> np.ndarray:
        spectrum = fft.rfft(sinogram, self._length)
        parts = spectrum.view(response.dtype)  # real and imaginary, by turns
        parts *= response.repeat(2)
        return fft.irfft(spectrum, self._length, overwrite_x=True)[:, : sinogram.shape[1]]


class LengthsDual:
    """For ``sum of radius |K x + offset|``, where K gives each pixel a vector of two numbers.

    The variable is such a field too, and each of its vectors stays in a disc of that radius.
    """

    def __init__(
        self,
        forward: Map,
        adjoint: Map,
        offset: np.ndarray | None,
        radius: np.ndarray,
        sigma: np.ndarray,
        space: Space,
        old: "LengthsDual | None",
    ) -> None:
        self._forward, self._adjoint, self._offset = forward, adjoint, offset
        self._radius, self._sigma = radius, sigma
        self.variable: np.ndarray = (
            old.variable if old else np.zeros((2, *space.shape), space.dtype)
        )

    def force(self) -> np.ndarray:
        return self._adjoint(self.variable)

    def ascend(self, x: np.ndarray) -> None:
        pdhg.ascend(self.variable, self._field(x), self._sigma, self._radius)

    def value(self, x: np.ndarray) -> float:
        return pdhg.lengths(self._field(x), self._radius)

    def conjugate(self) -> float:
        if self._offset is None:
            return 0.0
        return -float(np.sum(self.variable * self._offset, dtype=float))

    def _field(self, x: np.ndarray) -> np.ndarray:
        field = self._forward(x)
        if self._offset is not None:
            field += self._offset
        return field


class UnevenMap(Protocol):
    """A linear map to vector fields, whose rows differ in size by orders of magnitude."""

    def forward(self, change: np.ndarray) -> np.ndarray: ...

    def adjoint(self, field: np.ndarray) -> np.ndarray: ...

    def row_sizes(self) -> np.ndarray: ...


class LinearisedDual(LengthsDual):
    """For ``sum of |L x + offset|`` in the u-step. Each pixel's step suits its own row of L."""

    def __init__(
        self,
        L: UnevenMap,
        offset: np.ndarray,
        space: Space,
        budget: float,
        old: "LinearisedDual | None",
    ) -> None:
        sizes = L.row_sizes()
        sigma = 1 / (sizes + 1e-3 * sizes.mean() + 1e-12)  # finite where a row is 0
        normal = space.on_images(lambda x: L.adjoint(sigma * L.forward(x)))
        start = old.eigenvector if old else random_image(space.image_shape, space.dtype)
        iterations = _LATER_POWER_ITERATIONS if old else _FIRST_POWER_ITERATIONS
        size, eigenvector = largest_eigenvalue(normal, start, iterations)
        self.eigenvector: np.ndarray = eigenvector
        self.warmth: float = old.warmth if old else _COLD
        self._full_sigma = sigma * (budget / size)
        super().__init__(L.forward, L.adjoint, offset, space.rows("radius", 1), sigma, space, old)

    def ascend(self, x: np.ndarray) -> None:
        self._sigma = self._full_sigma * self.warmth
        super().ascend(x)
        self.warmth = min(1.0, self.warmth * _WARMING)


class ProximalDual:
    """For ``F(K x)``, given the value of F and its proximal map ``prox(z, step)``."""

    def __init__(
        self,
        forward: Map,
        adjoint: Map,
        penalty: Callable[[np.ndarray], float],
        prox: Callable[[np.ndarray, float], np.ndarray],
        sigma: float,
        start: np.ndarray,
    ) -> None:
        self._forward, self._adjoint = forward, adjoint
        self._penalty, self._prox, self._sigma = penalty, prox, sigma
        self.variable = start
        self._touching = np.zeros_like(start)  # the point at which F has the slope y

    def force(self) -> np.ndarray:
        return self._adjoint(self.variable)

    def ascend(self, x: np.ndarray) -> None:
        """Moreau's identity gives the proximal map of F* from that of F."""
        point = self.variable / self._sigma + self._forward(x)
        self._touching = self._prox(point.copy(), 1 / self._sigma)
        new = self._sigma * (point - self._touching)
        self.variable += pdhg.RELAXATION * (new - self.variable)

    def value(self, x: np.ndarray) -> float:
        return self._penalty(self._forward(x))

    def conjugate(self) -> float:
        """By Fenchel's equality, which holds once the variable has settled."""
        inner = float(np.sum(self.variable * self._touching, dtype=float))
        return inner - self._penalty(self._touching)


class DenoiserDual(ProximalDual):
    """For a denoiser in the place of the proximal map. There is no F, so its value counts as 0."""

    def __init__(self, denoise: Map, sigma: float, start: np.ndarray) -> None:
        super().__init__(np.copy, np.copy, lambda z: 0.0, lambda z, step: denoise(z), sigma, start)
        self._x = np.zeros_like(start)

    def ascend(self, x: np.ndarray) -> None:
        super().ascend(x)
        self._x = x

    def conjugate(self) -> float:
        """Such that the duality gap closes only at a fixed point, where D gives x back."""
        y = self.variable
        return float(np.sum(y * self._x + abs(y * (self._touching - self._x)), dtype=float))


class InfimumDual:
    """For ``min over w of sum of F(K (x, w))``: the duals of the parts, and w as the variable.

    w is a primal variable, so it goes down as the image does, just before the duals go up.
    """

    def __init__(self, parts: Sequence[ProximalDual], step: float, start: np.ndarray) -> None:
        self.parts, self._step = parts, step
        self.variable, self._w = start, start.copy()  # relaxed, and the latest
        self._forces = self._sum_of_forces()

    def force(self) -> np.ndarray:
        return self._forces[0]

    def ascend(self, x: np.ndarray) -> None:
        change = -self._step * self._forces[1:]
        self._w = self.variable + change
        self.variable += pdhg.RELAXATION * change
        ahead = np.concatenate([x[None], self._w + change])
        for part in self.parts:
            part.ascend(ahead)
        self._forces = self._sum_of_forces()

    def value(self, x: np.ndarray) -> float:
        stack = np.concatenate([x[None], self._w])
        return sum(part.value(stack) for part in self.parts)

    def conjugate(self) -> float:
        """Among w up to twice the present size. So the gap stays open while w is still growing."""
        unbalanced = float(2 * abs(self._w).max() * abs(self._forces[1:]).sum(dtype=float))
        return sum(part.conjugate() for part in self.parts) + unbalanced

    def _sum_of_forces(self) -> np.ndarray:
        first, *others = (part.force() for part in self.parts)
        return sum(others, first)
