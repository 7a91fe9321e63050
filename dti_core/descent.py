"""Algorithm 1 of the paper: alternating proximal descent on ``f(x, y) + g(J(x, y))``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks

__all__ = ["Descent", "minimise"]

Step = Callable[[np.ndarray, np.ndarray, float], np.ndarray]

_ATTEMPTS = 12
_WINDOW = 5
_SUFFICIENT = 1e-3  # the part of tau |step|^2 by which the energy must fall


@dataclass(frozen=True)
class Descent:
    """The state of Algorithm 1.

    Attributes
    ----------
    x, y : ndarray
    energy : ndarray
        At the start, and after each iteration.
    tau_x : ndarray
        The value that each iteration used.
    converged : bool
        Whether the energy stopped falling before the iterations ran out.
    """

    x: np.ndarray
    y: np.ndarray
    energy: np.ndarray
    tau_x: np.ndarray
    converged: bool = False


def minimise(
    energy: Callable[[np.ndarray, np.ndarray], float],
    x_step: Step,
    y_step: Step,
    x: ArrayLike,
    y: ArrayLike,
    *,
    tau_x: float = 1.0,
    tau_y: float = 0.0,
    adaptive: bool = True,
    inertia: float = 0.0,
    iterations: int = 200,
    tolerance: float = 1e-6,
    callback: Callable[[Descent], Any] | None = None,
) -> Descent:
    """Repeat ``x = x_step(x, y, tau_x)`` and ``y = y_step(x, y, tau_y)``.

    Each step minimises the energy with J linearised in its own variable, plus tau times the squared
    distance moved.

    Parameters
    ----------
    adaptive : bool
        Reject an iteration that does not lower the energy enough, and try it again with larger
        taus, which later sink back to the given ones. The energy then never rises, and the loop
        ends if no attempt lowers it. If false, every step is taken with the given taus.
    inertia : float
        From 0, which is the paper's algorithm, to below 1: start each iteration this fraction of
        the last move further on. The fraction builds up as in Nesterov's method, and a rejection
        resets it.
    iterations, tolerance
        Stop when the energy changes by less than ``tolerance`` of itself an iteration, over five.
    callback : callable, optional
        Receives the `Descent` after each iteration.
    """
    least = np.array([_checks.number("tau_x", tau_x), _checks.number("tau_y", tau_y)])
    if _checks.number("inertia", inertia) >= 1:
        raise ValueError(f"inertia must be below 1, not {inertia}")
    _checks.number("tolerance", tolerance)
    x, y = np.asarray(x) * 1.0, np.asarray(y) * 1.0
    state = last = Descent(x, y, np.array([energy(x, y)]), np.zeros(0))
    tau, streak = least, 0
    for _ in range(_checks.count("iterations", iterations)):
        for _ in range(_ATTEMPTS):
            push = min(inertia, streak / (streak + 3))
            x, y = state.x + push * (state.x - last.x), state.y + push * (state.y - last.y)
            x = x_step(x, y, float(tau[0]))
            y = y_step(x, y, float(tau[1]))
            value = energy(x, y)
            if np.isnan(value):
                raise FloatingPointError(f"the energy became nan at iteration {len(state.energy)}")
            moved = tau[0] * np.sum((x - state.x) ** 2) + tau[1] * np.sum((y - state.y) ** 2)
            if not adaptive or value <= state.energy[-1] - _SUFFICIENT * moved:
                break
            tau, streak = np.maximum(tau * (1.5 if push else 3), 0 if push else _spur(tau)), 0
        else:
            return Descent(state.x, state.y, state.energy, state.tau_x, True)
        energies = np.append(state.energy, value)
        recent = abs(np.diff(energies[-_WINDOW - 1 :]))
        done = len(recent) == _WINDOW and bool(recent.mean() < tolerance * abs(value))
        last, state = state, Descent(x, y, energies, np.append(state.tau_x, tau[0]), done)
        if callback is not None:
            callback(state)
        if done:
            break
        tau, streak = np.maximum(least, 0.8 * tau), streak + 1
    return state


def _spur(tau: np.ndarray) -> float:
    """What a tau of 0 becomes when it must grow."""
    return float(tau.max()) or 1e-2
