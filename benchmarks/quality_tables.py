"""From the saved scores to the tables of the quality page.

The page marks each table's place with ``<!-- table NAME -->`` and ``<!-- end -->``.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

Rows = dict[str, dict[str, Any]]  # by the case's name, which is "object, arc, ..."

GUESSING = ("learned", "auto")


def markdown(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    table = [header, ["---"] * len(header), *lines]
    return "\n".join("| " + " | ".join(line) + " |" for line in table)


def signed(number: float) -> str:
    return f"{round(number, 2) + 0:+.2f}".replace("-", "−")


def column(rows: Rows, key: str) -> np.ndarray:
    return np.array([row[key] for row in rows.values()])


def grouped(rows: Rows, field: int, label: str = "{}") -> dict[str, Rows]:
    """By a part of the case's name."""
    groups: dict[str, Rows] = {}
    for name, row in rows.items():
        groups.setdefault(label.format(name.split(", ")[field]), {})[name] = row
    return groups


def gains(rows: Rows, by_arc: bool = True, with_psnr: bool = True) -> str:
    """Each method's mean gain on TV, with its least in brackets."""
    first = next(iter(rows.values()))
    methods = [method for method in ("joint", *GUESSING) if method in first]
    groups = grouped(rows, 0) | (grouped(rows, 1, "arcs of {}°") if by_arc else {})
    lines = []
    for name, group in (groups | {f"**all {len(rows)}**": rows}).items():
        tv = column(group, "tv")
        cells = [name, f"{tv.mean():.2f}"] if with_psnr else [name]
        for method in methods:
            gain = column(group, method) - tv
            least = f" ({signed(gain.min())})" if len(group) > 1 else ""
            cells.append(signed(gain.mean()) + least)
        shares: Counter[str] = Counter()
        for row in group.values():
            shares.update(row["blend"])
        lines.append([*cells, shares.most_common(1)[0][0]])
    return markdown(["cases", *["TV's PSNR"] * with_psnr, *methods, "auto's largest share"], lines)


def joint_alone(rows: Rows) -> str:
    groups = grouped(rows, 0) | {f"**all {len(rows)}**": rows}
    found = [column(group, "joint") - column(group, "tv") for group in groups.values()]
    cells = [f"{signed(gain.mean())} ({signed(gain.min())})" for gain in found]
    return markdown(list(groups), [cells])


def uncertainty(scans: Rows, held_out: Rows, awkward: Rows, doubt: Rows) -> str:
    groups = grouped(scans, 0) | {"**all seven scans**": scans}
    groups |= {"held-out phantoms": held_out, "awkward phantoms": awkward} | grouped(doubt, 0)
    lines = []
    for name, group in groups.items():
        one, two = column(group, "auto within one"), column(group, "auto covered")
        ranking = ""
        if "auto ranked" in next(iter(group.values())):
            ours, gradients = column(group, "auto ranked"), column(group, "auto ranked by gradient")
            ranking = f"{ours.mean():.2f} ({gradients.mean():.2f})".replace("-", "−")
        lines.append([name, f"{one.mean():.0%}", f"{two.mean():.0%} ({two.min():.0%})", ranking])
    return markdown(["cases", "within one", "within two", "ranking"], lines)


def volumes(solids: Rows, wire: Rows, electron: Rows) -> str:
    """Gains on TV, slice by slice, and the couplings that auto chose."""
    groups: dict[str, Rows] = {}
    for label, rows in ("phantoms", solids), ("wire", wire):
        for noise, group in grouped(rows, -1).items():
            groups[f"{label}, {float(noise):.0%} noise" if float(noise) else label] = group
    lines = []
    for name, group in (groups | grouped(electron, 0)).items():
        cells = [name]
        for run in "joined tv", "first network", "auto":
            cells.append("")
            if run in next(iter(group.values())):
                gain = column(group, run) - column(group, "tv")
                cells[-1] = signed(gain.mean()) + (f" ({signed(gain.min())})" * (len(gain) > 1))
        couplings = sorted(set(column(group, "auto: coupling")))
        lines.append([*cells, ", ".join(f"{coupling:g}" for coupling in couplings)])
    return markdown(["cases", "TV, joined", "auto, apart", "auto", "auto's couplings"], lines)


def invention(rows: Rows) -> str:
    lines = []
    for arc, group in grouped(rows, 1, "{}°").items():
        for what, among in ("lost", "planted"), ("made up", "removed"):
            counts = [column(group, f"{method} {what}").sum() for method in ("tv", *GUESSING)]
            lines.append([arc, f"{what}, of {column(group, among).sum()}", *map(str, counts)])
    return markdown(["arc", "features", "TV", *GUESSING], lines)


def discs(rows: Rows) -> str:
    names = ["tv", "auto", "tv, informed", "auto, informed"]
    groups = grouped(rows, 1, "{}°").items()
    lines = [[arc, *(f"{column(g, name).mean():.3f}" for name in names)] for arc, g in groups]
    return markdown(["arc", *(name.replace("tv", "TV") for name in names)], lines)


def rivals(rows: Rows) -> str:
    names = [name for name in next(iter(rows.values())) if name != "tv"]
    gain = {name: column(rows, name) - column(rows, "tv") for name in names}
    names.sort(key=lambda name: gain[name].mean())
    lines = [[name, signed(gain[name].mean()), signed(gain[name].min())] for name in names]
    return markdown(["rival", "mean gain", "least gain"], lines)


TABLES: dict[str, tuple[str, Callable[..., str]]] = {  # the parts, and how to lay it out
    "scans": ("scans", gains),
    "full-strength": ("full-strength", joint_alone),
    "more-arcs": ("more-arcs", joint_alone),
    "electron": ("electron", partial(gains, with_psnr=False)),
    "uncertainty": ("scans held-out awkward doubt", uncertainty),
    "volumes": ("solids wire electron-volumes", volumes),
    "invention": ("invention", invention),
    "discs": ("discs", discs),
    "held-out": ("held-out", gains),
    "rivals": ("rivals", rivals),
    "paper": ("paper", partial(gains, by_arc=False)),
    "awkward": ("awkward", partial(gains, by_arc=False)),
}


def with_tables(text: str, known: dict[str, Rows]) -> str:
    """The page, with each table for which there are scores written anew."""

    def table(match: re.Match[str]) -> str:
        names, lay_out = TABLES[match[1]]
        if not known.keys() >= set(names.split()):
            return match[0]
        parts = [known[name] for name in names.split()]
        return f"<!-- table {match[1]} -->\n\n{lay_out(*parts)}\n\n<!-- end -->"

    return re.sub(r"<!-- table (\S+) -->.*?<!-- end -->", table, text, flags=re.DOTALL)


def write_tables(page: Path, known: dict[str, Rows]) -> None:
    page.write_text(with_tables(page.read_text(encoding="utf-8"), known), encoding="utf-8")
