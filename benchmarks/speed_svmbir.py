"""The time that svmbir needs to reach the error of our TV, on one thread.

We run with all our defaults. The truth picks svmbir's sharpness, and when it stops.
"""

import tempfile
from functools import partial
from typing import NamedTuple

import numpy as np
import speed_specimens as specimens
import svmbir
from speed_clock import worked
from speed_jobs import from_cold
from speed_specimens import ANGLES, Specimen

SPECIMENS = {
    "lamella, binned to 100 × 512": partial(specimens.lamella, 512),
    "porous disc, 512": specimens.porous_disc,
}
SHARPNESS = (-3, -2, -1, 0, 1)
ITERATIONS = (2, 5, 10, 30)
_TO_PICK_THE_SHARPNESS = 10  # iterations
EQUAL = 1.01  # times the error


class Run(NamedTuple):
    error: float
    seconds: float
    sharpness: int
    iterations: int


def runs(specimen: Specimen, margin: int, folder: str) -> list[Run]:
    """A slab gets our margin, without which neither package can fit its views."""
    rows, columns = specimen.truth.shape
    grid = {
        "num_rows": rows,
        "num_cols": columns + 2 * margin,
        "roi_radius": rows + columns + margin,
    }
    options = {"svmbir_lib_path": folder, "num_threads": 1, "verbose": 0, "stop_threshold": 0.0}
    views, angles = specimen.sinogram[:, None], np.radians(-90 - ANGLES)  # in its convention

    def run(sharpness: int, iterations: int) -> Run:
        prior = {"sharpness": sharpness, "max_iterations": iterations}
        volume, seconds = worked(partial(svmbir.recon, views, angles, **grid, **options, **prior))
        found = Run(
            specimen.error(volume[0, :, margin : margin + columns]), seconds, *prior.values()
        )
        print(found, flush=True)
        return found

    run(0, 1)  # builds its matrices, which is not counted
    best = min(run(sharpness, _TO_PICK_THE_SHARPNESS) for sharpness in SHARPNESS)
    return [best, *(run(best.sharpness, count) for count in ITERATIONS if count != best.iterations)]


def main() -> None:
    from_cold(specimens.head(32), "tv")  # to compile, or load, the kernels
    rows = []
    for name, make in SPECIMENS.items():
        specimen = make()
        result, seconds = worked(partial(from_cold, specimen, "tv"))
        error = specimen.error(result.image)
        with tempfile.TemporaryDirectory() as folder:
            found = runs(specimen, result.settings["margin"], folder)
        goal = EQUAL * max(error, min(found).error)
        theirs = min((run for run in found if run.error <= goal), key=lambda run: run.seconds)
        rows.append(
            f"| {name} | {error:.3f} in {seconds:.2g} s | {theirs.error:.3f} in "
            f"{theirs.seconds:.2g} s | {theirs.seconds / seconds:.1f} | {min(found).error:.3f} |"
        )
    print(
        "| slice | our TV | svmbir | times as fast | svmbir's least error |\n|---|---|---|---|---|"
    )
    print(*rows, sep="\n")


if __name__ == "__main__":
    main()
