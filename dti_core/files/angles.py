"""Read tilt angles from text: IMOD's lists, SerialEM's .mdoc, and tables as people save them."""

import codecs
import csv
import os
import re
import unicodedata
from collections import Counter
from pathlib import Path

import numpy as np

__all__ = ["read_angles"]

MAX_BYTES = 2**24
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
VALUE = re.compile(r"[^a-df-z]*\d[^a-z]*|nan|[+-]?inf(inity)?|n/?a|#\S+", re.IGNORECASE)
COMMENT = re.compile(r"\s*(%|#(?!n/a|[a-z/0]+[!?]))", re.IGNORECASE)  # but not #N/A or #REF!
Lines = list[tuple[int, str]]  # each with its line number


def read_angles(path: str | os.PathLike[str]) -> np.ndarray:
    """Read tilt angles from a .rawtlt, .tlt, .mdoc, text or CSV file.

    Parameters
    ----------
    path : path-like
        One angle a line, one line of angles, a table with a column of angles, or an .mdoc.

    Returns
    -------
    ndarray
        Degrees, in the file's order (for an .mdoc, in the order of the images' ZValue).

    Raises
    ------
    ValueError
        If the file holds no angles or can be read in two ways. The message names the cause.
    """
    try:
        lines = _lines(Path(path))
        is_mdoc = any(re.match(r"\s*\[\s*zvalue", line, re.IGNORECASE) for _, line in lines)
        return np.array(_mdoc(lines) if is_mdoc else _table(lines))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"Cannot read angles from {path}: {error}") from None


def _lines(path: Path) -> Lines:
    """Decode the file and drop its empty lines."""
    with path.open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise ValueError(f"it is larger than {MAX_BYTES >> 20} MiB, so not a list of angles.")
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:  # digits and signs are the same in every legacy code page
        text = raw.decode("cp1252", errors="replace")
    text = re.sub("[°º\ufeff\u200b\x1a]", "", re.sub("[\u2212\u2013]", "-", text))
    if "\0" in text:
        raise ValueError("it is not a text file.")
    lines = enumerate(unicodedata.normalize("NFKC", text).splitlines(), 1)
    return [(n, line) for n, line in lines if line.strip(' \t,;|"')]


def _number(n: int, text: str) -> float:
    if NUMBER.fullmatch(text) and np.isfinite(value := float(text.replace(",", "."))):
        return value
    raise ValueError(f"line {n} has {text[:40]!r} where an angle should be.")


def _mdoc(lines: Lines) -> list[float]:
    tilts: dict[int, float | None] = {}
    z = None
    for n, line in lines:
        key, _, value = (part.strip(" \t]") for part in line.lower().partition("="))
        if key.startswith("["):
            z = int(_number(n, value)) if key.strip("[ ") == "zvalue" else None
            if z in tilts:
                raise ValueError(f"line {n} repeats ZValue {z}.")
            if z is not None:
                tilts[z] = None
        elif key == "tiltangle" and z is not None:
            tilts[z] = _number(n, value)
    if missing := [z for z, tilt in tilts.items() if tilt is None]:
        raise ValueError(f"the section with ZValue {missing[0]} has no TiltAngle.")
    return [tilt for _, tilt in sorted(tilts.items()) if tilt is not None]


def _table(lines: Lines) -> list[float]:
    lines = [(n, re.sub(r"(?<=\d)\s+#.*", "", line)) for n, line in lines]
    delimiter = _delimiter(lines)
    rows = [
        (n, _split(COMMENT.sub("", line) if COMMENT.match(line) else line, delimiter))
        for n, line in lines
    ]
    comments = {n for n, line in lines if COMMENT.match(line)}
    numeric = {
        n: tuple(j for j, cell in enumerate(row) if NUMBER.fullmatch(cell))
        for n, row in rows
        if n not in comments
    }
    if not any(numeric.values()):
        raise ValueError("it holds no numbers.")
    usual = Counter(filter(None, reversed(numeric.values()))).most_common(1)[0][0]
    width = next(len(row) for n, row in reversed(rows) if numeric.get(n) == usual)

    def is_data(n: int, row: list[str]) -> bool:  # even with a bad value, but not a title
        if delimiter and len(row) == width and numeric[n]:
            return True
        cells = [row[j] for j in usual if j < len(row)]
        wordy = delimiter is None and len(row) > width and len(numeric[n]) < len(row)
        return len(cells) == len(usual) and all(map(VALUE.fullmatch, cells)) and not wordy

    first = next((n for n, row in rows if n in numeric and is_data(n, row)), rows[0][0])
    header = next(
        (row for n, row in reversed(rows) if n < first and re.search(r"\w", "".join(row))), []
    )
    body = [(n, row) for n, row in rows if n >= first and n not in comments]
    if body[-1][1][0].lower().rstrip(":") in ("total", "sum", "mean", "average"):
        raise ValueError(f"line {body[-1][0]} is a summary, not a tilt. Remove it.")
    if len(body) == 1:
        return [_number(first, cell) for cell in body[0][1] if cell]
    if delimiter is None and len(header) != len(body[0][1]):  # a title, or names with spaces
        header = [" ".join(header)] if len(body[0][1]) == 1 else []
    column = _column(body, usual, header)
    if len(body[0][1]) == 1 and (long := [(n, row) for n, row in body if any(row[1:])]):
        raise ValueError(f"line {long[0][0]} has more columns than line {first}.")
    angles = [_number(n, "".join(row[column : column + 1])) for n, row in body]
    in_radians = re.search(r"(?<![a-z])rad(ians?)?\b", "".join(header[column : column + 1]).lower())
    return list(np.degrees(angles)) if in_radians else angles


def _split(line: str, delimiter: str | None) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter)) if delimiter else line.split()
    return [cell.strip(" \t\"'") for cell in cells] or [""]


def _delimiter(lines: Lines) -> str | None:
    """Return what separates the columns, or None for white space."""
    data = [line.strip() for _, line in lines if re.search(r"\d", line) and line[0] not in "#%"]
    data = data[len(data) // 2 :] if len(data) < 4 else data[2:]  # past any title
    for delimiter in ";\t|":
        if data and 2 * sum(delimiter in line for line in data) > len(data):
            return delimiter
    if not data or 2 * sum("," in line for line in data) <= len(data):
        return None
    cells = [cell for line in data for cell in line.replace('"', "").split() if "," in cell]
    if not all(NUMBER.fullmatch(cell) and cell[0] != "," != cell[-1] for cell in cells):
        return ","
    if any(re.fullmatch(r"\s*\d+,-\d+\s*", line) for _, line in lines):
        return ","
    # Lines such as "12,5": one number with a decimal comma, or two whole numbers?
    pairs = [m for _, line in lines if (m := re.fullmatch(r"\s*([+-]?\d+),(\d+)\s*", line))]
    if len(pairs) < max(len(data), 2) or any(re.match(r"0\d", m[2]) for m in pairs):
        return None
    if any(re.fullmatch(r"[^,\d]+,[^,\d]+", line) for _, line in lines):
        return ","
    whole, fraction = np.array([m.groups() for m in pairs], dtype=float).T
    if _counts(whole) or (fraction.any() and np.ptp(np.diff(fraction)) == 0):
        raise ValueError(
            f"{pairs[0][0].strip()!r} may be one number with a decimal comma, or two columns. "
            "Use decimal points, or name the columns in a first line such as 'index,angle'."
        )
    return None


def _counts(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _column(body: list[tuple[int, list[str]]], numeric: tuple[int, ...], header: list[str]) -> int:
    """Pick the angles: by the column's name, or as the only one that is no constant or index."""
    if len(numeric) == 1:
        return numeric[0]
    names = {j: header[j].lower() for j in numeric if j < len(header)}
    for pattern in (r"tilt.?angle", r"angle|theta|alpha|deg", r"tilt(?!.?(n|i|#))"):
        named = [j for j, name in names.items() if re.search(pattern, name)]
        if len(named) == 1:
            return named[0]
    left = []
    for j in numeric:
        cells = [(n, "".join(row[j : j + 1])) for n, row in body]
        values = np.array([_number(n, cell) for n, cell in cells])
        if np.ptp(values) > 0 and not (_counts(values) and cells[0][1].isdigit()):
            left.append((j, np.ptp(values)))
    if len(left) == 1 and 10 <= left[0][1] <= 720:
        return left[0][0]
    raise ValueError(
        f"it has {len(numeric)} columns of numbers, and it is unclear which holds the angles. "
        "Name the columns in a first line, with one of them called 'angle'."
    )
