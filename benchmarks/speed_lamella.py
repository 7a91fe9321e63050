"""A whole tomogram through the command: 61 tilts of a lamella, 2048 wide and 400 thick.

    python benchmarks/speed_lamella.py [SLICES [OPTION ...]]

With no arguments it runs FBP on all 2048 slices, which needs 9 GB of disk, and TV and auto on 32.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mrcfile
import numpy as np
from speed_specimens import ANGLES, lamella_series

WIDTH, THICKNESS = 2048, 400
_FLOAT32 = 2  # an MRC file's mode


def run(slices: int, *options: str) -> None:
    """Print the times of the whole command, and the memory of its largest process."""
    with tempfile.TemporaryDirectory() as folder:
        series, volume = Path(folder, "series.mrc"), Path(folder, "volume.mrc")
        with mrcfile.new_mmap(series, (len(ANGLES), slices, WIDTH), _FLOAT32) as file:
            for tilt, image in enumerate(lamella_series(slices, WIDTH)):
                file.data[tilt] = image
        np.savetxt(series.with_suffix(".tlt"), ANGLES)

        command = [sys.executable, "-m", "dti_core", "reconstruct", str(series), "-o", str(volume)]
        command += ["--thickness", str(THICKNESS), "--tilt-axis", "vertical", *options]
        start = time.perf_counter()
        _, status, used = os.wait4(subprocess.Popen(command).pid, 0)
        wall = time.perf_counter() - start
    assert not status, "the command failed"
    megabytes = used.ru_maxrss / 1e6 * (1024 if sys.platform == "linux" else 1)
    print(
        f"{' '.join(options)}, {slices} slices: {used.ru_utime + used.ru_stime:.0f} s of processor "
        f"time, {wall:.0f} s elapsed at a load of {os.getloadavg()[0]:.1f}, {megabytes:.0f} MB",
        flush=True,
    )


def main() -> None:
    run(2048, "--method", "fbp")
    for method in "tv", "auto":
        run(32, "--method", method)


if __name__ == "__main__":
    if sys.argv[1:]:
        run(int(sys.argv[1]), *sys.argv[2:])
    else:
        main()
