"""One call for every method."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from .. import _checks
from .._operator import image_shape
from . import _doubts, _views
from ._auto import auto, learned
from ._fbp import fbp
from ._grid import Grid, default_margin
from ._joint import joint
from ._kaczmarz import kaczmarz
from ._scan import Scan
from ._sirt import sirt
from ._solution import Solution, unwatched
from ._tv import tv
from ._views import Views

__all__ = ["Result", "reconstruct"]

METHODS: dict[str, Callable[..., Solution]] = {
    "fbp": fbp,
    "sirt": sirt,
    "kaczmarz": kaczmarz,
    "tv": tv,
    "joint": joint,
    "learned": learned,
    "auto": auto,
}
_WITH_OPERATOR = ("sirt", "tv", "joint")  # the others rest on the parallel geometry
_WITH_SAMPLE_WEIGHTS = ("tv", "joint", "learned", "auto")


def options_of(method: str) -> list[str]:
    """The names of the options that a method takes, beside those that all take."""
    _checks.choice("method", method, tuple(METHODS))
    return list(inspect.signature(METHODS[method]).parameters)[2:]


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
        candidate that has a share). With ``multiscale`` it is the window's, on the finest grid.
    converged : bool
        Whether the reason is "settled".
    settings : dict
        Every choice made, as plain values. ``reconstruct(other, angles, **settings)`` applies the
        same weights and scale to other data. Images and functions are not kept: ``start``,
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
        options below that are for auto are for learned too, but for ``blend`` and ``candidates``.
    size : int or (rows, columns), optional
        The image's width, at most 4096; by default the detector's. Its centre is on the axis. A
        pair is a slab that lies flat at angle 0, with no matter above or below its rows.
    margin : int or "auto", optional
        Pixels to add on every side (of a slab, at both ends) and crop again, to hold matter that
        the rays meet outside the image. By default "auto", which is 0 unless the views show such
        matter. But it is 0 if ``size`` is one number, or if weights are given without a slab.
    center : float, optional
        The detector index of the axis. By default ``(width - 1) / 2``.
    operator : optional
        TV, joint, SIRT: your own forward model, in any of the forms that `Operator` takes. It
        gives one view for each angle, and the views are used as they stand. For the joint model,
        list the missing views too, in order and as NaN; it bridges those between measured ones.
    sample_weights : array_like, (angle, detector), optional
        TV, joint, auto: each sample's weight in the fit, ideally 1 / its variance; see
        `noise.poisson_weights`. Those of repeated views add, and all are divided by their mean.
    progress : bool
        Show a progress bar.
    callback : callable, optional
        Receives the `Result` so far after each iteration.

    Other Parameters
    ----------------
    weight : float
        TV, joint, auto: lambda of the TV reconstruction, from which the others start. By default
        it follows from the estimated noise.
    parameters : JointParameters or dict
        Joint: its weights. Those that are not given follow from the data. If none is given, nor
        ``weight``, an operator or regularisers, then withheld views choose how much of the usual
        beta2 to take: from all of it to none. An empty dict takes all.
    blend : dict
        Auto: use these shares, and make no choice. The candidates are "tv", "edges" (few, sharp
        edges), "ellipses" (ellipses, and few other edges), "binary" (one material in vacuum),
        "joint" (the paper's model at full strength) and "learned".
    share : float
        Learned: the network's image gets this share, and TV's the rest. By default withheld views
        choose it.
    network : str or path-like
        Auto: the weights of the learned prior; "wedge-1", which ships, or a file from
        `dti_core.training`. The settings add "@" and a digest, which a later call checks.
    uncertainty : bool
        Auto: False leaves it out, which saves running the network if that has no share.
    multiscale : bool
        TV, joint, auto: on a grid over 200 pixels wide, start from coarser grids, and solve finely
        only in a window that holds the object. It is on unless you give ``iterations``, ``start``,
        ``regularisers`` or ``blend``; TV's ``tolerance`` or ``exact``; or the joint model's
        ``weight`` or ``parameters``.
    candidates : dict
        Auto: your own candidates too, by name. Each is a function that is called as this one is,
        with the views and some of these keywords, and returns an image or a `Result`.
    regularisers : list of terms.Regulariser or terms.TotalVariation
        TV: these take the place of TV, and are multiplied by ``weight``. One on the sinogram sees
        R u over the whole half turn. Joint: as in `joint.JointModel`; with one on the sinogram,
        beta1 and beta2 are by default ``weight``.
    scale : float
        TV, joint, auto: the image value that the weights regard as 1. By default it follows from
        the data; the paper's weights assume 1.
    upper : float
        TV, joint, auto: a bound on the image's values.
    support : array_like of bool
        TV, joint, auto: the image is 0 where this is false.
    start : array_like
        TV, joint: the image to start from.
    exact : bool
        TV: fit noiseless data exactly. The energy is then TV(u) in units of ``scale``.
    solver : {"pdhg", "cvxpy"}
        Joint: how the v-step is solved.
    iterations : int
        The most to run: by default 50 (joint), 2000 (TV), 100 (SIRT) or 10 sweeps (Kaczmarz). With
        multiscale, the joint model runs 50 on the coarsest grid, and this many (8) on the finest.
    tolerance : float
        TV: the relative duality gap to reach (1e-3; with multiscale 2e-2, or less in a window
        under 400 pixels and for an arc under 60 degrees). Joint: the relative fall in energy an
        iteration below which to stop (5e-5).
    nonnegative : bool
        All but FBP: keep the image at or above 0 (the default). False allows signed images.
    relaxation : float
        Kaczmarz: the fraction of each projection to take (0.25).
    filter : {"ramp", "shepp-logan", "cosine", "hamming", "hann"}
        FBP.

    Warns
    -----
    DataWarning
        If the angles seem to be in another unit, the border is not 0, the data look like
        transmission, or a non-negative image discards part of the signal.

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
    options = _checked_options(method, options, operator, sample_weights)
    views = _views.checked(sinogram, angles, sample_weights, center)
    nonnegative = method != "fbp" and options.get("nonnegative", True)
    if operator is None:
        grid, scan = _parallel(views, size, margin, options, nonnegative)
        expected = grid.is_slab or (grid.margin > 0 and margin not in (None, "auto"))
        doubts = [_doubts.about_angles(views, scan), _doubts.about_border(views, grid, expected)]
    else:
        grid, scan = _own_geometry(views, size, margin, operator)
        doubts = []
    # Only parallel rays are known to be sums of the image, with no negative weight.
    sign_doubt = _doubts.about_sign(scan) if nonnegative and operator is None else None
    _warn(*doubts, sign_doubt)
    for name in options.keys() & {"start", "support"}:
        options[name] = grid.extend(name, options[name])

    def result(found: Solution) -> Result:
        doubt = found.uncertainty
        return Result(
            image=grid.crop(found.image).astype(views.data.dtype),
            sinogram=_completed_sinogram(found, scan, views),
            angles=scan.full.angles.copy(),
            energy=np.array(found.energy, float),
            converged=found.reason == "settled",
            settings={"method": method, **grid.settings, "center": views.center, **found.settings},
            evidence=found.evidence,
            reason=found.reason,
            uncertainty=None if doubt is None else grid.crop(doubt).astype(views.data.dtype),
        )

    with tqdm(desc=method, disable=not progress, leave=False) as bar:

        def watch(found: Solution, total: int) -> None:
            bar.total = total
            bar.update()
            if callback is not None:
                callback(result(found))

        is_watched = progress or callback is not None
        found = METHODS[method](scan, watch if is_watched else unwatched, **options)
    if nonnegative and not sign_doubt and "support" not in options:
        _warn(_doubts.about_bound(scan, found.image))
    return result(found)


def _warn(*messages: str | None) -> None:
    for message in filter(None, messages):
        _checks.warn(message, stacklevel=3)


def _checked_options(
    method: str, options: dict[str, Any], operator: Any, sample_weights: ArrayLike | None
) -> dict[str, Any]:
    """The options that were given, if the method takes them all."""
    known = options_of(method)
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if name not in known:
            raise TypeError(
                f"method {method!r} has no option {name!r}; it takes {', '.join(known)}"
            )
    if operator is not None and method not in _WITH_OPERATOR:
        raise TypeError(f"method {method!r} takes no operator: use {', '.join(_WITH_OPERATOR)}")
    if sample_weights is not None and method not in _WITH_SAMPLE_WEIGHTS:
        raise TypeError(
            f"method {method!r} takes no sample_weights: use {', '.join(_WITH_SAMPLE_WEIGHTS)}"
        )
    return given


def _parallel(
    views: Views, size: Any, margin: Any, options: dict[str, Any], nonnegative: bool
) -> tuple[Grid, Scan]:
    grid = Grid.of(views.width if size is None else size)
    if margin is None:
        margin = default_margin(size, options)
    scan = _views.gather(views, grid.shape)
    if isinstance(margin, str):
        _checks.choice("margin", margin, ("auto",))
        grid = grid.holding(scan, nonnegative)
    else:
        grid = replace(grid, margin=_checks.count("margin", margin, least=0))
    if grid.margin:
        scan = replace(scan, shape=grid.shape, reach=grid.shape[1] / 2)
    return grid, scan


def _own_geometry(views: Views, size: Any, margin: Any, operator: Any) -> tuple[Grid, Scan]:
    if margin or views.center != (views.width - 1) / 2:
        raise ValueError("an operator holds the whole geometry, so give it no center or margin")
    if size is None:
        rows, columns = image_shape(operator) or (views.width, views.width)
        size = rows if rows == columns else (rows, columns)
    grid = Grid.of(size)
    return grid, _views.with_operator(views, grid.shape, operator)


def _completed_sinogram(found: Solution, scan: Scan, views: Views) -> np.ndarray:
    """All the views, moved back to the user's detector."""
    whole = scan.full.project(found.image) if found.sinogram is None else found.sinogram
    first_bin = (whole.shape[1] - 1) / 2 - views.center
    moved = _views.resample(whole, first_bin, views.width)
    return np.nan_to_num(moved).astype(views.data.dtype)
