"""What the quality benchmark measures on one case. Each function returns a row of plain values."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import quality_measured as measured
from quality_cases import Case
from quality_measured import TiltCase
from quality_rivals import RIVALS, Rivals
from scipy import ndimage, stats

import dti_core as dti

Row = dict[str, Any]

METHODS = ("tv", "joint", "learned", "auto")
OBJECT = 0.1  # of the reference's peak: brighter pixels are the object's

FEATURE_RADIUS = 2.5  # pixels
FEATURE_CONTRAST = 0.3  # of the reference's peak
FEATURE_SPACING = 11  # pixels
FOUND = 0.5  # of its contrast: a feature that shows more than this counts as seen


def against_truth(case: Case, methods: tuple[str, ...] = METHODS) -> Row:
    """Each method's PSNR, with all its defaults, and what it chose."""
    row: Row = {}
    for method in methods:
        size = None if len(case.truth) == case.sinogram.shape[1] else len(case.truth)
        result = dti.reconstruct(case.sinogram, case.angles, method, size=size)
        row[method] = dti.metrics.psnr(case.truth, result.image)
        row |= _choices(result)
        if result.uncertainty is not None:
            row |= _calibration(method, case.truth, result.image, result.uncertainty)
    return row


def at_full_strength(case: Case) -> Row:
    """TV, and the joint model when it does not test itself."""
    tv = dti.reconstruct(case.sinogram, case.angles, "tv").image
    joint = dti.reconstruct(case.sinogram, case.angles, "joint", parameters={}, margin="auto").image
    return {"tv": dti.metrics.psnr(case.truth, tv), "joint": dti.metrics.psnr(case.truth, joint)}


def on_withheld_tilts(case: TiltCase) -> Row:
    size, score = tilt_score(case)
    row: Row = {}
    for method in METHODS:
        options: dict[str, Any] = {"size": size, "nonnegative": case.nonnegative}
        result = dti.reconstruct(case.sinogram, case.angles, method, **options)
        row[method] = score(result.image)
        row |= _choices(result)
    return row


def tilt_score(case: TiltCase) -> tuple[int, Callable[[np.ndarray], float]]:
    """The size to reconstruct at, and minus the squared error on the withheld tilts, in dB.

    Differences are then gains, as they are for the PSNR.
    """
    bins, nonnegative = case.sinogram.shape[-1], case.nonnegative
    # The withheld rays cross the margin too, so the image must hold it.
    probe = dti.reconstruct(
        case.sinogram, case.angles, "sirt", iterations=1, nonnegative=nonnegative
    )
    size = bins + 2 * probe.settings["margin"]
    R = dti.XRayTransform((size, size), case.withheld_angles, bins)
    return size, lambda image: -10 * np.log10(np.mean((R.forward(image) - case.withheld) ** 2))


def of_rivals(case: Case) -> Row:
    """The PSNR of each rival at the setting that the truth prefers."""
    psnr, runs = partial(dti.metrics.psnr, case.truth), Rivals(case)
    best = {name: max(map(psnr, images(runs))) for name, images in RIVALS.items()}
    return {"tv": psnr(runs.tv.image), **best}


def on_a_disc(case: Case) -> Row:
    """The challenge's score: from the raw views, and given one material and a round outline."""
    lengths, support = dti.prepare.correct_hardening(case.sinogram, case.angles)
    raw = partial(dti.reconstruct, case.sinogram, case.angles)
    informed = partial(dti.reconstruct, lengths, case.angles, support=support, upper=1)
    results = {
        "tv": raw("tv"),
        "auto": raw("auto", uncertainty=False),
        "tv, informed": informed("tv"),
        "auto, informed": informed("auto", blend={"binary": 1}, uncertainty=False),
    }
    scores = {name: measured.disc_score(case.truth, r.image) for name, r in results.items()}
    return scores | _choices(results["auto"])


def with_planted_features(case: Case) -> Row:
    """Plant a lattice of small discs in a measured scan, and remove a random half of them.

    A prior that fills in what it expects would make up the removed ones.
    """
    size = len(case.truth)
    room = ndimage.distance_transform_edt(ndimage.binary_fill_holes(case.truth > OBJECT))
    lattice = np.zeros((size, size), bool)
    lattice[::FEATURE_SPACING, ::FEATURE_SPACING] = True
    sites = np.argwhere(lattice & (room > 2 * FEATURE_RADIUS))
    is_planted = np.random.default_rng(0).permutation(len(sites)) % 2 == 0

    rows, columns = np.indices((size, size))
    distances = np.array([np.hypot(rows - row, columns - column) for row, column in sites])
    discs = np.clip(FEATURE_RADIUS + 0.5 - distances, 0, 1)
    features = FEATURE_CONTRAST * discs[is_planted].sum(axis=0)
    R = dti.XRayTransform((size, size), case.angles, case.sinogram.shape[1])
    sinogram = case.sinogram + R.forward(features)

    def shown(image: np.ndarray) -> np.ndarray:
        """At each site, the part of a feature's contrast that the image has beyond the scan's."""
        extra = (image - case.truth) / FEATURE_CONTRAST
        cores = distances < FEATURE_RADIUS - 0.5
        rings = abs(distances - (FEATURE_RADIUS + 2)) < 1
        return np.array(
            [extra[a].mean() - extra[b].mean() for a, b in zip(cores, rings, strict=True)]
        )

    row: Row = {"planted": int(is_planted.sum()), "removed": int((~is_planted).sum())}
    for method in "tv", "learned", "auto":
        is_seen = shown(dti.reconstruct(sinogram, case.angles, method).image) > FOUND
        row[f"{method} lost"] = int(np.sum(is_planted & ~is_seen))
        row[f"{method} made up"] = int(np.sum(~is_planted & is_seen))
    return row


def coverage(method: str, error: np.ndarray, deviation: np.ndarray) -> Row:
    """The shares of the errors that lie within one deviation, and within two."""
    return {
        f"{method} within one": np.mean(error <= deviation),
        f"{method} covered": np.mean(error <= 2 * deviation),
    }


def _choices(result: dti.Result) -> Row:
    chosen = {key: result.settings[key] for key in result.settings.keys() & {"blend", "share"}}
    if "strength" in result.evidence:
        chosen["strength"] = result.evidence["strength"]
    return chosen


def _calibration(method: str, truth: np.ndarray, image: np.ndarray, deviation: np.ndarray) -> Row:
    """Among the object's pixels: the coverage, and who ranks the errors better."""
    inside = truth > OBJECT * truth.max()
    error = abs(image - truth)[inside]
    slope = np.hypot(*np.gradient(image))
    return {
        **coverage(method, error, deviation[inside]),
        f"{method} ranked": stats.spearmanr(deviation[inside], error).statistic,
        f"{method} ranked by gradient": stats.spearmanr(slope[inside], error).statistic,
    }
