"""The record of a volume: all that is needed to make it again from its images."""

import hashlib
import json
from dataclasses import asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..files import TiltSeries
from ..files._older_records import READING, upgraded

FORMAT = "dti-volume"
VERSION = 3

_LARGEST_RECORD = 2**26  # bytes; a larger file is something else, such as the volume itself

# What each part of a record must hold.
_REQUIRED = {
    "request": ("method",),
    "settings": ("method", "size", "center"),
    "preparation": (
        *("rows", "columns", "log", "bin", "horizontal", "background"),
        *("shifts", "rotation", "gains", "slices", "center"),
    ),
    "input": ("sha256", "pixel_size", "angle_source", "angles", "reading"),
    "check": ("tilts", "misfit", "noise", "warnings"),
}


@dataclass(frozen=True)
class Source:
    """The series that a volume was made from."""

    file: str | None
    sha256: str
    pixel_size: float | None
    angle_source: str
    angles: list[float]
    reading: int = READING

    @classmethod
    def of(cls, series: TiltSeries, file: str | None) -> "Source":
        """Identify a series by its values, whatever their file format or byte order."""
        shape = [int(length) for length in series.data.shape]
        digest = hashlib.sha256(repr(shape).encode())
        for k in range(len(series.angles)):
            digest.update(np.ascontiguousarray(series.data[k], "<f8").data)
        for image in series.flat, series.dark:
            digest.update(b"none" if image is None else np.ascontiguousarray(image, "<f8").data)
        if series.drift is not None:
            for k in range(len(series.angles)):
                digest.update(np.ascontiguousarray(series.drift[k], "<f4").data)
        pixel_size = plain(series.pixel_size)
        return cls(
            file, digest.hexdigest(), pixel_size, series.angle_source, series.angles.tolist()
        )

    @property
    def opening(self) -> dict[str, Any]:
        """The keywords with which `open_series` reads this series as it was read then."""
        return {"angles": self.angles, "angle_source": self.angle_source, "reading": self.reading}


@dataclass(frozen=True)
class Record:
    """How a volume was made, in plain values. The command's page describes each field."""

    library: str
    shape: list[int]
    voxel_size: float | None
    request: dict[str, Any]
    reference_slice: int
    settings: dict[str, Any]
    evidence: dict[str, Any]
    preparation: dict[str, Any]
    input: Source
    check: dict[str, Any]
    resolution: dict[str, Any] | None = None

    @classmethod
    def read(cls, path: Path) -> "Record":
        """Read a record of any version up to ours, and refuse anything else."""
        stored = upgraded(_load(path))
        if (version := stored.get("version")) != VERSION:
            raise ValueError(f"{path} has version {version!r}, and we read 1 to {VERSION}.")
        values = {}
        for field in fields(cls):
            if not _is_whole(stored, field.name):
                raise ValueError(f"The record {path} lacks all or part of {field.name!r}.")
            values[field.name] = stored[field.name]
        source = {field.name: stored["input"].get(field.name) for field in fields(Source)}
        values["input"] = Source(**source)
        return cls(**values)

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON object that stands for the record."""
        return {"format": FORMAT, "version": VERSION, **asdict(self)}

    def as_text(self) -> str:
        """Return the record as JSON, with one field a line."""
        lines = [
            f" {json.dumps(key)}: {json.dumps(value)}" for key, value in self.as_dict().items()
        ]
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def differences(self, request: dict[str, Any], source: Source, library: str) -> list[str]:
        """Name all that sets another job apart from this one. The names of files do not count."""
        ours = _identity(self.request, self.input, self.library)
        theirs = _identity(request, source, library)
        return [key for key in ours | theirs if ours.get(key) != theirs.get(key)]


def plain(value: Any) -> Any:
    """Return `value` as it will be once it has been stored as JSON."""

    def convert(item: Any) -> Any:
        if is_dataclass(item) and not isinstance(item, type):
            return asdict(item)
        if isinstance(item, Path):
            return str(item)
        if not isinstance(item, np.generic | np.ndarray):
            raise TypeError(f"A volume's options must be numbers or text, not {item!r}.")
        return item.tolist()

    return json.loads(json.dumps(value, default=convert))


def _identity(request: dict[str, Any], source: Source, library: str) -> dict[str, Any]:
    return request | {
        "resolution": None,  # which is measured last, and changes no slice
        "data": source.sha256,
        "angles": source.angles,
        "pixel_size": source.pixel_size,
        "library": library,
    }


def _load(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            stored = json.loads(file.read(_LARGEST_RECORD))
    except ValueError as error:
        raise ValueError(f"{path} is not the record of a volume: {error}.") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise ValueError(f"{path} is not the record of a volume.")
    return stored


def _is_whole(stored: dict[str, Any], field: str) -> bool:
    if field not in _REQUIRED:
        return field in stored
    part = stored.get(field)
    return isinstance(part, dict) and all(key in part for key in _REQUIRED[field])
