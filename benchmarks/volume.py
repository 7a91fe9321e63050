"""Two workers against one, on the needle: ``python benchmarks/volume.py``.

Each time is the whole of `reconstruct_volume`, from preparing to the finished file.
"""

import tempfile
from functools import partial
from pathlib import Path

from speed_clock import timed

import dti_core as dti

SLICES = 27


def main() -> float:
    """Print and return how many times as fast two workers are as one single-threaded worker."""
    needle = dti.datasets.needle()
    series = dti.TiltSeries(needle.data, needle.angles, needle.pixel_size)
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:

        def run(name: str, workers: int, slices: int) -> None:
            dti.reconstruct_volume(
                series,
                Path(folder, f"{name}.mrc"),
                background="auto",
                slices=(0, slices),
                workers=workers,
                progress=False,
            )

        run("compile", 2, 1)
        for workers in 1, 2:
            _, seconds[workers] = timed(partial(run, str(workers), workers, SLICES))
            print(f"{workers} worker(s): {seconds[workers]:.1f} s for {SLICES} slices")
        same = Path(folder, "1.mrc").read_bytes() == Path(folder, "2.mrc").read_bytes()
    ratio = seconds[1] / seconds[2]
    print(
        f"Two workers are {ratio:.2f} times as fast; the volumes {'match' if same else 'DIFFER'}."
    )
    return ratio


if __name__ == "__main__":
    main()
