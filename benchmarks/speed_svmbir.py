"""The time that svmbir needs to reach the error of our TV on a lamella, on one thread.

    python benchmarks/speed_svmbir.py [WIDTH]

We run with all our defaults. The truth picks svmbir's sharpness, and when it stops.
"""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import speed_specimens as specimens
import svmbir
from speed_clock import worked
from speed_jobs import from_cold
from speed_specimens import ANGLES, Specimen

SHARPNESS = (-1, 0, 1)
ITERATIONS = (30, 100, 300)
EQUAL = 1.02  # times the error


class Run(NamedTuple):
    error: float
    seconds: float
    sharpness: int
    iterations: int


def runs(slab: Specimen, margin: int, goal: float, folder: str) -> Iterator[Run]:
    """It gets our margin, without which neither package can fit the views."""
    rows, columns = slab.truth.shape
    grid = {"num_rows": rows, "num_cols": columns + 2 * margin, "roi_radius": columns + margin}
    options = {"svmbir_lib_path": folder, "num_threads": 1, "verbose": 0, "stop_threshold": 0.0}
    angles = np.radians(-90 - ANGLES)  # in its convention
    solve = partial(svmbir.recon, slab.sinogram[:, None], angles, **grid, **options)
    solve(max_iterations=1)  # builds its matrices, which is not counted
    for iterations in ITERATIONS:
        for sharpness in SHARPNESS:
            volume, seconds = worked(partial(solve, sharpness=sharpness, max_iterations=iterations))
            error = slab.error(volume[0, :, margin : margin + columns])
            yield Run(error, seconds, sharpness, iterations)
            if error <= goal:
                return


def main(width: int = 256) -> None:
    from_cold(specimens.head(32), "tv")  # to compile, or load, the kernels
    slab = specimens.lamella(width)
    result, seconds = worked(partial(from_cold, slab, "tv"))
    error = slab.error(result.image)
    print(f"our TV at {slab.truth.shape}: an error of {error:.3f} in {seconds:.2g} s")
    with tempfile.TemporaryDirectory() as folder:
        for run in runs(slab, result.settings["margin"], EQUAL * error, folder):
            print(
                f"svmbir, sharpness {run.sharpness}, {run.iterations} iterations: {run.error:.3f} "
                f"in {run.seconds:.2g} s, {run.seconds / seconds:.0f} times as long",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
