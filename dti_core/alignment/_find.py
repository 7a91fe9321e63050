"""Align a series: refine from coarse to fine, and keep only what predicts the views better."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._estimates.sinusoid import free_moves
from ._matching import refine
from ._prediction import Outline, Prediction
from ._start import COARSE, MIDDLE, Start, Trial, centred, least_shifts
from ._views import FEWEST_VIEWS, Copies, Level, Pose, round_the_arc

FINEST = 256  # samples across the views
MOST_VIEWS = 128  # that are aligned together: the cost grows as the cube
DEVIATIONS = 5  # standard errors, by which the axis must be turned
BENDS = (0, 0.25, 0.5, 1, 2, 4)
PROBE = 15  # degrees: an axis that may be turned so far, and do as well, is not fixed by the data


@dataclass(frozen=True)
class Search:
    """What is known of the axis' angle, in degrees from the vertical."""

    unaligned: float  # what it would be without an alignment
    guess: float
    reach: float  # how far from the guess it is sought. With 0 it is not refined either.


@dataclass(frozen=True, eq=False)
class Alignment:
    """What was found. Lengths are in the pixels of the images that were given."""

    shifts: np.ndarray  # (tilt, 2): how far each image lies from its place, in rows and columns
    rotation: float  # degrees from the vertical
    slant_shown: bool  # false if the rotation was sought, but is still the guess
    pretilt: float | None  # the tilt at which the specimen lies flat, if it is a slab
    misfits: tuple[float, float]  # before and after


def find_alignment(
    image: Callable[[int], np.ndarray], tilts: np.ndarray, angles: np.ndarray, search: Search
) -> Alignment:
    """Align ``image(k)`` for each k of `tilts`. The other tilts get no shifts."""
    tilts = tilts[round_the_arc(angles[tilts])]
    shifts = np.zeros((len(angles), 2))

    def copies(chosen: np.ndarray) -> Copies:
        return Copies.of(((k, image(k)) for k in chosen), angles, FINEST)

    # A long series is aligned by a sample of its views, which then anchor the rest in batches.
    batches = 1 if len(tilts) <= MOST_VIEWS else -(-2 * len(tilts) // MOST_VIEWS)
    anchors = copies(tilts[::batches])
    if len(anchors.tilts) < FEWEST_VIEWS:
        raise ValueError(f"Cannot align: fewer than {FEWEST_VIEWS} of the images show anything.")
    found = _align(anchors, search)
    shifts[anchors.tilts] = found.shifts
    settled = Search(found.rotation, found.rotation, reach=0)
    for first in range(1, batches):
        batch = copies(tilts[np.isin(np.arange(len(tilts)) % batches, [0, first])])
        known = np.isin(batch.tilts, anchors.tilts)
        pose = Pose(_align(batch, settled).shifts, found.rotation)
        pose = _anchored(pose, batch.angles, known, shifts[batch.tilts[known]])
        shifts[batch.tilts[~known]] = pose.shifts[~known]
    return replace(found, shifts=shifts)


def _anchored(pose: Pose, angles: np.ndarray, known: np.ndarray, shifts: np.ndarray) -> Pose:
    """Move the specimen and the axis, so that the `known` views come nearest to these shifts."""
    along, across = ((shifts - pose.shifts[known]) @ pose.axes.T).T
    moves = np.column_stack([free_moves(angles), np.ones(len(angles))])
    across = moves @ np.linalg.lstsq(moves[known], across, rcond=None)[0]
    return pose.moved(np.column_stack([np.full(len(angles), along.mean()), across]))


def _align(copies: Copies, search: Search) -> Alignment:
    start = Start(copies)
    turning = bool(search.reach) and copies.show_slant
    guess = start.axis(search.guess, search.reach).angle if turning else search.guess
    first = start.trial(guess, stretching=True)
    if turning and first.outline.isolated and (bend := _saturation(copies, first)):
        copies = copies.straightened(bend)
        start = Start(copies)
        first = start.trial(guess)
    tilting = first.outline.pretilt is not None and start.slab is None

    def roughly(turning: bool) -> tuple[Pose, Outline, float]:
        pose, outline, _error = refine(start.coarse, first.pose, first.outline, turning, tilting)
        return refine(start.middle, pose, outline, turning, tilting)

    pose, outline, error = roughly(turning)
    shown = not turning or _fixes_slant(start.coarse, pose, outline)
    if not shown:
        turning = False
        pose, outline, error = roughly(turning)
    level, side = start.middle, MIDDLE
    while side < FINEST and level.spacing > copies.pixel.max():
        side *= 2
        level = Level(copies, side)
        pose, outline, error = refine(level, pose, outline, turning, tilting)

    if abs(pose.rotation - search.unaligned) < DEVIATIONS * error:
        pose = replace(pose, rotation=search.unaligned)
    pose, misfits = _judged(level, pose, outline, search.unaligned)
    return Alignment(pose.shifts, pose.rotation, shown, outline.pretilt, misfits)


def _saturation(copies: Copies, first: Trial) -> float:
    """Return the bend that clearly predicts the views best, or 0.

    Where a signal saturates, parts that overlap lose mass, which a wrong axis would partly explain.
    """
    pose, outline, _error = refine(Level(copies, COARSE), first.pose, first.outline, True, False)
    trials = {b: Trial.of(Level(copies.straightened(b), COARSE), pose, outline) for b in BENDS}
    best = min(BENDS, key=lambda bend: trials[bend].misfit)
    return best if trials[best].beats(trials[0]) else 0


def _fixes_slant(level: Level, pose: Pose, outline: Outline) -> bool:
    """Say whether the views are clearly predicted worse if the axis is turned either way."""
    found, *others = (Trial.of(level, pose.turned(turn), outline) for turn in (0, -PROBE, PROBE))
    return all(found.beats(other) for other in others)


def _judged(
    level: Level, pose: Pose, outline: Outline, unaligned: float
) -> tuple[Pose, tuple[float, float]]:
    """Drop the shifts that gain no more than noise would. Return the misfits before and after.

    Those along the axis and those across it are judged apart. If neither is kept, what is left
    only centres the specimen, and is judged likewise.
    """
    angles, grid = level.angles, outline.grid(level, pose)

    def predict(trial: Pose) -> Prediction:
        return Prediction(grid.views(level, trial), angles, outline)

    best, kept = predict(pose), pose.rotation != unaligned
    chance, jitter = best.chance(), least_shifts(pose, angles).upright_shifts
    for direction in np.eye(2):
        simpler = pose.moved(-jitter * direction)
        without = predict(simpler)
        if best.evidence - without.evidence > chance:
            kept = True
        else:
            pose, best = simpler, without

    unmoved = Pose(np.zeros_like(pose.shifts), unaligned)
    none = predict(unmoved)
    before, after = (float(np.sqrt(each.misfits().mean())) for each in (none, best))
    if not kept and best.evidence - none.evidence <= chance:
        return unmoved, (before, before)
    # Where a disc lies is free, so it is put where it shows best.
    if outline.isolated:
        pose = centred(level, pose) or pose
    elif outline.pretilt is None:
        pose = least_shifts(pose, angles)
    return pose, (before, after)
