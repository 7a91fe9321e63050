"""Find the detector's pixels that do not respond to the beam.

Noise changes a working pixel from image to image, even in the darkest shadow. So no specimen
explains a pixel that keeps exactly one value for longer than chance allows.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .._estimates.vacuum import border

CHANCE = 0.01  # that a sound series is thought to have a stuck pixel
DEAD_FLAT = 0.1  # of its neighbours' response to the bare beam
NARROW = 7  # pixels: those neighbours lie within this window


def stuck_pixels(images: Iterator[np.ndarray]) -> np.ndarray:
    """Mark the pixels that are stuck, for all of a series or for a long part of it."""
    previous = next(images)
    run, longest, repeats = np.zeros((3, *previous.shape), np.int32)
    steps = 0
    for image in images:
        same = image == previous
        run = (run + 1) * same
        longest, repeats = np.maximum(longest, run), repeats + same
        previous, steps = image, steps + 1

    # Few counts repeat by chance, most often in the vacuum, and data without noise always do. No
    # value is likelier than the root of the share that repeat, and no count but 0 than 1 / e.
    share = repeats / steps
    likeliest = np.sqrt(max(share.mean(), border(share).mean(), border(share.T).mean()))
    odds = np.log(CHANCE / (steps * share.size))
    beyond_chance = longest * np.log(max(likeliest, np.finfo(float).tiny)) < odds
    stuck = beyond_chance & (longest >= min(-odds, steps))

    # Even without noise, what passes both of a pixel's neighbours must pass the pixel too.
    return stuck | ((longest == steps) & _is_dip(share < 1 / 4, 1, 3))


def dead_in_flat(beam: np.ndarray) -> np.ndarray:
    """Mark the pixels of flat - dark that respond, but far too weakly to be divided by."""
    beam = np.nan_to_num(beam)
    return (beam > 0) & _is_dip(beam, DEAD_FLAT, NARROW)


def _is_dip(image: np.ndarray, depth: float, window: int) -> np.ndarray:
    """Mark what is below `depth` times the values on both sides of it, in its row or column."""
    sides = [ndimage.grey_closing(image, size) for size in ((1, window), (window, 1))]
    return image < depth * np.maximum(*sides)
