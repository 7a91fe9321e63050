"""The figures of the page on alignment.

``python -m tests.alignment.trials`` aligns random specimens. With a folder's name after it, it
instead writes a series of 61 x 2048 x 2048 there, and times its alignment.
"""

import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np

from dti_core import DataWarning, TiltSeries
from dti_core.prepare import align_series, sinograms
from tests.alignment.specimens import errors, jitter, lamella, particle

ANGLES = np.arange(-60.0, 61, 3)
SEEDS = range(100, 103)
# The specimen, its options, the largest shift, and whether the axis lies at a random angle.
TRIALS = {
    "lamella": (lamella, {"shape": (96, 96)}, 4, True),
    "lamella, large shifts": (lamella, {"shape": (96, 96)}, 19, True),
    "lamella, low dose": (lamella, {"shape": (96, 96), "dose": 0.3}, 4, True),
    "lamella, one sinogram": (lamella, {"shape": (1, 128)}, 4, False),
    "particles": (particle, {"dose": 300}, 4, True),
    "particles, low dose": (particle, {"dose": 10}, 4, True),
}


def small():
    for name, (specimen, options, size, turned) in TRIALS.items():
        found = []
        for seed in SEEDS:
            rotation = turned * np.random.default_rng(seed).uniform(-90, 90)
            shifts = jitter(size, ANGLES, seed) * [turned, 1]
            images = specimen(seed, angles=ANGLES, shifts=shifts, rotation=rotation, **options)
            with warnings.catch_warnings(record=True, action="always") as caught:
                prepared = sinograms(TiltSeries(images, ANGLES), align=True)
            found.append((*errors(prepared, shifts, rotation, ANGLES), bool(caught)))
        slants, shifts, warned = np.transpose(found).round(2)
        print(f"{name}: axis {slants}, shifts {shifts}, warned {warned}", flush=True)


def large(folder):
    angles = np.arange(-60.0, 61, 2)
    shifts = jitter(100, angles)
    with (folder / "raw").open("wb") as file:
        for k in range(len(angles)):  # A quarter of the size is enlarged, and then gets its noise.
            pose = {"shifts": shifts[[k]] / 4, "rotation": 4}
            image = (
                lamella(0, (512, 512), angles[[k]], dose=1e4, **pose)[0].repeat(4, 0).repeat(4, 1)
            )
            file.write(np.random.default_rng(k).normal(30 * image, 60).astype("i2").tobytes())
    series = TiltSeries(np.memmap(folder / "raw", "i2", "r", shape=(61, 2048, 2048)), angles)
    start = time.process_time()
    with warnings.catch_warnings(action="always", category=DataWarning):
        align_series(series, folder / "aligned.mrc", overwrite=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # as Linux counts it
    print(f"{time.process_time() - start:.0f} s of processor time, and {peak:.2f} GB.")


if __name__ == "__main__":
    large(Path(sys.argv[1])) if sys.argv[1:] else small()
