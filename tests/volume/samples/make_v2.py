"""Write three series, and their volumes with records of version 2. Run it on release 75842f3.

Later releases read each of them differently.
"""

from pathlib import Path

import numpy as np
import tifffile

import dti_core as dti
from tests.files.common import write_nxtomo, write_ome

ANGLES = np.arange(-60.0, 61, 15)


def write_series(folder):
    t = np.radians(ANGLES)[:, None, None]
    s = np.arange(16) - 7.5 - 2 * np.cos(t) - 3 * np.sin(t)
    counts = np.maximum(9 - s**2, 0).round() * [[20], [30]]
    flats, darks = np.full((3, 2, 16), 900), np.full((3, 2, 16), 10)
    darks[0], flats[1, 0, 5] = 900, 5000
    monitor = {"control/data": np.linspace(1, 0.9, 18)}
    write_nxtomo(folder / "scan.nx", ANGLES, 800 - counts, flats, darks, flats - 50, monitor)
    write_ome(folder, counts, {"backwards.ome.tif": range(9)[::-1]})
    (folder / "named").mkdir()
    for k, image in enumerate(counts):
        tifffile.imwrite(folder / "named" / f"a_{10 * (4 * k % 9)}_{k}.tif", np.float32(image))
    return {"scan.nx": "scan-v2.tif", "backwards.ome.tif": "ome-v2.tif", "named": "named-v2.mrc"}


if __name__ == "__main__":
    import tempfile

    with tempfile.TemporaryDirectory() as folder:
        for series, name in write_series(Path(folder)).items():
            output = Path(__file__).with_name(name)
            options = {"angles": ANGLES, "tilt_axis": "vertical", "overwrite": True, "workers": 1}
            dti.reconstruct_volume(Path(folder, series), output, "fbp", **options)
            Path(f"{output}.png").unlink()
