"""What `reconstruct` returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np


class Later(NamedTuple):
    """Stands for a field of a `Result` that is computed when it is first read."""

    make: Callable[[], np.ndarray]


@dataclass(frozen=True, repr=False)
class Result:
    """A reconstruction.

    Attributes
    ----------
    image : ndarray
        In the data's units for a pixel of length. From a stack it is (slice, row, column).
    sinogram, angles : ndarray
        The completed sinogram on the data's detector, and its angles, which rise from 0 to 180 and
        include the measured ones. It is v for the joint model, and otherwise R u. From a stack it
        is (angle, slice, detector).
    energy : ndarray
        The objective after each iteration; for the joint model also at its start. For TV and the
        joint model it is in the paper's normalised units, and for the others half the squared
        residual (for SIRT, divided by each ray's length; for learned and auto, after each
        candidate that has a share). With ``multiscale`` it is that on the finest grid, and for the
        methods that use a window, within it. For a stack it holds each slice's last value, which
        for TV across slices is that of the slice's whole block.
    converged : bool
        Whether the reason is "settled".
    settings : dict
        Every choice made, as plain values. ``reconstruct(other, angles, **settings)`` applies the
        same weights and scale to other data. The joint model's ``strength`` is in its
        ``parameters``. Images and functions are not kept: ``start``,
        ``support``, ``operator``, ``sample_weights``, ``regularisers`` and ``candidates``.
    evidence : dict
        What a choice by withheld views rested on; otherwise empty. It has a one-line ``summary``
        and the estimated ``noise``, and if views could be withheld the ``withheld_angles``. The
        joint model adds its ``gain`` on TV there, in dB, and the ``strength`` that it took. Learned
        and auto add each candidate's root-mean-square ``errors`` there. Auto adds the ``ellipses``
        found (in pixels from the centre, y up) and, if "binary" has a share, the material's
        ``level``. A stack adds the ``reference_slice`` on which all was chosen, and the error with
        each coupling in ``coupling_errors``.
    reason : str
        Why the run ended: "settled" by its stopping rule; "iterations" at their limit; "stuck" if
        the joint model found no step that lowers its energy; or "finished" for FBP, learned and
        auto, which have nothing to wait for. A callback sees "running" until then. A stack has
        "settled" only if all its slices have.
    uncertainty : ndarray or None
        Learned and auto: an estimate of each pixel's standard deviation, in the image's units. It
        is large where the image is a guess. It cannot show a structure that left no sign in the
        views.
    """

    image: np.ndarray
    sinogram: np.ndarray
    angles: np.ndarray
    energy: np.ndarray
    converged: bool
    settings: dict[str, Any]
    evidence: dict[str, Any]
    reason: str = "finished"
    uncertainty: np.ndarray | None = None

    if not TYPE_CHECKING:  # or a type checker would allow any name

        def __getattribute__(self, name: str) -> Any:
            fields = super().__getattribute__("__dict__")
            for key in fields if name == "__dict__" else [name]:
                if isinstance(fields.get(key), Later):
                    fields[key] = fields[key].make()
            return super().__getattribute__(name)

    def __repr__(self) -> str:
        shape = " x ".join(map(str, self.image.shape))
        return f"<Result of {self.settings['method']!r}: {shape}, {len(self.angles)} views>"
