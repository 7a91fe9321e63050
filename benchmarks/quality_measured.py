"""The measured scans of the quality benchmark. book/reference/quality.md lists their sources."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from quality_cases import ARCS, Case
from scipy import ndimage
from skimage.transform import resize

import dti_core as dti

STARTS = (35, 95, 155)  # degrees: where the reported arcs begin
MORE_STARTS = (5, 65, 125)  # for the joint model alone, whose losses are rare
DEVELOPMENT_STARTS = (20, 50, 80, 110, 140)  # and those on which the design was tried
REFERENCE_ITERATIONS = 300
WIDEST = 164  # bins; wider scans are binned
WALNUT_AIR = 0.02

FULL_RANGE = {
    "wood a": "neutron_wood_a",
    "wood b": "neutron_wood_b",
    "dendrite": "dendrite_i12",
    "wire": "steel_wire_i13",
    "walnut": "fan_walnut",
    "gel": "fan_gel",
}
ELECTRON = {"liquid cell": "et_liquid_au6", "vesicle": "et_stained_vesicle"}
PLACES = (0.1, 0.42, 0.9)  # of the reported slices, along each series
DEVELOPMENT_PLACES = (0.2, 0.35, 0.5, 0.65, 0.8)
LEAST_WITHHELD = 20  # degrees


@dataclass(frozen=True)
class TiltCase:
    """The middle of a tilt series, and the tilts on either side that it should predict."""

    name: str
    sinogram: np.ndarray
    angles: np.ndarray
    withheld: np.ndarray
    withheld_angles: np.ndarray
    nonnegative: bool


def full_range(folder: Path, starts: Sequence[float] = STARTS) -> Iterator[Case]:
    """Arcs cut from complete scans. SIRT from all the views stands in for the truth."""
    for name in *FULL_RANGE, "tooth":
        views, angles = complete_scan(folder, name)
        with warnings.catch_warnings(action="ignore", category=dti.DataWarning):
            reference = dti.reconstruct(views, angles, "sirt", iterations=REFERENCE_ITERATIONS)
        top = reference.image.max()
        if np.ptp(angles) < 180:  # Half a turn later, a view is its own mirror image.
            views, angles = np.vstack([views, views[:, ::-1]]), np.append(angles, angles + 180)
        for arc in ARCS:
            for start in starts:
                used = (start <= angles) & (angles <= start + arc)
                label = f"{name}, {arc}, {start}"
                yield Case(label, reference.image / top, views[used] / top, angles[used])


def complete_scan(folder: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The middle slice, as parallel views about a centred axis."""
    if name == "tooth":
        return _tooth(folder)
    with np.load(folder / "scans" / f"{FULL_RANGE[name]}.npz") as file:
        stack, angles = file["sinogram"].astype(float), file["angles"]
        views = stack[:, stack.shape[1] // 2] - WALNUT_AIR * (name == "walnut")
        if "source_distance" in file:
            distances = float(file["source_distance"]), float(file["detector_distance"])
            views, angles = dti.prepare.rebin_fan(views, angles, *distances)
    factor = math.ceil(views.shape[1] / WIDEST)
    return views.reshape(len(views), -1, factor).mean(axis=2), angles


def _tooth(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    with h5py.File(folder / "tooth" / "tooth.h5") as file:
        data, white, dark = (file[f"exchange/data{k}"][:, 0] for k in ("", "_white", "_dark"))
        angles = file["exchange/theta"][:].astype(float)
    views = -np.log((data - dark.mean(0)) / (white.mean(0) - dark.mean(0))) - 0.005
    centred = ndimage.shift(views.astype(float), (0, -0.5))[:, 40:552]  # The axis is at 296.
    return centred.reshape(len(views), -1, 4).mean(axis=2), angles


def electron(folder: Path | None, places: Sequence[float] = PLACES) -> Iterator[TiltCase]:
    """A few slices of each series. The needle ships with the library, and needs no folder."""
    for name in ("needle", *ELECTRON) if folder else ("needle",):
        stack, angles = series(folder, name)
        for arc, used in middle_arcs(angles):
            for place in places:
                number = int(place * stack.shape[1])
                views = stack[:, number]
                parts = views[used], angles[used], views[~used], angles[~used]
                yield TiltCase(f"{name}, {arc}, {number}", *parts, nonnegative=name != "vesicle")


def middle_arcs(angles: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each arc that leaves enough tilts to withhold, and the tilts within it."""
    for arc in ARCS:
        if arc <= np.ptp(angles) - LEAST_WITHHELD:
            yield arc, abs(angles - angles.mean()) <= arc / 2


def series(folder: Path | None, name: str) -> tuple[np.ndarray, np.ndarray]:
    if folder is None or name == "needle":
        series = dti.datasets.needle()
        stack = np.stack([series.sinogram(i) for i in range(len(series.columns))], axis=1)
        shift = (stack.shape[2] - 1) / 2 - series.center
        return ndimage.shift(stack, (0, 0, shift), mode="nearest"), series.angles
    with np.load(folder / "scans" / f"{ELECTRON[name]}.npz") as file:
        return file["sinogram"].astype(float), file["angles"].astype(float)


def discs(folder: Path, arc: int) -> Iterator[Case]:
    for letter in "abcd":
        with np.load(folder / "htc2022" / f"t{letter}_{arc}.npz") as file:
            yield Case(f"t{letter}, {arc}", file["truth"], file["sinogram"], file["angles"])


def disc_score(truth: np.ndarray, image: np.ndarray) -> float:
    """The challenge's score: Matthews' correlation of the truth with Otsu's segmentation."""
    found = dti.metrics.threshold(resize(np.maximum(image, 0), truth.shape, order=1))
    return float(np.corrcoef(found.ravel(), truth.ravel())[0, 1])
