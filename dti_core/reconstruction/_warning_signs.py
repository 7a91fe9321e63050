"""Signs that the data are not what the model assumes. Each function warns of one kind."""

import numpy as np

from .._estimates.summary import quietened, smoothed, summarise
from .._estimates.vacuum import clear_ends, end_levels
from .._warnings import warn
from ._grid import Grid
from ._scan import Scan
from ._views import Views

_FEWEST_BINS = 8  # with fewer there is no border to speak of
_FAINT_BORDER = 0.05  # of the data's height, in half of the views

_MANY_TURNS = 720  # degrees
_WIDEST_GAP_IN_A_TURN = 30
_NEGATIVE_SHARE = 0.03  # of the data's norm
_SMOOTHED_DEVIATIONS = 2  # of the raw noise: over four of the smoothed noise
_AT_THE_BOUND = 1e-3  # of the image's peak
_PRESSING_SHARE = 0.04  # of the data's norm. Clean measured scans reach 0.025,
_PRESSING_NOISE = 0.25  # and noise alone explains under a tenth of its own energy.
_STEPS_WITHOUT_THE_PRIOR = 50
_SIGNED = "allow negative values (--signed, or nonnegative=False)"


def about_angles(views: Views, scan: Scan) -> None:
    angles = views.angles
    if abs(angles).max() <= 2 * np.pi + 1e-3 and (angles != angles.round()).any():
        warn("angles", "the angles look like radians, but are read as degrees")
    if np.ptp(angles) > _MANY_TURNS:
        # Views of one direction are alike, however many turns lie between them.
        by_angle = views.data[np.argsort(angles)]
        if _roughness(by_angle) < _roughness(scan.data) / 2:
            warn(
                "angles",
                f"the angles run from {angles.min():g} to {angles.max():g} degrees, but the views "
                "do not repeat as the turns do: check the angles' unit",
            )


def about_border(views: Views, grid: Grid, expected: bool) -> None:
    """``expected`` says that the user has allowed for a specimen wider than the detector."""
    seen = views.data[:, ~np.isnan(views.data).all(axis=0)].astype(float)
    if seen.shape[1] < _FEWEST_BINS:
        return
    quiet, is_in_doubt = seen, ~clear_ends(seen, _FAINT_BORDER, share=0.5)
    if grid.margin and not is_in_doubt.any():  # Sparse counts read 0 even where they meet matter.
        quiet, _ = quietened(seen[np.argsort(views.angles)], summarise(seen, signed=True))
        is_in_doubt = ~clear_ends(quiet, _FAINT_BORDER, share=0.5)
    offset = views.center - (views.width - 1) / 2
    if abs(offset) > 2 and _is_full_turn(views.angles):
        is_in_doubt[int(offset > 0)] = False  # The opposite views see past the end near the axis.
    if not is_in_doubt.any():
        return

    level = max(np.nanmedian(end_levels(quiet), axis=0)[is_in_doubt], key=abs)
    low, high = np.nanpercentile(seen, [1, 99])
    if low >= 0 and level - low > 2 * (high - level) and not grid.is_slab:
        return warn(
            "transmission",
            "the data look like raw transmission, bright at the border and dark in the object: "
            "divide by the flat field and take -log first",
        )
    if expected:
        return
    fact = f"the sinogram is not zero at its border (about {level:.3g})"
    if grid.margin:
        return warn(
            "border",
            f"{fact}. It was taken for a specimen wider than the detector, and given a margin of "
            f"{grid.margin} pixels; if it is a slab, give its thickness (--thickness, or a size of "
            "(rows, columns)). If it is a background, subtract it (--background)",
        )
    warn(
        "border",
        f"{fact}: subtract the background (--background) or, if the specimen is wider than the "
        "detector, ask for a margin (--margin auto)",
    )


def about_sign(scan: Scan) -> bool:
    """No ray through a non-negative image is negative, so such data are lost. Says if it warned."""
    views = smoothed(scan.data)
    beyond_noise = views < -_SMOOTHED_DEVIATIONS * scan.summary(nonnegative=False).noise
    share = np.linalg.norm(views[beyond_noise]) / (np.linalg.norm(views) or 1)
    if share < _NEGATIVE_SHARE:
        return False
    warn(
        "negative",
        f"{share:.0%} of the signal is negative, and a non-negative image discards it: {_SIGNED}, "
        "or if the specimen is dark on a bright ground, invert the data (--invert)",
    )
    return True


def about_bound(scan: Scan, image: np.ndarray) -> None:
    """Negative matter inside brighter matter makes no ray negative, but presses on the bound."""
    if not _pressure(scan, image):
        return
    # A heavy prior can press on the bound too. Steps on the misfit alone undo what it did.
    step = 1 / (scan.R.scale**2 * scan.trust.max())
    for _ in range(_STEPS_WITHOUT_THE_PRIOR):
        image = np.maximum(image + step * _pull(scan, image), 0)
    if not (share := _pressure(scan, image)):
        return
    warn(
        "negative",
        f"negative values would explain {share:.0%} of the signal, which a non-negative image "
        f"discards. If the specimen has them, {_SIGNED}; if not, check the alignment",
    )


def _pull(scan: Scan, image: np.ndarray) -> np.ndarray:
    """Minus the gradient of the misfit."""
    return scan.back_project(scan.trust * np.nan_to_num(scan.data - scan.project(image)))


def _pressure(scan: Scan, image: np.ndarray) -> float:
    """The part of the data that the pixels at 0 would explain by sinking; 0 if it is too small."""
    sinking = np.minimum(_pull(scan, image), 0) * (image <= _AT_THE_BOUND * image.max())
    curvature = np.sum(scan.trust * scan.project(sinking) ** 2)
    if not curvature:
        return 0.0
    explained = np.sum(sinking**2) ** 2 / curvature  # if they sink by the best amount
    share = float(np.sqrt(explained / (np.nansum(scan.trust * scan.data**2) or np.inf)))
    noise = scan.trust.sum() * scan.summary(nonnegative=False).noise ** 2
    return share if share >= _PRESSING_SHARE and explained >= _PRESSING_NOISE * noise else 0.0


def _is_full_turn(angles: np.ndarray) -> bool:
    directions = np.sort(angles % 360)
    return bool(np.diff(directions, append=directions[0] + 360).max() < _WIDEST_GAP_IN_A_TURN)


def _roughness(views: np.ndarray) -> float:
    """The usual squared difference between neighbouring views."""
    squares = np.diff(views, axis=0) ** 2
    counts = np.sum(~np.isnan(squares), axis=1)
    return float(np.median(np.nansum(squares, axis=1) / np.maximum(counts, 1)))
