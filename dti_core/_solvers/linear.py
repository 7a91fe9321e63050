"""Facts about a linear map that is known only by what it does."""

import warnings
from collections.abc import Callable, Hashable

import numpy as np

Map = Callable[[np.ndarray], np.ndarray]

_MARGIN = 1.1  # the power method approaches the eigenvalue from below
_TRIALS = 4  # one random inner product may be near 0 by chance
_INEXACT = 0.01  # far above rounding in single precision
_WRONG = 0.5  # a wrong sign gives 2, and a factor of two gives 1

_MOST_KNOWN = 1000
_known: dict[Hashable, float] = {}


def once(key: Hashable | None, compute: Callable[[], float]) -> float:
    """A number that the key fixes, such as a geometry's norm. With None it is always computed.

    These take many projections, and a volume's slices and auto's candidates all need the same.
    """
    if key is None:
        return compute()
    if (value := _known.get(key)) is None:
        if len(_known) >= _MOST_KNOWN:
            _known.clear()
        value = _known[key] = compute()
    return value


def random_image(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """White noise, the same at every call."""
    return np.random.default_rng(0).standard_normal(shape).astype(dtype)


def largest_eigenvalue(apply: Map, start: np.ndarray, iterations: int) -> tuple[float, np.ndarray]:
    """The power method for a positive semi-definite map: a safe bound, and the eigenvector."""
    x = start
    for _ in range(iterations):
        x = apply(x / (_length(x) or 1))
    if not x.any():  # The map is 0, so any bound holds.
        return 1.0, start
    return _MARGIN * _length(x), x


def check_adjoint(name: str, forward: Map, adjoint: Map, like: np.ndarray) -> None:
    """Test that ``<forward(x), y> = <x, adjoint(y)>``, without which PDHG finds a wrong image."""
    rng = np.random.default_rng(0)
    left, right = np.zeros((2, _TRIALS))
    for trial in range(_TRIALS):
        x = rng.standard_normal(like.shape).astype(like.dtype)
        image_of_x = forward(x)
        y = rng.standard_normal(image_of_x.shape).astype(like.dtype)
        left[trial] = np.sum(image_of_x * y, dtype=float)
        right[trial] = np.sum(x * adjoint(y), dtype=float)
    difference = _length(left - right)
    size = min(_length(left), _length(right))
    if difference > _WRONG * size:
        raise ValueError(
            f"the adjoint of {name} is not the transpose of its forward map: for random x and y, "
            f"<forward(x), y> is {left[0]:.4g} but <x, adjoint(y)> is {right[0]:.4g}"
        )
    if difference > _INEXACT * size:
        message = (
            f"the adjoint of {name} differs from the transpose of its forward map by about "
            f"{difference / size:.0%}, so the solver may not find the minimiser"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)


def _length(x: np.ndarray) -> float:
    return float(np.sqrt(np.sum(x * x)))
