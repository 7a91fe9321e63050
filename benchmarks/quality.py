"""Score the methods, and write the tables of book/reference/quality.md.

    python benchmarks/quality.py [PART ...] --data FOLDER

Each case's scores are saved as soon as they are known, so a run that was stopped goes on.
"""

import argparse
import json
import os
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import quality_cases as cases
import quality_doubt as doubt
import quality_measured as measured
import quality_scores as scores
import quality_volumes as volumes
from quality_cases import Case
from quality_tables import gains, write_tables

import dti_core as dti

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "book" / "reference"
SCORES = REFERENCE / "quality.json"
PAGE = REFERENCE / "quality.md"
DEVELOPMENT_SCORES = ROOT / "_build" / "quality-development.json"

AWKWARD_SEEDS = range(2000, 2064)  # none was used in development
DOUBT_SEEDS = range(4000, 4036)  # nor was any of these
DEVELOPMENT_SEEDS = range(1000, 1064)
DIGITS = 3


class Part(NamedTuple):
    score: Callable[[Any], scores.Row]
    cases: Callable[..., Iterable[Any]]
    needs_data: bool = False


def phantoms(shapes: dict[str, cases.Shape]) -> list[Case]:
    scans = product(shapes.items(), cases.ARCS, cases.NOISES)
    return [cases.simulate(*named, arc, noise) for named, arc, noise in scans]


def papers() -> list[Case]:
    truths = {
        "Shepp-Logan": dti.phantoms.shepp_logan(),
        "rings": dti.phantoms.rings(),
        "rings off centre": dti.phantoms.rings(shift=(0.13, 0.09)),
    }
    return [Case(name, truth, *dti.experiments.acquire(truth)) for name, truth in truths.items()]


def discs(folder: Path) -> list[Case]:
    return [case for arc in (90, 60, 30) for case in measured.discs(folder, arc)]


def first_arcs(folder: Path) -> list[Case]:
    return list(measured.full_range(folder, measured.STARTS[:1]))


def for_planting(folder: Path) -> list[Case]:
    return [case for case in first_arcs(folder) if case.name.split(", ")[1] != "90"]


without_joint = partial(scores.against_truth, methods=("tv", "learned", "auto"))
only_joint = partial(scores.against_truth, methods=("tv", "joint"))
more_arcs = partial(measured.full_range, starts=measured.MORE_STARTS)
held_out = partial(phantoms, cases.HELD_OUT)
PARTS = {
    "scans": Part(scores.against_truth, measured.full_range, needs_data=True),
    "full-strength": Part(scores.at_full_strength, first_arcs, needs_data=True),
    "more-arcs": Part(only_joint, more_arcs, needs_data=True),
    "electron": Part(scores.on_withheld_tilts, measured.electron, needs_data=True),
    "discs": Part(scores.on_a_disc, discs, needs_data=True),
    "invention": Part(scores.with_planted_features, for_planting, needs_data=True),
    "held-out": Part(without_joint, held_out),
    "paper": Part(scores.against_truth, papers),
    "awkward": Part(without_joint, lambda: map(cases.awkward, AWKWARD_SEEDS)),
    "rivals": Part(scores.of_rivals, held_out),
    "doubt": Part(doubt.score, lambda: map(doubt.case, DOUBT_SEEDS)),
    "solids": Part(volumes.against_truth, partial(volumes.phantoms, volumes.HELD_OUT)),
    "wire": Part(volumes.against_truth, volumes.wire, needs_data=True),
    "electron-volumes": Part(volumes.on_withheld_tilts, volumes.electron, needs_data=True),
}

other_arcs = partial(measured.full_range, starts=measured.DEVELOPMENT_STARTS)
other_slices = partial(measured.electron, places=measured.DEVELOPMENT_PLACES)
DEVELOPMENT_PARTS = {
    "scans": Part(scores.against_truth, other_arcs, needs_data=True),
    "electron": Part(scores.on_withheld_tilts, other_slices, needs_data=True),
    "phantoms": Part(without_joint, partial(phantoms, cases.DEVELOPMENT)),
    "awkward": Part(scores.against_truth, lambda: map(cases.awkward, DEVELOPMENT_SEEDS)),
}


def score_alone(score: Callable[[Any], scores.Row], case: Any) -> scores.Row:
    """On one thread, with the numbers rounded."""
    with dti.limit_threads(1), warnings.catch_warnings(action="ignore", category=dti.DataWarning):
        row = score(case)
    return {key: round(float(x), DIGITS) if isinstance(x, float) else x for key, x in row.items()}


def save(known: dict[str, dict[str, scores.Row]], file: Path) -> None:
    """One case a line. The file is replaced whole, or not at all."""
    parts = []
    for part, rows in known.items():
        lines = [f"  {json.dumps(name)}: {json.dumps(row)}" for name, row in rows.items()]
        parts.append(f" {json.dumps(part)}: {{\n" + ",\n".join(lines) + "\n }")
    file.parent.mkdir(exist_ok=True)
    partial_file = file.with_suffix(".partial")
    partial_file.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")
    partial_file.replace(file)


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default all")
    add("--data", type=Path, default=os.environ.get("DTI_TEST_DATA"), help="the measured scans")
    add("--afresh", action="store_true", help="first forget the saved scores of these parts")
    add("--workers", type=int, default=1, help="processes, of one thread each")
    add("--development", action="store_true", help="print the scores on the cases for tuning")
    arguments = parser.parse_args()
    parts = DEVELOPMENT_PARTS if arguments.development else PARTS
    file = DEVELOPMENT_SCORES if arguments.development else SCORES
    names, folder = arguments.parts or list(parts), arguments.data
    if unknown := set(names) - set(parts):
        parser.error(f"there is no part {unknown.pop()!r}")
    has_data = folder and all((folder / name).is_dir() for name in ("scans", "tooth", "htc2022"))
    if not has_data and (needy := [name for name in names if parts[name].needs_data]):
        parser.error(f"{', '.join(needy)}: --data must hold the folders scans, tooth and htc2022")

    known = json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}
    if arguments.afresh:
        known |= {name: {} for name in names}
    with ProcessPoolExecutor(arguments.workers) as pool:
        for name in names:
            part, rows = parts[name], known.setdefault(name, {})
            listed = list(part.cases(folder) if part.needs_data else part.cases())
            waiting = [case for case in listed if case.name not in rows]
            jobs = {pool.submit(score_alone, part.score, case): case.name for case in waiting}
            for job in as_completed(jobs):
                rows[jobs[job]] = job.result()
                save(known, file)
                print(f"{name}: {len(rows)} of {len(listed)}", flush=True)
            known[name] = {case.name: rows[case.name] for case in listed}
            save(known, file)
    if arguments.development:
        print(*(gains(known[name]) for name in names), sep="\n\n")
    else:
        write_tables(PAGE, {name: rows for name, rows in known.items() if rows})


if __name__ == "__main__":
    main()
