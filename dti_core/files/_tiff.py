"""TIFF files, with one grey page for each tilt: plain, ImageJ's and OME's."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from ._ome import Ome, read_ome
from ._stack import Contents, Stack, check_fits, check_length, in_memory, raw
from ._units import nanometres, square_pixel

# Values of the tags ResolutionUnit and PhotometricInterpretation, from TIFF 6.0.
CENTIMETRE, PALETTE = 3, 3
# The tag Orientation: whether to transpose, then the steps along the rows and the columns.
ORIENTATIONS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}
SCREEN_DOTS_PER_INCH = (2.54, 72, 96, 150, 300)  # what programs write when they know no size
STRAIGHT_LINE = 0  # ImageJ's number for the calibration c0 + c1 * value


def open_tiff(path: Path, files: ExitStack, by_table: bool = True) -> Contents:
    """Open the pages; but `by_table`, the planes that OME metadata list, wherever they lie."""
    tiff, images = open_stored(path, files)
    first = next(page for page in tiff.pages if not page.is_reduced)
    imagej, ome = tiff.imagej_metadata or {}, read_ome(path, tiff, whole=by_table)
    _check_grey_stack(tiff, first, ome)
    if ome and by_table:
        images = _planes(path, tiff, images, ome)
    images = _upright(_calibrated(images, imagej), first.tags.valueof("Orientation"))
    size = _pixel_size(first, imagej, ome.pixels.attrib if ome else {})
    return Contents(images, pixel_size=size, top_down=True)


def files_of_series(path: Path) -> set[Path]:
    """Return the files over which an OME-TIFF's planes are spread. Any other TIFF has none."""
    with ExitStack() as files:
        tiff, _ = open_stored(path, files)
        ome = read_ome(path, tiff, whole=True)
        return {file for file, _ in ome.planes(len(tiff.pages))} if ome else set()


def _planes(path: Path, tiff: Any, stored: Stack, ome: Ome) -> Stack:
    """Gather the planes of an OME-TIFF, and check that all are there."""
    places = ome.planes(len(tiff.pages))
    if places == [(path, k) for k in range(len(tiff.pages))] or not ome.has_table:
        return stored
    shape = stored.shape[-2:]
    pages_by_file = defaultdict(list)
    for file, page in places:
        pages_by_file[file].append(page)
    for file, pages in pages_by_file.items():
        if not file.is_file():
            raise ValueError(
                f"{len(pages)} of its planes lie in {file.name}, which is missing. "
                "Copy the series' other files too, and keep their names."
            )
        with ExitStack() as briefly:
            other, images = open_stored(file, briefly)
            if max(pages) >= len(other.pages):
                raise ValueError(f"it is truncated: {file.name} lacks page {max(pages)}.")
            if (images.shape[-2:], images.dtype) != (shape, stored.dtype):
                raise ValueError(f"the planes in {file.name} differ from its own in size or type.")

    def read(k: int) -> np.ndarray:  # there may be more files than can be open at once
        file, page = places[k]
        if file == path:
            return tiff.pages[page].asarray()
        with type(tiff)(file) as other:
            return other.pages[page].asarray()

    return Stack((len(places), *shape), stored.dtype, read)


def open_stored(path: Path, files: ExitStack) -> tuple[Any, Stack]:
    """Return the file, and its pages as they are stored."""
    import tifffile

    file, length = files.enter_context(path.open("rb")), path.stat().st_size
    try:
        tiff = files.enter_context(tifffile.TiffFile(path))
        pages = _pages(tiff, file, length)
    except tifffile.TiffFileError as error:  # which older versions do not count as a ValueError
        raise ValueError(f"it is truncated or damaged ({error}).") from error
    first, imagej = pages[0], tiff.imagej_metadata or {}
    if first.samplesperpixel > 1:
        raise ValueError("it has colours or channels. Save one as a grey-scale stack.")
    if first.dtype is None:
        raise ValueError("its pixels are of no known type.")
    count = imagej.get("images", len(pages))
    if len(pages) == 1 and tiff.is_shaped and len(first.shape) == 2:
        count = math.prod(tiff.series[0].shape) // math.prod(first.shape)

    shape = (count, *first.shape)
    if count > len(pages):  # ImageJ past 4 GiB, and tifffile if asked, list the first page only
        dtype = first.dtype.newbyteorder(tiff.byteorder)
        images = raw(file, length, first.dataoffsets[0], shape, dtype)
    elif len(pages) > 1:
        images = Stack(shape, first.dtype, lambda k: pages[k].asarray())
    else:
        check_fits(first.shape, first.dtype)
        images = Stack(first.shape, first.dtype, _rows_of(first))
    return tiff, images


def _pages(tiff: Any, file: IO[bytes], length: int) -> list[Any]:
    """List the pages but for thumbnails, and check that all are whole and alike."""
    pages = list(tiff.pages)
    end_of_list = bytes(tiff.tiff.offsetsize)
    file.seek(tiff.pages.next_page_offset or 0)
    if not pages or file.read(len(end_of_list)) != end_of_list:
        raise ValueError(f"it is truncated: its list of pages breaks off after {len(pages)}.")
    pages = [page for page in pages if not page.is_reduced]
    for page in pages:
        if (page.shape, page.dtype) != (pages[0].shape, pages[0].dtype):
            raise ValueError("its pages differ in size or type.")
        check_length(max(np.add(page.dataoffsets, page.databytecounts)), length)
    return pages


def _rows_of(page: Any) -> Callable[[int], np.ndarray]:
    """Return a reader of a page's rows, which decodes the page when first asked."""
    decoded = functools.cache(page.asarray)
    return lambda k: decoded()[k]


def _check_grey_stack(tiff: Any, page: Any, ome: Ome | None) -> None:
    """Refuse pages that are not one series of grey images."""
    imagej = tiff.imagej_metadata or {}
    sizes = [imagej.get(name, 1) for name in ("channels", "slices", "frames")]
    if ome:
        sizes = ome.sizes
    if sum(size > 1 for size in sizes) > 1:
        raise ValueError(
            "it has {} channels, {} slices and {} frames. Save one series as a stack.".format(
                *sizes
            )
        )
    if page.photometric == PALETTE and not imagej:  # ImageJ's palettes are only for display
        colours = page.colormap.astype(int)
        if np.ptp(colours, axis=0).any() or (np.diff(colours) < 0).any():
            raise ValueError("its values are places in a palette of colours. Save it as grey.")


def _calibrated(images: Stack, imagej: dict[str, Any]) -> Stack:
    """Return the values that ImageJ shows. It stores signed 16-bit ones with 32768 added."""
    if imagej.get("cf") != STRAIGHT_LINE:
        return images
    offset, slope = float(imagej.get("c0", 0)), float(imagej.get("c1", 1))
    return images.map(lambda image: offset + slope * image.astype(np.float32), np.float32)


def _upright(images: Stack, orientation: int | None) -> Stack:
    """Put row 0 at the top and column 0 on the left."""
    if orientation not in ORIENTATIONS:
        return images
    transpose, row_step, column_step = ORIENTATIONS[orientation]

    def turn(image: np.ndarray) -> np.ndarray:
        return (image.T if transpose else image)[::row_step, ::column_step]

    if len(images.shape) == 2:
        return in_memory(turn(images.load()))
    count, rows, columns = images.shape
    shape = (count, columns, rows) if transpose else images.shape
    return Stack(shape, images.dtype, lambda k: turn(images[k]))


def _pixel_size(page: Any, imagej: dict[str, Any], ome: dict[str, str]) -> float | None:
    def side(axis: str, imagej_unit: str | None) -> float | None:
        if (key := f"PhysicalSize{axis}") in ome:
            return nanometres(ome[key], ome.get(f"{key}Unit", "µm"))
        pixels, length = page.tags.valueof(f"{axis}Resolution", (0, 1))
        if not pixels or not length:
            return None
        if imagej_unit:
            return nanometres(length / pixels, imagej_unit)
        for_screens = np.isclose(2.54 * pixels / length, SCREEN_DOTS_PER_INCH, rtol=1e-3).any()
        if page.resolutionunit == CENTIMETRE and not for_screens:
            return nanometres(length / pixels, "cm")
        return None

    unit = imagej.get("unit")
    return square_pixel(side("X", unit), side("Y", imagej.get("yunit", unit)))
