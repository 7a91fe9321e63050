"""Rules that turn coherence D and energy S into the weights (c1, c2) across and along an edge.

Any function ``(coherence, energy) -> (c1, c2)`` is a rule. It is differentiated by a complex step,
so write it with NumPy's arithmetic and analytic functions, not ``abs``, ``hypot`` or ``maximum``.
Set the constants of those here with `functools.partial`.
"""

from collections.abc import Callable

import numpy as np

__all__ = ["authors", "authors_experimental", "printed", "sample_coherence", "sample_energy"]

Weights = tuple[np.ndarray, np.ndarray]
Rule = Callable[[np.ndarray, np.ndarray], Weights]


def printed(coherence: np.ndarray, energy: np.ndarray, beta3: float = 1e10) -> Weights:
    """The paper's rule: ``c1 = 1e-6 + tanh(S) / (1 + beta3 D^2)``, ``c2 = 1e-6 + tanh(S)``."""
    along = np.tanh(energy)
    return 1e-6 + along / (1 + beta3 * coherence**2), 1e-6 + along


def authors(coherence: np.ndarray, energy: np.ndarray, beta3: float = 1e10) -> Weights:
    """The synthetic script's: ``c1 = 1e-6 + tanh(S) (1 + (beta3 D)^2)^(-1/4)``, c2 as printed."""
    along = np.tanh(energy)
    return 1e-6 + along * _fade(beta3 * coherence), 1e-6 + along


def authors_experimental(coherence: np.ndarray, energy: np.ndarray, beta3: float = 1e6) -> Weights:
    """The experimental script's rule: as `authors`, with 1e-5 and ``1 - tanh(100 S)``."""
    along = 1 - np.tanh(100 * energy)
    return 1e-5 + along * _fade(beta3 * coherence), 1e-5 + along


def sample_energy(coherence: np.ndarray, energy: np.ndarray) -> Weights:
    """The paper's first sample: ``c1 = 1 / sqrt(1 + S^2)``, ``c2 = 1``.

    Since c1 and c2 differ where D = 0, the tensor jumps there.
    """
    return 1 / np.sqrt(1 + energy**2), np.ones_like(energy)


def sample_coherence(coherence: np.ndarray, energy: np.ndarray, epsilon: float = 1e-3) -> Weights:
    """The paper's second sample: ``c1 = epsilon``, ``c2 = epsilon + exp(-1 / D^2)``."""
    safe = np.where(np.real(coherence) > 0.01, coherence, 0.01)  # exp(-1e4) is 0 already
    return np.full_like(energy, epsilon), epsilon + np.exp(-1 / safe**2)


def _fade(x: np.ndarray) -> np.ndarray:
    return 1 / np.sqrt(np.sqrt(1 + x * x))
