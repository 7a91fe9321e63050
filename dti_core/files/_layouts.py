"""Find the scan in an HDF5 file, by its layout or by the name that the user gave."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ._exchange import FRAMES, exchange_frames, labelled, read_exchange
from ._hdf5 import dataset, member, open_file
from ._hyperspy import read_hyperspy
from ._names import some
from ._nxtomo import is_nxtomo, nxtomo_entries, nxtomo_frames, read_nxtomo
from ._stack import Contents, Stack
from ._units import degrees, text


def open_hdf5(path: Path, files: ExitStack, name: str = "") -> Contents:
    scan = _scan(open_file(path, files), name)
    if not hasattr(scan, "keys"):
        ordered = "theta" in text(scan.attrs.get("axes"))
        return Contents(labelled(scan) if ordered else dataset(scan))
    if is_nxtomo(scan):
        return read_nxtomo(scan)
    if "axis-0" in scan or scan.parent.name == "/Experiments":
        return read_hyperspy(scan)
    if member(scan, "data") is None:
        raise ValueError(f"its {scan.name} has no dataset 'data'. {_advice(scan)}")
    return read_exchange(scan)


def hdf5_frames(path: Path, files: ExitStack, name: str = "") -> dict[str, Stack | None]:
    """Open the flats and the darks of a scan, which need not have any views."""
    scan = _scan(open_file(path, files), name)
    if not hasattr(scan, "keys"):
        return {}
    read = nxtomo_frames if is_nxtomo(scan) else exchange_frames
    return {kind: read(scan, kind) for kind in FRAMES}


def hdf5_angles(path: Path, files: ExitStack, name: str) -> np.ndarray:
    """Read the named dataset of angles, in its `units`."""
    values = _scan(open_file(path, files), name)
    if not hasattr(values, "dtype") or values.dtype.kind not in "iuf":
        raise ValueError(f"its {values.name} is not a list of numbers.")
    return degrees(values, values.attrs.get("units"))


def _scan(file: Any, name: str) -> Any:
    """Return the group or dataset of this name, or else the file's only scan."""
    if name:
        if (named := member(file, name.strip("/"))) is None:
            raise ValueError(f"it has no {name}. {_advice(file)}")
        return named
    if any(member(file, f"exchange/{each}") is not None for each in ("data", *FRAMES.values())):
        return file["exchange"]
    scans = list(file.get("Experiments", {}).values()) or nxtomo_entries(file)
    if len(scans) == 1:
        return scans[0]
    if scans:
        raise ValueError(
            f"it holds {len(scans)} scans: {some([scan.name for scan in scans])}. "
            f"Name one, as {Path(file.filename).name}::{scans[0].name}"
        )
    for each in file:
        member(file, each)  # the scan may be behind a broken link
    raise ValueError(
        f"it has no /exchange/data, no NXtomo entry, and no HyperSpy signal. {_advice(file)}"
    )


def _advice(group: Any) -> str:
    """Say which datasets could be images, the largest first, and how to name one."""
    stacks = []

    def note(_name: str, item: Any) -> None:
        if getattr(item, "ndim", 0) in (2, 3):
            stacks.append(item)

    group.visititems(note)
    if not stacks:
        return "No dataset there holds images."
    stacks.sort(key=lambda stack: -stack.size)
    listed = some([f"{stack.name} {stack.shape}" for stack in stacks], most=5)
    return f"There are {listed}. Name one, as {Path(group.file.filename).name}::{stacks[0].name}"
