"""The checks of lab 8: aligning a tilt series."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .hints import RADIANS, SLANT, Function, call, check, compare, require, scattered


def _waves(s: np.ndarray) -> np.ndarray:
    """A constant, and waves of 1 and 3 cycles in 10 pixels."""
    turn = 2 * np.pi * s / 10
    return 2 + 9 * np.cos(turn - 1) + 7 * np.sin(3 * turn)


@check
def shift(function: Function) -> None:
    s = np.arange(10.0)
    mistakes = {
        "Your view moves to the left. Look at the sign in the exponent.": _waves(s + 1.3),
        "The frequencies are in cycles, so the exponent needs 2 pi.": _waves(s - 1.3 / (2 * np.pi)),
        "Take the real part, and not the absolute value.": abs(_waves(s - 1.3)),
    }
    advice = "Transform, multiply, and transform back."
    compare(call(function, _waves(s), 1.3), _waves(s - 1.3), advice, mistakes)
    compare(call(function, scattered(7), -2), np.roll(scattered(7), -2), advice)


@check
def band_pass(function: Function) -> None:
    view = 20 * scattered(41)
    fine, coarse = (gaussian_filter1d(view, width, mode="wrap", truncate=9) for width in (2.5, 7))
    mistakes = {
        "Subtract the coarse blur from the fine one.": coarse - fine,
        "The background is still there. Subtract the coarse blur.": fine,
        "The finest noise is still there. Start from the fine blur.": view - coarse,
    }
    advice = "Both the width and the frequency are squared, and so is pi."
    compare(call(function, view, 2.5, 7), fine - coarse, advice, mistakes)

    # The fastest wave has half a cycle a pixel. Only a very slight blur lets it through.
    fastest = np.array([5.0, -5, 5, -5])
    compare(call(function, fastest, 1 / np.pi, 9), fastest / np.sqrt(np.e), advice)


@check
def correlate(function: Function) -> None:
    view, reference = np.array([1.0, 4, -2, 0]), np.array([3.0, -1, 0, 2])
    mistakes = {
        "That is a convolution. One transform needs its conjugate.": [11, 7, -10, 4],
        "Conjugate the transform of the reference, and not that of the view.": [-1, -5, 2, 16],
    }
    advice = "Multiply the two transforms entry by entry, and transform back."
    compare(call(function, view, reference), [-1, 16, 2, -5], advice, mistakes)


@check
def peak(function: Function) -> None:
    c = np.array([-9.0, -8, 3, 7, 6, -20, -1, 0, 2, -4])
    mistakes = {
        "That is the largest entry. Add the fraction that the parabola gives.": 3,
        "Your fraction has the wrong sign. The top leans towards the higher neighbour.": 2.7,
        "Your fraction is twice too large.": 3.6,
    }
    advice = "Solve Exercise 17.2 first."
    compare(call(function, c), 3.3, advice, mistakes)
    compare(call(function, np.roll(c, 1) - 30), 4.3, advice)
    mistakes = {"A position beyond n/2 is a shift to the left.": 5.3}
    compare(call(function, np.roll(c, 2)), -4.7, advice, mistakes)

    advice = "The first and the last entry are neighbours."
    compare(call(function, np.roll(c[::-1], 4)), -0.3, advice)
    try:
        found = call(function, np.roll(c, 6))
    except IndexError:
        found = None
    require(found is not None, f"Your function fails if the peak is the last entry. {advice}")
    compare(found, -0.7, advice)


@check
def stretch(function: Function) -> None:
    # A straight ramp stays straight. From 60 degrees to SLANT, the cosine grows from 0.5 to 0.8.
    s = np.arange(9) - 4

    def ramp(ratio: float) -> np.ndarray:
        return 1 + 2 * np.clip(ratio * s, -4, 4)

    mistakes = {
        RADIANS: ramp(np.cos(60) / np.cos(SLANT)),
        "Your ratio is upside down. The pattern is wider at the lower tilt.": ramp(1.6),
        "The old view was tilted too. Use both cosines.": ramp(1.25),
    }
    advice = "First find x from the new position, and then the old position from x."
    compare(call(function, ramp(1), 60, SLANT), ramp(0.625), advice, mistakes)
    found = call(function, np.array([3.0, -1, 4, 1, -5]), 0, -60)
    compare(found, [3, 3, 4, -5, -5], advice)


@check
def real_errors(function: Function) -> None:
    # The errors are `left`, which no move explains, plus a move.
    angles = np.array([360, -270, SLANT, SLANT - 90])
    cos, sin = np.array([1, 0, 0.8, 0.6]), np.array([0, 1, 0.6, -0.8])
    left = np.array([-1.4, -4.8, 4, -3])
    move = -5 * cos + 10 * sin
    mistakes = {
        "That is the fitted part. Return what is left.": move,
        "Fit the sine too.": left + 10 * sin,
        "Fit the cosine too.": left - 5 * cos,
    }
    advice = "The angles are in degrees. Fit no constant: that would be a real error of the axis."
    compare(call(function, left + move, angles), left, advice, mistakes)


@check
def match(function: Function) -> None:
    views, shifts = np.array([[3.0], [-5], [7], [2], [-4]]), np.array([1.0, 2, -4, 8, 16])
    groups = np.array([0, 1, 2, 0, 1])
    asked = []

    def predict(shifts: np.ndarray, used: np.ndarray) -> np.ndarray:
        asked.append(np.array(used))
        return shifts[used].sum() + np.arange(5.0)[:, None]

    def find(view: np.ndarray, reference: np.ndarray) -> float:
        return (view - reference)[0]

    found = call(function, views, shifts, groups, predict, find)
    require(len(asked) == 3, "Call `predict` once for each group.")
    for group, used in enumerate(asked):
        require(
            np.array_equal(used, groups != group),
            "Predict each group from all the other views, and from none of its own.",
        )
    mistakes = {"Give `predict` the new shifts, and not the old ones.": [-11, -11, -22, -15, -13]}
    advice = "`find` takes the measured view first, and returns its whole shift, not a correction."
    compare(found, [-11, 24, -15, -15, 22], advice, mistakes)
