"""The text files beside a series: which one holds its angles, and what its .mdoc adds."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._warnings import warn
from ._columns import check_meant_as_angles
from ._mdoc import MONTAGE, Mdoc, is_mdoc, read_mdoc
from ._stack import Contents, Stack
from ._table import read_table
from ._text import read_lines
from .angles import read_angles

ORDER_TOLERANCE = 0.1  # square degrees: two lists may disagree on steps smaller than this allows
THUMBNAIL = 16  # pixels a side: coarse enough that neither noise nor drift counts for much
SAME_MEANS = 0.99  # the correlation of recorded and measured means that identifies an order
CLEARLY_SMOOTHER = 0.8  # the ratio of two orders' changes from image to image that tells them apart


def described(
    path: Path, contents: Contents, given: dict[str, Any], angle_file: Path | None
) -> tuple[Contents, dict[str, Any]]:
    """Return the contents, and the series' fields but for its images, flat and dark."""
    path = Path(os.path.abspath(path))  # so that the folder "." has a name
    contents = with_mdoc(path, contents, angle_file)
    stated = "zero_level", "top_down", "former_axis_angle", "stated_center", "translations"
    fields = {name: getattr(contents, name) for name in stated}
    if contents.pixel_size and 0 < contents.pixel_size < np.inf:
        fields["pixel_size"] = float(f"{contents.pixel_size:.6g}")  # headers hold single precision
    if contents.axis_angle is not None:
        fields["axis_angle"] = round(180 - (180 - float(contents.axis_angle)) % 360, 4)
    fields |= given
    if angle_file is not None:
        fields["angles"] = angles_for(contents.images, angle_file)
    elif "angles" not in given:
        fields["angles"], fields["angle_source"] = find_angles(path, contents)
    return contents, fields


def find_angles(path: Path, contents: Contents) -> tuple[np.ndarray, str]:
    """Find the angles of a series, and say where they came from."""
    header = contents.angles
    usable = header is not None and header.size > 0 and np.ptp(header) > 0  # not zeros or NaN
    endings = [".tlt", ".rawtlt"] if usable else [".tlt", ".rawtlt", ".mdoc", ".csv", ".txt"]
    for ending in endings:
        if (file := _beside(path, ending)) is None:
            continue
        if ending in (".csv", ".txt"):
            _check_related(file, path)
        angles = angles_for(contents.images, file)
        if usable and header is not None and _orders_differ(header, angles):
            raise ValueError(
                f"{file.name} and the header of {path.name} put the tilts in different orders. "
                "Pass the file as the angles (--angles) to use it, or move it away."
            )
        return angles, file.name
    if header is None:
        names = ", ".join(name for ending in endings for name in _names(path, ending))
        sentences = [f"Found no angles in {path.name}, nor beside it in {names}."]
        sentences += [contents.no_angles, "Give the angles (--angles)."]
        if contents.top_down and len(contents.images.shape) == 2:
            sentences.append("If this is one image of many, give their folder.")
        raise ValueError(" ".join(filter(None, sentences)))
    return header, "header"


def angles_for(images: Stack, file: Path) -> np.ndarray:
    """Read a file of angles. An .mdoc is checked against the images, which may be sorted."""
    angles = read_angles(file)
    steps = np.diff(angles)
    in_order = (steps >= 0).all() or (steps <= 0).all()
    if in_order or len(angles) != images.shape[0] or len(images.shape) != 3:
        return angles
    mdoc = _mdoc(file)
    return angles if mdoc is None else _in_stack_order(angles, mdoc.means(), images, file.name)


def with_mdoc(path: Path, contents: Contents, angle_file: Path | None) -> Contents:
    """Add the axis and the pixel size from the .mdoc, where it describes these images."""
    mdoc = _mdoc(angle_file) or _mdoc(_beside(path, ".mdoc"))
    if mdoc is not None and mdoc.is_montage() and len(mdoc.sections) == contents.images.shape[0]:
        raise ValueError(f"By its .mdoc, {path.name} is {MONTAGE}")
    if contents.upright:
        return replace(contents, axis_angle=None)
    if contents.transformed:
        former = (contents if mdoc is None else _by_mdoc(contents, mdoc)).axis_angle
        return replace(contents, axis_angle=None, former_axis_angle=former)
    return contents if mdoc is None else _by_mdoc(contents, mdoc)


def _by_mdoc(contents: Contents, mdoc: Mdoc) -> Contents:
    recorded, shape = mdoc.image_shape(), contents.images.shape[1:]
    if recorded == shape and not contents.pixel_size:
        contents = replace(contents, pixel_size=mdoc.pixel_size())
    if len(recorded) == 2 and recorded != shape and recorded[::-1] == shape:
        return replace(contents, axis_angle=None)  # turned upright since
    if (angle := mdoc.axis_angle()) is not None:
        contents = replace(contents, axis_angle=angle if contents.top_down else -angle)
    return contents


def _names(path: Path, ending: str) -> list[str]:
    if path.is_dir():
        return [path.name + ending]
    stems = [path.name, path.stem] if ending == ".mdoc" else [path.stem]
    if path.stem.lower().endswith(".ome"):
        stems.append(Path(path.stem).stem)
    return [stem + ending for stem in stems]


def _beside(path: Path, ending: str) -> Path | None:
    """Find the file with the series' name, in either case, or the only such file in its folder."""
    for name in _names(path, ending):
        if path.with_name(name).is_file():
            return path.with_name(name)
        for file in sorted(path.parent.iterdir()):
            if file.name.lower() == name.lower() and file.is_file():
                return file
    if not path.is_dir():
        return None
    inside = [file for file in sorted(path.iterdir()) if file.suffix.lower() == ending]
    inside = [file for file in inside if not file.name.startswith(".")]
    if ending in (".csv", ".txt"):  # which may be anything
        stems = (path.name.lower(), "angles", "tilts")
        inside = [file for file in inside if file.stem.lower() in stems]
    if len(inside) > 1:
        raise ValueError(
            f"{path.name} holds both {inside[0].name} and {inside[1].name}. Move one away."
        )
    return inside[0] if inside else None


def _check_related(file: Path, series: Path) -> None:
    angles, lines = read_angles(file), read_lines(file)
    if is_mdoc(lines):
        return
    try:
        check_meant_as_angles(read_table(lines), angles)
    except ValueError as error:
        raise ValueError(
            f"Found no angles for {series.name}. {file.name} may hold something else: {error} "
            "Give the angles (--angles), by that file if it does hold them."
        ) from None


def _mdoc(file: Path | None) -> Mdoc | None:
    """Read an .mdoc. One that is broken matters only if the angles are wanted from it."""
    try:
        lines = {} if file is None else read_lines(file)
        return read_mdoc(lines) if is_mdoc(lines) else None
    except (OSError, ValueError):
        return None


def _orders_differ(one: np.ndarray, other: np.ndarray) -> bool:
    if one.shape != other.shape:
        return False
    return bool(np.any(np.diff(one) * np.diff(other) < -ORDER_TOLERANCE))


def _in_stack_order(
    angles: np.ndarray, means: np.ndarray | None, images: Stack, name: str
) -> np.ndarray:
    """An .mdoc lists the tilts as they were taken, but the stack is often sorted afterwards."""
    thumbnails = np.array([_thumbnail(images[k]) for k in range(len(angles))])
    rising = np.argsort(angles, kind="stable")
    measured = thumbnails.mean(axis=1)

    if means is not None and np.ptp(means) > 0 and np.ptp(measured) > 0:
        orders = {"recorded": np.arange(len(angles)), "rising": rising, "falling": rising[::-1]}
        matches = {key: np.corrcoef(means[order], measured)[0, 1] for key, order in orders.items()}
        best, second, _ = sorted(matches, key=matches.__getitem__, reverse=True)
        if matches["recorded"] > SAME_MEANS and best == "recorded":
            return angles
        # Means that are symmetric about zero tilt fit both directions.
        if matches[best] > SAME_MEANS and 1 - matches[second] > 10 * (1 - matches[best]) + 1e-6:
            warn(
                "order",
                f"By the means that {name} records, the images have been sorted by tilt since it "
                f"was written. Its angles are taken in {best} order.",
            )
            return angles[orders[best]]

    # Views at neighbouring angles are alike, so the right order of the images is the smoother.
    as_stored = np.sum(np.diff(thumbnails, axis=0) ** 2)
    by_angle = np.sum(np.diff(thumbnails[rising], axis=0) ** 2)
    if as_stored < CLEARLY_SMOOTHER * by_angle:
        warn(
            "order",
            f"The images look as if they were sorted by tilt, but {name} lists the angles in "
            "another order, which is used. If they were sorted, give sorted angles (--angles).",
        )
    return angles


def _thumbnail(image: np.ndarray) -> np.ndarray:
    """Return the means of a grid of blocks, in one row."""
    bands = np.array_split(image, min(THUMBNAIL, image.shape[0]))
    rows = np.array([band.mean(axis=0, dtype=float) for band in bands])
    blocks = np.array_split(rows, min(THUMBNAIL, image.shape[1]), axis=1)
    # Weighted by the blocks' sizes, so that the thumbnail's mean is the image's.
    heights = np.array([len(band) for band in bands])
    sums = np.array([block.sum(axis=1) * heights for block in blocks])
    return np.nan_to_num(sums.ravel() * sums.size / image.size, posinf=0, neginf=0)
