"""Projection matching: move every view towards what the others predict of it.

A view's prediction moves with its neighbours. Matching the views one by one would therefore undo a
slow drift only slowly, so all of them take one Newton step together.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, ndimage

from .._estimates.sinusoid import explained, free_moves
from ._prediction import Outline, Prediction
from ._slab import may_lie_flat
from ._views import Level, Pose

DERIVATIVE = np.array([1, -8, 0, 8, -1]) / 12
JITTERS = np.logspace(-3, 2, 26)  # samples: the deviations of the shifts that are tried
LARGEST_TURN = 5.0  # degrees in one step
MOST_STEPS = 6  # at each level
SETTLED = 0.03  # samples


def refine(
    level: Level, pose: Pose, outline: Outline, turning: bool, tilting: bool
) -> tuple[Pose, Outline, float]:
    """Match the views at one level, perhaps `turning` the axis and `tilting` a slab.

    Return also the standard error of the axis' angle.
    """
    views = outline.grid(level, pose).views(level, pose)
    outlines = [replace(outline, depth=outline.depth * factor) for factor in (2 / 3, 1, 3 / 2)]
    outline = max(outlines, key=lambda trial: Prediction(views, level.angles, trial).evidence)
    turns, tilts = Secant(), Secant()
    for _ in range(MOST_STEPS):
        match = Match(level, pose, outline)
        steps = match.shift()
        turn, error = match.turn() if turning else (0.0, 0.0)
        turn, tilt = turns.step(turn), tilts.step(match.tilt() if tilting else 0.0)
        pose = pose.moved(steps).turned(turn)
        if outline.pretilt is not None and may_lie_flat(outline.pretilt + tilt, level.angles):
            outline = replace(outline, pretilt=outline.pretilt + tilt)
        at_the_ends = np.radians(max(abs(turn), abs(tilt) / 4)) * max(level.copies.shape) / 2
        if max(*steps.std(axis=0), at_the_ends) < SETTLED * level.spacing:
            break
    return pose, outline, error


class Secant:
    """Newton's steps of an angle fall short, as the weights adapt to it. This lengthens them."""

    def __init__(self) -> None:
        self._proposed = self._taken = 0.0

    def step(self, proposed: float) -> float:
        """Scale a step by how little of the last one's aim was met, up to threefold."""
        slope = (self._proposed - proposed) / self._taken if self._taken else 1
        self._proposed = proposed
        self._taken = float(
            np.clip(proposed / np.clip(slope, 1 / 3, 2), -LARGEST_TURN, LARGEST_TURN)
        )
        return self._taken


class Match:
    """The views at one pose, and how the misfit of their predictions changes with it."""

    def __init__(self, level: Level, pose: Pose, outline: Outline) -> None:
        self._pose, self._outline, self._angles = pose, outline, level.angles
        self._grid = outline.grid(level, pose)
        prediction = Prediction(self._grid.views(level, pose), level.angles, outline)
        self._prediction = prediction
        self._errors, self._precision = prediction.errors()
        self._measured = self._slopes(prediction.spectra)
        self._predicted = self._slopes(prediction.spectra - self._errors)

    def shift(self) -> np.ndarray:
        """Return the step of each view along and across the axis, of about a sample at most."""
        count, samples = len(self._angles), self._grid.spacings.max(axis=0)
        now = self._pose.upright_shifts
        moves = free_moves(self._angles - (self._outline.pretilt or 0))
        along, across = map(self._derivatives, self._measured, self._predicted)
        steps = np.column_stack(
            [
                _jitter_step(*along, now[:, 0], np.ones((count, 1)), samples[0]),
                _jitter_step(*across, now[:, 1], moves, samples[1]),
            ]
        )
        # The specimen also moves into its outline. A slab has no ends, so it only rises or sinks.
        gradient, curvature = across
        for move in moves.T if self._outline.pretilt is None else moves.T[1:]:
            stiffness = abs(move @ curvature @ move) + move @ move / samples[1] ** 2
            steps[:, 1] -= move * (move @ gradient) / stiffness
        # Slopes hold for about a sample. One view that leapt farther could land on a false match.
        steps /= max(1, np.sqrt(np.mean((steps / samples) ** 2)))
        return np.clip(steps, -samples, samples)

    def turn(self) -> tuple[float, float]:
        """Return the step of the axis' angle, and the standard error of that angle, in degrees.

        A turn is two shears. Whatever a sheared specimen would show as well is left out of each,
        since it could only say which way the specimen's own features lean.
        """
        ones = np.ones(len(self._angles))
        sideways, lengthways = ones - explained(ones, free_moves(self._angles)), ones
        if self._outline.pretilt is not None:
            lengthways = ones - explained(ones, 1 / self._outline.widths(self._angles)[:, None])
        z = np.radians(sideways[:, None] * self._grid.along).astype(np.float32)[:, :, None]
        s = np.radians(lengthways[:, None] * self._grid.across).astype(np.float32)[:, None]
        measured, predicted = (
            z * across - s * along for along, across in (self._measured, self._predicted)
        )
        return self._angle_step(measured, predicted)

    def tilt(self) -> float:
        """Return the step of a slab's pre-tilt, which stretches the views, in degrees."""
        pretilt = self._outline.pretilt or 0
        before, after = (
            np.log(replace(self._outline, pretilt=pretilt + change).widths(self._angles))
            for change in (-0.5, 0.5)
        )
        stretch = after - before - np.mean(after - before)
        moves = (stretch[:, None] * self._grid.across)[:, None].astype(np.float32)
        return self._angle_step(moves * self._measured[1], moves * self._predicted[1])[0]

    def _angle_step(self, measured: np.ndarray, predicted: np.ndarray) -> tuple[float, float]:
        gradient, curvature = self._derivatives(measured, predicted)
        stiffness = abs(curvature.sum()) + 1 / LARGEST_TURN**2
        step = np.clip(-gradient.sum() / stiffness, -LARGEST_TURN, LARGEST_TURN)
        return float(step), float(stiffness**-0.5)

    def _slopes(self, spectra: np.ndarray) -> list[np.ndarray]:
        """Return the views' change with a shift along the axis, and across. The window stays."""
        views, window = self._prediction.untransform(spectra), self._grid.window
        along, across = (ndimage.correlate1d(views, DERIVATIVE, axis) for axis in (1, 2))
        across -= views * (ndimage.correlate1d(window, DERIVATIVE) / (window + 0.05))
        spacings = self._grid.spacings.T[:, :, None, None].astype(np.float32)
        return [along / spacings[0], across / spacings[1]]

    def _derivatives(
        self, measured: np.ndarray, predicted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Differentiate the weighted misfit, once and twice, by one unknown for each view.

        A view's own slope shares its noise, so its prediction's slope stands in for it.
        """
        slopes = self._prediction.transform(measured)
        weighted = self._precision * self._prediction.transform(predicted)
        curvature = self._prediction.overlaps(slopes)
        np.fill_diagonal(curvature, np.sum(weighted * slopes, axis=(0, 2)))
        return np.sum(weighted * self._errors, axis=(0, 2)), curvature


def _jitter_step(
    gradient: np.ndarray, curvature: np.ndarray, now: np.ndarray, moves: np.ndarray, sample: float
) -> np.ndarray:
    """Take a Newton step in the shifts that none of the specimen's own `moves` would make.

    The shifts are taken to be random, with whichever deviation makes the data likeliest. That keeps
    at zero what the data cannot tell, such as a rod's shift along itself.
    """
    basis = linalg.null_space(moves.T)
    stiffness, patterns = np.linalg.eigh(basis.T @ curvature @ basis)
    stiffness, patterns = abs(stiffness), basis @ patterns
    gradient, now = gradient @ patterns, now @ patterns

    variances = (sample * JITTERS[:, None]) ** 2
    spread = 1 + variances * stiffness
    costs = np.log(spread) - (stiffness * now - gradient) ** 2 * variances / spread
    prior = 1 / variances[costs.sum(axis=1).argmin()]
    return patterns @ (-(gradient + prior * now) / (stiffness + prior + 1 / sample**2))
