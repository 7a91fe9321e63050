"""The numbers in the names of a folder's images: one counts them, and one may be their angle."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._warnings import warn
from ._stack import Contents

NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?")
ROUNDING = 0.51  # degrees: a name may give its angle as a whole number


def numbers_in(names: Sequence[str]) -> np.ndarray:
    """Return the numbers as (place in the name, image)."""
    numbers = np.array([NUMBER.findall(Path(name).stem) for name in names], dtype=float).T
    # A dash that stands before a number in every name is a hyphen, not a minus sign.
    return np.where(np.signbit(numbers).all(axis=1, keepdims=True), -numbers, numbers)


def by_numbers(names: Sequence[str]) -> list[int]:
    """Sort by each number in turn, so that view_2 comes before view_10."""
    numbers = numbers_in(names)
    return sorted(range(len(names)), key=lambda k: numbers[:, k].tolist())


def by_counter(names: Sequence[str]) -> list[int]:
    """Sort by the number that counts the images, if one does."""
    counter = _counter(numbers_in(names))
    return by_numbers(names) if counter is None else np.argsort(counter).tolist()


def paired(contents: Contents, angles: np.ndarray) -> Contents:
    """Put the images in the order of their angles, by their names. Warn if that is in doubt."""
    names = contents.names
    if len(names) < 2:
        return contents
    order = _by_named_angles(numbers_in(names), angles) if angles.shape == (len(names),) else None
    if order is None:
        _check_counted(names)
        return contents
    names = tuple(names[k] for k in order)
    return replace(contents, images=contents.images.select(order), names=names)


def _by_named_angles(numbers: np.ndarray, angles: np.ndarray) -> np.ndarray | None:
    """Return the order in which some number in the names repeats the angles, if one does."""
    for counter, named in itertools.permutations(numbers, 2):
        order = np.argsort(counter)
        if _counts(counter) and np.allclose(named[order], angles, rtol=0, atol=ROUNDING):
            return order
    ranks = np.argsort(np.argsort(angles, kind="stable"))
    for named in numbers:
        order = np.argsort(named, kind="stable")[ranks]
        # A counter would pass for angles of 0, 1, 2, ... that were taken in any order.
        is_counter = _counts(named) and np.ptp(named) == len(named) - 1
        if not is_counter and np.allclose(named[order], angles, rtol=0, atol=ROUNDING):
            return order
    return None


def _counts(row: np.ndarray) -> bool:
    return bool(row.min() >= 0 and not (row % 1).any() and len(set(row)) == len(row))


def _counter(numbers: np.ndarray) -> np.ndarray | None:
    """Of the numbers that could count the images, take the last with the fewest gaps."""
    return min((row for row in numbers[::-1] if _counts(row)), key=np.ptp, default=None)


def _check_counted(names: Sequence[str]) -> None:
    """Refuse names that give no order, and warn if theirs may not be that of the angles."""
    numbers = numbers_in(names)
    if not (np.diff(numbers) > 0).all(axis=1).any():
        raise ValueError(
            f"In the TIFFs' names ({some(names)}), no one number counts the images. "
            "Put each series in a folder of its own, and number each image once."
        )
    counter = _counter(numbers)
    if counter is None or by_numbers(names) != list(range(len(names))):
        warn(
            "order",
            "The TIFFs' names seem to hold angles, but not those that were given. The images are "
            f"taken from {names[0]} to {names[-1]}, by their "
            f"{'numbers' if counter is None else 'counter'}: the angles must be in that order.",
        )
    elif np.ptp(steps := np.diff(counter)) > 0:
        before_gaps = [names[k] for k in np.flatnonzero(steps > steps.min()).tolist()]
        warn(
            "missing-images",
            f"The TIFFs' numbers have a gap after {some(before_gaps)}. "
            "If images are missing, their angles must be left out too.",
        )


def some(names: Sequence[str], most: int = 3) -> str:
    """List the first few names, for a message."""
    listed = ", ".join(names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most} more"
