"""OME-TIFF's table of planes, which says on which page of which file each image lies."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree

from ._stack import MAX_IMAGES


@dataclass(frozen=True)
class Ome:
    """The description of a file's stack."""

    path: Path
    uuid: str | None  # by which the table knows this file, whatever its name is now
    pixels: ElementTree.Element

    @property
    def sizes(self) -> list[int]:
        """The numbers of channels, slices and frames."""
        return [int(self.pixels.get(f"Size{axis}", 1)) for axis in "CZT"]

    @property
    def has_table(self) -> bool:
        """Whether any plane's place is given."""
        return self.pixels.find("{*}TiffData") is not None

    @property
    def lies_here(self) -> bool:
        """Whether this file holds any of the planes."""
        uuids = [(element.text or "").strip() for element in self.pixels.findall(".//{*}UUID")]
        return not uuids or self.uuid in uuids

    def planes(self, pages: int) -> list[tuple[Path, int]]:
        """List the file and the page of each plane, in order. This file has so many `pages`.

        Only one of the `sizes` may pass 1.
        """
        count, table = max(self.sizes), self.pixels.findall("{*}TiffData")
        if count > MAX_IMAGES:
            raise ValueError(f"its {count} planes are past the limit of {MAX_IMAGES} images.")
        places = {}
        for entry in table:
            file = self._file(entry.find("{*}UUID"))
            first = sum(int(entry.get(f"First{axis}", 0)) for axis in "CZT")
            whole_file = pages if file == self.path else count
            length = int(entry.get("PlaneCount", 1 if "IFD" in entry.attrib else whole_file))
            for k in range(min(length, count - first)):
                places[first + k] = file, int(entry.get("IFD", 0)) + k
        # A scan that was cut short lacks its last planes, and the number of angles will show it.
        if absent := set(range(max(places, default=0))) - places.keys():
            raise ValueError(f"its OME metadata do not say where plane {min(absent)} lies.")
        return [places[k] for k in sorted(places)]

    def _file(self, element: ElementTree.Element | None) -> Path:
        if element is None:
            return self.path
        uuid = (element.text or "").strip()
        if uuid == self.uuid:
            return self.path
        if name := element.get("FileName"):
            return _sibling(self.path, name)
        for file in sorted(self.path.parent.glob("*.ome.*")):
            if (root := _root_of(file)) is not None and root.get("UUID") == uuid:
                return file
        raise ValueError(f"its planes lie partly in the file {uuid}, which is missing.")


def read_ome(path: Path, tiff: Any, whole: bool) -> Ome | None:
    """Describe the stack of which a file is a part.

    The `whole` description may lie in another file, and must be that of one series.
    """
    root = _parsed(tiff.ome_metadata or "")
    if root is None:
        return None
    uuid = root.get("UUID")
    if whole and (pointer := root.find("{*}BinaryOnly")) is not None:
        master = _sibling(path, pointer.get("MetadataFile", ""))
        if not master.is_file():
            raise ValueError(f"the order of its planes is in {master.name}, which is missing.")
        root = _root_of(master)
    stacks = [] if root is None else root.findall("{*}Image/{*}Pixels")
    described = [Ome(path, uuid, pixels) for pixels in stacks]
    if not whole or len(described) < 2:
        return next(iter(described), None)
    ours = [ome for ome in described if ome.lies_here] or described
    series = [ome for ome in ours if max(ome.sizes) > 1]
    if len(series) > 1:
        raise ValueError(f"it holds {len(series)} series. Save one series as a stack.")
    if series:
        return series[0]
    # Each page is an image by itself, and no table joins them.
    return Ome(path, uuid, ElementTree.Element("Pixels", ours[0].pixels.attrib))


def _sibling(path: Path, name: str) -> Path:
    """The files of a series share a folder, whatever folder their names once had."""
    return path.parent / PureWindowsPath(name).name


def _root_of(path: Path) -> ElementTree.Element | None:
    import tifffile

    if path.suffix.lower() in (".ome", ".xml"):
        return _parsed(path.read_bytes())
    with suppress(tifffile.TiffFileError), tifffile.TiffFile(path) as tiff:
        return _parsed(tiff.ome_metadata or "")
    return None


def _parsed(xml: str | bytes) -> ElementTree.Element | None:
    try:
        return ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return None
