"""One call for every method."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._methods import METHODS
from ._options import options_of as options_of
from ._result import Result
from ._slice import Slice
from ._stack import reconstruct_stack

__all__ = ["Result", "reconstruct"]


def reconstruct(
    sinogram: ArrayLike,
    angles: ArrayLike,
    method: str = "joint",
    *,
    size: int | Sequence[int] | None = None,
    margin: int | str | None = None,
    center: float | None = None,
    operator: Any = None,
    sample_weights: ArrayLike | None = None,
    progress: bool = False,
    callback: Callable[[Result], Any] | None = None,
    **options: Any,
) -> Result:
    """Reconstruct an image from parallel-beam views, or through your own operator.

    Parameters
    ----------
    sinogram : array_like, (angle, detector) or (angle, slice, detector)
        Line integrals, in any units. NaN marks a sample that was not measured. A stack gives a
        volume, whose slices share the settings that a typical one chose. For it,
        ``sample_weights``, ``support`` and ``start`` may serve every slice, or have a slice axis
        too. For a series in a file, or too large for memory, use `reconstruct_volume`.
    angles : array_like
        In degrees, in any order and range. Repeated views are averaged.
    method : {"joint", "auto", "learned", "tv", "sirt", "kaczmarz", "fbp"}
        "joint" is the paper's model. "learned" lets a small network, trained on simulations,
        complete what the wedge hides. "auto" tries six priors, these two among them, and SIRT. It
        blends those that best predict the views at the ends of the arc when these are withheld.
        The notes give each method's own options.
    size : int or (rows, columns), optional
        The image's width, at most 4096; by default the detector's. Its centre is on the axis. A
        pair is a slab that lies flat at angle 0, with no matter above or below its rows.
    margin : int or "auto", optional
        Pixels to add on every side (of a slab, at both ends) and crop again, to hold matter that
        the rays meet outside the image. By default "auto", which is 0 unless the views show such
        matter. But it is 0 if ``size`` is one number.
    center : float, optional
        The detector index of the axis. By default ``(width - 1) / 2``.
    operator : optional
        TV, joint, SIRT: your own forward model, in any of the forms that `Operator` takes. It
        gives one view for each angle, and the views are used as they stand. For the joint model,
        list the missing views too, in order and as NaN; it bridges those between measured ones.
    sample_weights : array_like, (angle, detector), optional
        TV, joint, learned, auto: each sample's weight in the fit, ideally 1 / its variance; see
        `noise.poisson_weights`. Those of repeated views add, and all are divided by their mean.
    progress : bool
        Show a progress bar.
    callback : callable, optional
        Receives the `Result` so far after each iteration, or for a stack after each slice.

    Other Parameters
    ----------------
    nonnegative : bool
        All but FBP: keep the image at or above 0 (the default). False allows signed images.
    weight : float
        Lambda of the TV reconstruction, from which the joint model, learned and auto start. This
        option and those below are for these four methods. By default it follows from the noise.
    scale : float
        The image value that the weights regard as 1. By default it follows from the data; the
        paper's weights assume 1.
    upper : float
        A bound on the image's values.
    support : array_like of bool
        The image is 0 where this is false.
    multiscale : bool
        On a grid over 200 pixels wide, start from coarser grids (the default). The methods beyond
        TV then work only in a window that holds most of the object, and keep TV's image outside
        it. It does not apply with ``start``, ``exact``, ``regularisers``, ``candidates`` or an
        operator.
    early_stop : bool
        With ``multiscale``, stop before the fine grids fit the noise (the default). TV stops once
        no pixel moves by more than a small part of its noise, and learned and auto stay closer to
        their coarse images. False goes on, which on a lamella takes several times as long.
    coupling : float
        TV, learned and auto, for a stack: how strongly slices are joined, from 0 to 1. Above 0, TV
        counts the differences between slices too. Learned and auto average away noise over three
        slices on either side, and show them to the network. By default withheld views choose it,
        and it is 0 unless they show a gain.

    Warns
    -----
    DataWarning
        If the angles seem to be in another unit, the border is not 0, the data look like
        transmission, or a non-negative image discards part of the signal.

    Notes
    -----
    Passing back a default's value changes nothing. But a ``weight``, ``scale`` or ``parameters``
    of your own is taken to be tuned for one grid and one path, unless you give ``strength`` too.
    The coupling is then by default 0, and so is the margin, but for a slab. ``runs`` is 2, and
    ``early_stop`` is off. So is ``multiscale`` for the joint model with its weights or
    ``iterations``, for TV with ``iterations`` or ``tolerance``, and for auto with a ``blend``.
    Unless you give a coupling too, the network is by default "wedge-1".

    {methods}

    Examples
    --------
    >>> import dti_core as dti
    >>> truth, angles = dti.phantoms.rings(48), range(-45, 46, 3)
    >>> sinogram = dti.XRayTransform(truth.shape, angles, 48).forward(truth)
    >>> result = dti.reconstruct(sinogram, angles)
    >>> result
    <Result of 'joint': 48 x 48, 180 views>
    >>> tv = dti.reconstruct(sinogram, angles, "tv")
    >>> dti.metrics.psnr(truth, result.image) > dti.metrics.psnr(truth, tv.image)
    True

    A stack of three slices:

    >>> stack = dti.XRayTransform(truth.shape, angles, 48).forward([truth, truth, truth])
    >>> dti.reconstruct(stack, angles, "tv", coupling=0.5)
    <Result of 'tv': 3 x 48 x 48, 180 views>

    Your own operator, here a sparse matrix:

    >>> matrix = dti.XRayTransform(truth.shape, angles, 48).matrix()
    >>> dti.reconstruct(sinogram, angles, "tv", operator=matrix)
    <Result of 'tv': 48 x 48, 31 views>

    Your own candidate, here one that knows the object and so wins:

    >>> def oracle(sinogram, angles, **options):
    ...     return truth
    >>> dti.reconstruct(sinogram, angles, "auto", candidates={"mine": oracle}).settings["blend"]
    {'mine': 1.0}
    """
    options |= {"size": size, "margin": margin, "center": center}
    options |= {"operator": operator, "sample_weights": sample_weights}
    if np.ndim(sinogram) == 3:
        return reconstruct_stack(sinogram, angles, method, options, progress, callback)
    return Slice(sinogram, angles, method, **options).solve({}, progress, callback)


# Each method's own options are written beside it, and shown here.
_NOTES = "\n\n".join(inspect.getdoc(solve) or "" for solve in dict.fromkeys(METHODS.values()))
reconstruct.__doc__ = (inspect.getdoc(reconstruct) or "").replace("{methods}", _NOTES)
