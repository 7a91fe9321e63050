"""Where projection matching starts: rough shifts, an outline, and the axis' direction."""

from dataclasses import dataclass

import numpy as np

from .._estimates.sinusoid import explained, free_moves
from .._estimates.vacuum import border, in_vacuum
from ._matching import MOST_STEPS, Match, Secant, refine
from ._neighbours import follow
from ._prediction import Outline, Prediction
from ._slab import fit_slab, may_lie_flat
from ._views import NARROWEST, Copies, Grid, Level, Pose

COARSE, MIDDLE = 32, 64  # samples across the views that are predicted, and cross-correlated
DISC, SLAB = 0.2, 0.1  # the depths of the first outlines
SETTLED = 0.1  # degrees
STEP = 15  # degrees between the trial axes
OBLONG = 2.5  # times as long as wide: such images are turned by right angles only
ONE_SIGN = 0.7  # of a specimen's signal must be left once its two signs cancel,
MOST_VIEWS = 0.9  # in this share of its views, for it to have a centre of mass
EXACT = 4e-4  # a squared misfit that interpolation alone may leave
CLEARLY = 1.1  # times the squared misfit is worse,
DEVIATIONS = 4  # if the views agree on that by so many standard errors


@dataclass(frozen=True, eq=False)
class Trial:
    """A pose and an outline, and the squared misfit of each view with them."""

    pose: Pose
    outline: Outline
    misfits: np.ndarray

    @classmethod
    def of(cls, level: Level, pose: Pose, outline: Outline) -> "Trial":
        """Predict each view from the others."""
        views = outline.grid(level, pose).views(level, pose)
        return cls(pose, outline, Prediction(views, level.angles, outline).misfits())

    @property
    def misfit(self) -> float:
        """The mean over the views."""
        return float(self.misfits.mean())

    def beats(self, other: "Trial") -> bool:
        """Say whether this predicts the views clearly better. Each view has one vote."""
        gains = np.log((other.misfits + EXACT) / (self.misfits + EXACT))
        error = gains.std() / np.sqrt(len(gains))
        return bool(gains.mean() > max(np.log(CLEARLY), DEVIATIONS * error))


@dataclass(frozen=True)
class Axis:
    """What the views say of the axis' direction."""

    angle: float  # degrees from the vertical
    shown: bool  # whether the views tell it from the direction across it
    needle: bool  # whether the specimen has vacuum at its sides, but not at its ends


class Start:
    """Small views that cross-correlation has brought roughly into register."""

    def __init__(self, copies: Copies) -> None:
        self.coarse, self.middle = Level(copies, COARSE), Level(copies, MIDDLE)
        angles = copies.angles
        unmoved = Pose(np.zeros((len(angles), 2)), rotation=0)
        shifts = follow(self.middle, unmoved, widths=np.ones(len(angles))).shifts
        self._shifts = shifts - np.median(shifts, axis=0)

        self.slab = fit_slab(copies.images.mean(axis=(1, 2), dtype=float), angles)
        pretilts = [self.slab.pretilt] if self.slab else [0.0, float(np.median(angles))]
        self._pretilt = next((p for p in pretilts if may_lie_flat(p, angles)), None)

    def trial(self, rotation: float, stretching: bool = False) -> Trial:
        """Return the best outline about this axis. `stretching` correlates a slab's views anew."""
        angles = self.coarse.angles
        pose = least_shifts(Pose(self._shifts, rotation), angles)
        if on_the_axis := centred(self.coarse, pose):
            return Trial.of(self.coarse, on_the_axis, Outline(DISC, isolated=True))
        disc = Trial.of(self.coarse, pose, Outline(DISC))
        if self._pretilt is None:
            return disc
        slab = Outline(SLAB, self._pretilt)
        poses = [Pose(self._shifts, rotation)]
        if stretching:  # Unstretched, the steepest views may have been mismatched: try afresh too.
            starts = [poses[0], Pose(0 * self._shifts, rotation)]
            poses = [follow(self.middle, start, slab.widths(angles)) for start in starts]
        slabs = [Trial.of(self.coarse, least_shifts(p, angles, slab.pretilt), slab) for p in poses]
        return min(disc, *slabs, key=lambda trial: trial.misfit)

    def axis(self, guess: float | None, reach: float = 90) -> Axis:
        """Keep the guess, unless a direction within `reach` of it clearly predicts better.

        With no guess, take the vertical, or the horizontal if only that has vacuum on both sides.
        """
        rows, columns = self.coarse.copies.shape
        if not self.coarse.copies.show_slant:  # These are a few sinograms.
            lying = columns < NARROWEST <= rows
            return Axis(90.0 * lying if guess is None else guess, shown=True, needle=False)
        step = STEP if max(rows, columns) < OBLONG * min(rows, columns) else 90
        trials = {turn: self.trial((guess or 0) + turn) for turn in range(-90, 90, step)}

        def is_needle(turn: int) -> bool:
            return trials[turn].outline.isolated and not trials[turn % 180 - 90].outline.isolated

        first = -90 if guess is None and is_needle(-90) else 0
        best = min((turn for turn in trials if abs(turn) <= reach), key=lambda t: trials[t].misfit)
        if not trials[best].beats(trials[first]):
            best = first
        shown = trials[best].beats(trials[best % 180 - 90])
        return Axis((guess or 0) + best, shown, is_needle(best))

    def slant(self, rotation: float, rival: float) -> float:
        """Refine the axis' angle alone. Return the `rival` angle, unless that is clearly worse."""
        if not self.coarse.copies.show_slant:
            return rival
        first = self.trial(rotation, stretching=True)
        pose, outline, turns = first.pose, first.outline, Secant()
        for _ in range(MOST_STEPS):
            turn = turns.step(Match(self.coarse, pose, outline).turn()[0])
            pose = pose.turned(turn)
            if abs(turn) < SETTLED:
                break
        other = first if rival == rotation else self.trial(rival, stretching=True)
        if not Trial.of(self.coarse, pose, outline).beats(other):
            return rival
        return refine(self.middle, pose, outline, turning=True, tilting=False)[0].rotation

    def jitter(self, rotation: float) -> float:
        """Return the deviation of the quick shifts across the axis, if noise does not explain them.

        Slow ones are left out, as cross-correlation drifts.
        """
        first, angles = self.trial(rotation, stretching=True), self.coarse.angles
        across = first.pose.upright_shifts[:, 1]
        slow = np.hstack([free_moves(k * angles) for k in range(2 + len(angles) // 12)])
        jitter = across - explained(across, slow)
        grid = first.outline.grid(self.coarse, first.pose)
        followed, steady = (
            Prediction(grid.views(self.coarse, pose), angles, first.outline)
            for pose in (first.pose, first.pose.moved(np.outer(jitter, [0, -1])))
        )
        return float(jitter.std()) if followed.evidence - steady.evidence > followed.chance() else 0


def least_shifts(pose: Pose, angles: np.ndarray, pretilt: float | None = None) -> Pose:
    """Move the specimen so that the images are shifted least. A slab keeps its height."""
    along, across = pose.upright_shifts.T
    moves = free_moves(angles - (pretilt or 0))
    amounts = np.linalg.lstsq(moves, across, rcond=None)[0] * [1, pretilt is None]
    return pose.moved(-np.column_stack([np.full(len(angles), along.mean()), moves @ amounts]))


def centred(level: Level, pose: Pose) -> Pose | None:
    """Put the centre of mass on the axis, if the specimen has vacuum on both sides.

    That centre traces a sinusoid about the axis, and so places the axis too.
    """
    ones = np.ones(len(level.angles))
    grid = Grid(level, pose, ones, whole_width=True)
    profiles = level.sample(pose, grid).mean(axis=1, dtype=float)
    profiles -= np.median(border(profiles), axis=(1, 2))[:, None]
    masses = profiles.sum(axis=1)
    one_sign = abs(masses) > ONE_SIGN * abs(profiles).sum(axis=1)
    if one_sign.mean() < MOST_VIEWS or not in_vacuum(profiles):
        return None
    usable = abs(masses) > abs(np.median(masses)) / 2
    centres = (profiles * grid.across).sum(axis=1)[usable] / masses[usable]
    basis = np.column_stack([free_moves(level.angles), ones])
    sinusoid = basis @ np.linalg.lstsq(basis[usable], centres, rcond=None)[0]
    return pose.moved(np.outer(sinusoid, [0, 1]))


def wrapped(angle: float) -> float:
    """Return the angle of the same line, from -90 up to 90."""
    return float((angle + 90) % 180 - 90)
