"""The time to reach equal quality on a block of the raw needle, beside svmbir and mbirjax.

Each solver gets the tilts within 60 degrees. Its quality is the error with which it predicts the
steeper ones, through its own projector. Each is run with ever more iterations.
"""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import mrcfile
import numpy as np
from speed_clock import timed

import dti_core as dti

SLICES = (120, 136)
STEEPEST_SEEN = 60  # degrees
CROP = slice(64, 192)  # The peers get only the half of the detector that holds the needle.
SHARPNESS = (0.0, 1.0, 2.0)  # of the peers' priors. The withheld tilts pick the best.
EQUAL = 0.1  # dB


class Block(NamedTuple):
    """Arrays are (tilt, slice, detector)."""

    seen: np.ndarray
    angles: np.ndarray
    withheld: np.ndarray
    withheld_angles: np.ndarray

    def quality(self, predicted: np.ndarray) -> float:
        """The withheld views' norm over that of the error, in dB."""
        wanted = self.withheld[..., CROP]
        return float(20 * np.log10(np.linalg.norm(wanted) / np.linalg.norm(predicted - wanted)))


class Run(NamedTuple):
    setting: str
    seconds: float
    quality: float


def prepared(file: Path) -> Block:
    series = dti.prepare.sinograms(dti.read_tilt_series(file), align=True, slices=SLICES)
    views = np.nan_to_num(series.data).transpose(1, 0, 2)
    views /= views.max()
    seen = abs(series.angles) <= STEEPEST_SEEN
    return Block(views[seen], series.angles[seen], views[~seen], series.angles[~seen])


def ours(block: Block, folder: str) -> Iterator[Run]:
    """The whole of `reconstruct_volume`, with its checks and its files."""
    width, output = block.seen.shape[2], Path(folder, "block.mrc")
    R = dti.XRayTransform((width, width), block.withheld_angles, width)
    series = dti.TiltSeries(block.seen, block.angles)
    as_they_are: dict[str, Any] = {"center": R.center, "clean": False, "tilt_axis": "vertical"}
    as_they_are["coupling"] = 0  # each slice alone
    solve = partial(dti.reconstruct_volume, series, output, overwrite=True, progress=False)
    settings: dict[str, dict[str, Any]] = {
        f"TV, {count} iterations": {"method": "tv", "multiscale": True, "iterations": count}
        for count in (20, 40, 80, 160)
    }
    settings |= {"TV": {"method": "tv"}, "the default": {}}
    for name, options in settings.items():
        _, seconds = timed(partial(solve, **as_they_are, **options))
        predicted = np.stack([R.forward(image)[:, CROP] for image in mrcfile.read(output)], axis=1)
        yield Run(name, seconds, block.quality(predicted))


def svmbir_runs(block: Block, folder: str) -> Iterator[Run]:
    import svmbir

    views = np.ascontiguousarray(block.seen[..., CROP])
    common = {"svmbir_lib_path": folder, "verbose": 0}
    solve = partial(svmbir.recon, views, np.radians(block.angles), stop_threshold=0.0, **common)
    solve(max_iterations=1)  # builds its matrix, which is not counted
    for sharpness in SHARPNESS:
        for iterations in 15, 30, 60, 120:
            volume, seconds = timed(partial(solve, sharpness=sharpness, max_iterations=iterations))
            angles = np.radians(block.withheld_angles)
            predicted = svmbir.project(volume, angles, views.shape[2], **common)
            setting = f"sharpness {sharpness:g}, {iterations} iterations"
            yield Run(setting, seconds, block.quality(predicted))


def mbirjax_runs(block: Block, folder: str) -> Iterator[Run]:
    import mbirjax

    views = block.seen[..., CROP]
    model = mbirjax.ParallelBeamModel(views.shape, np.radians(block.angles))
    model.set_params(positivity_flag=True, verbose=0)
    shape = block.withheld[..., CROP].shape
    withheld = mbirjax.ParallelBeamModel(shape, np.radians(block.withheld_angles))
    quietly = {"logfile_path": None, "print_logs": False}
    solve = partial(model.recon, views, stop_threshold_change_pct=0, **quietly)
    solve(max_iterations=5)  # compiles, which is not counted
    for sharpness in SHARPNESS:
        model.set_params(sharpness=sharpness)
        for iterations in 5, 10, 20, 40:
            np.random.seed(0)  # noqa: NPY002  (It draws its subsets from NumPy's global generator.)
            (volume, _), seconds = timed(partial(solve, max_iterations=iterations))
            predicted = np.asarray(withheld.forward_project(volume))
            setting = f"sharpness {sharpness:g}, {iterations} iterations"
            yield Run(setting, seconds, block.quality(predicted))


def main() -> None:
    if not (data := os.environ.get("DTI_TEST_DATA")):
        print("This part needs the raw needle: set DTI_TEST_DATA.")
        return
    block = prepared(Path(data, "needle", "HAADF.mrc"))
    dti.reconstruct(block.seen[:, 0], block.angles)  # to compile, or load, the kernels
    runs: dict[str, list[Run]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, solver in ("dti_core", ours), ("svmbir", svmbir_runs), ("mbirjax", mbirjax_runs):
            for run in solver(block, folder):
                print(f"{name}, {run.setting}: {run.quality:.2f} dB, {run.seconds:.1f} s")
                runs.setdefault(name, []).append(run)

    print("| peer | quality | peer's time | ours | times as fast |\n|---|---|---|---|---|")
    for peer in "svmbir", "mbirjax":
        goal = min(max(run.quality for run in runs[name]) for name in (peer, "dti_core"))
        theirs, mine = (quickest(runs[name], goal - EQUAL) for name in (peer, "dti_core"))
        cells = [f"{run.seconds:.1f} s ({run.setting})" for run in (theirs, mine)]
        ratio = theirs.seconds / mine.seconds
        print(f"| {peer} | {goal:.1f} dB | {' | '.join(cells)} | {ratio:.1f} |")


def quickest(runs: list[Run], quality: float) -> Run:
    return min((run for run in runs if run.quality >= quality), key=lambda run: run.seconds)
