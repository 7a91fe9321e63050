"""One call for every method."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from . import _options, _views, _warning_signs
from ._methods import METHODS
from ._options import options_of as options_of
from ._resolve import default_margin as default_margin
from ._resolve import geometry, resolve
from ._scan import Scan
from ._solution import Solution, unwatched
from ._views import Views

__all__ = ["Result", "reconstruct"]


@dataclass(frozen=True, repr=False)
class Result:
    """A reconstruction.

    Attributes
    ----------
    image : ndarray
        In the data's units for a pixel of length.
    sinogram, angles : ndarray
        The completed sinogram on the data's detector, and its angles, which rise from 0 to 180 and
        include the measured ones. It is v for the joint model, and otherwise R u.
    energy : ndarray
        The objective after each iteration; for the joint model also at its start. For TV and the
        joint model it is in the paper's normalised units, and for the others half the squared
        residual (for SIRT, divided by each ray's length; for learned and auto, after each
        candidate that has a share). With ``multiscale`` it is that on the finest grid, and for the
        methods that use a window, within it.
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
        ``level``.
    reason : str
        Why the run ended: "settled" by its stopping rule; "iterations" at their limit; "stuck" if
        the joint model found no step that lowers its energy; or "finished" for FBP, learned and
        auto, which have nothing to wait for. A callback sees "running" until then.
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

    def __repr__(self) -> str:
        method, (rows, columns) = self.settings["method"], self.image.shape
        return f"<Result of {method!r}: {rows} x {columns}, {len(self.angles)} views>"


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
    sinogram : array_like, (angle, detector)
        Line integrals, in any units. NaN marks a sample that was not measured.
    angles : array_like
        In degrees, in any order and range. Repeated views are averaged.
    method : {"joint", "auto", "learned", "tv", "sirt", "kaczmarz", "fbp"}
        "joint" is the paper's model. "learned" lets a small network, trained on simulations,
        complete what the wedge hides. "auto" tries six priors, these two among them, and blends
        those that best predict the views at the ends of the arc when these are withheld. The
        notes give each method's own options.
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
        Receives the `Result` so far after each iteration.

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
        With ``multiscale``, stop TV once no pixel moves by more than a small part of its noise
        (the default). False goes on to the minimiser. On a lamella that takes several times as
        long, and moves the image by a few percent.

    Warns
    -----
    DataWarning
        If the angles seem to be in another unit, the border is not 0, the data look like
        transmission, or a non-negative image discards part of the signal.

    Notes
    -----
    Passing back a default's value changes nothing. But a ``weight``, ``scale`` or ``parameters``
    of your own is taken to be tuned for one grid and one path, unless you give ``strength`` too.
    The margin is then by default 0, but for a slab, and ``early_stop`` is off. And ``multiscale``
    is by default off for the joint model with its weights or ``iterations``, for TV with
    ``iterations`` or ``tolerance``, and for auto with a ``blend``.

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
    options = _options.checked(method, options)
    _options.check_parts(method, operator, sample_weights)
    views = _views.checked(sinogram, angles, sample_weights, center)
    grid, scan, options = geometry(views, method, size, margin, operator, options)

    nonnegative = method != "fbp" and options.get("nonnegative", True)
    has_negative_rays = False
    if operator is None:  # Only parallel rays are known to be sums of the image.
        is_expected = grid.is_slab or (grid.margin > 0 and margin not in (None, "auto"))
        _warning_signs.about_angles(views, scan)
        _warning_signs.about_border(views, grid, is_expected)
        has_negative_rays = nonnegative and _warning_signs.about_sign(scan)

    def result(found: Solution) -> Result:
        doubt = found.uncertainty
        frame = {"method": method, **grid.settings, "center": views.center}
        return Result(
            image=grid.crop(found.image).astype(views.data.dtype),
            sinogram=_completed_sinogram(found, scan, views),
            angles=scan.full.angles.copy(),
            energy=np.array(found.energy, float),
            converged=found.reason == "settled",
            settings=frame | settings.as_options(),
            evidence=evidence | found.findings if evidence else {},
            reason=found.reason,
            uncertainty=None if doubt is None else grid.crop(doubt).astype(views.data.dtype),
        )

    def watch(found: Solution, total: int) -> None:
        bar.total = total
        bar.update()
        if callback is not None:
            callback(result(found))

    with tqdm(desc=method, disable=not progress, leave=False) as bar:
        settings, evidence = resolve(method, grid, scan, options)
        found = METHODS[method](settings, watch if progress or callback else unwatched)
    if nonnegative and not has_negative_rays and "support" not in options:
        _warning_signs.about_bound(scan, found.image)
    return result(found)


# Each method's own options are written beside it, and shown here.
_NOTES = "\n\n".join(inspect.getdoc(solve) or "" for solve in dict.fromkeys(METHODS.values()))
reconstruct.__doc__ = (inspect.getdoc(reconstruct) or "").replace("{methods}", _NOTES)


def _completed_sinogram(found: Solution, scan: Scan, views: Views) -> np.ndarray:
    """All the views, moved back to the user's detector."""
    whole = scan.full.project(found.image) if found.sinogram is None else found.sinogram
    first_bin = (whole.shape[1] - 1) / 2 - views.center
    moved = _views.resample(whole, first_bin, views.width)
    return np.nan_to_num(moved).astype(views.data.dtype)
