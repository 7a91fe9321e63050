"""Execute the notebooks, and keep their outputs for as long as the code behind them stands."""

import functools
import hashlib
import json
import os
import subprocess
import sys
import time
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

ROOT = Path(__file__).resolve().parents[2]
CACHE = ROOT / "_build" / "outputs"

# Started first, so that no core is left to finish a long notebook alone.
SLOWEST = ("09", "08", "12", "16", "15", "10", "13", "06", "17", "14", "11", "03")


def notebooks(folder: Path = ROOT / "book") -> list[Path]:
    """Every notebook of the book, the slowest first."""
    paths = (p for p in folder.rglob("*.ipynb") if ".ipynb_checkpoints" not in p.parts)
    return sorted(paths, key=lambda path: (rank(path), path))


def rank(path: Path) -> int:
    """A notebook's place in the queue."""
    return SLOWEST.index(path.name[:2]) if path.name[:2] in SLOWEST else len(SLOWEST)


def read(path: Path) -> NotebookNode:
    return nbformat.read(path, as_version=4)


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def cores() -> int:
    """The cores that this process may use, up to eight, which bounds the memory."""
    affinity = getattr(os, "sched_getaffinity", None)
    return min(8, len(affinity(0)) if affinity else os.cpu_count() or 1)


@functools.cache
def compile_kernels() -> None:
    """Once, in a process of its own. The notebooks then find them in Numba's cache."""
    subprocess.run([sys.executable, "-P", Path(__file__).with_name("warm_up.py")], check=True)


def prepare_kernels(threads: int) -> dict[str, str]:
    """Return the environment variables under which notebooks run for the site."""
    import matplotlib.font_manager  # noqa: F401  (Else the first kernel reports on the font cache.)

    compile_kernels()
    pools = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    return {"DTI_STATIC_SLIDERS": "1", **{p: os.environ.get(p, str(threads)) for p in pools}}


@functools.cache
def library_digest(root: Path = ROOT) -> str:
    """A digest of dti_core, the pins and the benchmark's scores, as this process first saw them."""
    digest = hashlib.sha256()
    others = [root / "requirements.txt", root / "book" / "reference" / "quality.json"]
    for path in sorted([*(root / "dti_core").rglob("*"), *others]):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(path.relative_to(root).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


def entry(path: Path, notebook: NotebookNode) -> Path:
    """Where the outputs belong. Prose is no part of the key, so editing it runs nothing."""
    key = json.dumps([library_digest(), [cell.source for cell in code_cells(notebook)]])
    return CACHE / f"{path.stem}.{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"


def store(path: Path, notebook: NotebookNode, outputs: list[list[Any]]) -> None:
    """Keep the outputs of each code cell, in place of any older ones."""
    CACHE.mkdir(parents=True, exist_ok=True)
    for old in CACHE.glob(f"{path.stem}.*.json"):
        old.unlink()
    partial = CACHE / f"{path.stem}.{os.getpid()}.partial"
    partial.write_text(json.dumps(outputs), encoding="utf-8")
    partial.replace(entry(path, notebook))


def load(path: Path) -> NotebookNode:
    """The notebook with its current outputs."""
    notebook = read(path)
    outputs = json.loads(entry(path, notebook).read_text(encoding="utf-8"))
    for cell, cell_outputs in zip(code_cells(notebook), outputs, strict=True):
        cell.outputs = nbformat.from_dict(cell_outputs)
    return notebook


def refresh(paths: list[Path]) -> None:
    """Execute those of the notebooks that have no current outputs, one on each core."""
    stale = sorted((path for path in paths if not entry(path, read(path)).exists()), key=rank)
    _report(f"{len(paths) - len(stale)} notebooks are up to date, and {len(stale)} need to run.")
    if not stale:
        return
    workers = min(cores(), len(stale))
    environment = os.environ | prepare_kernels(cores() // workers)
    failures = []

    def attempt(path: Path) -> str:
        try:
            return f"{path.name} done in {_execute(path, environment):.0f} s"
        except Exception as error:  # The others carry on, and keep their outputs.
            failures.append(f"{path.name} failed: {error}")
            return f"{path.name} FAILED"

    with ThreadPool(workers) as pool:  # Its threads are daemons, so Ctrl-C does not wait for them.
        for count, outcome in enumerate(pool.imap_unordered(attempt, stale), 1):
            _report(f"[{count}/{len(stale)}] {outcome}")
    if failures:
        raise RuntimeError("\n".join(failures))


def _execute(path: Path, environment: dict[str, str]) -> float:
    from nbclient import NotebookClient

    notebook = read(path)
    started = reported = time.monotonic()

    def progress(cell: NotebookNode, cell_index: int) -> None:
        nonlocal reported
        if time.monotonic() - reported > 20:
            reported = time.monotonic()
            _report(f"    {path.name}: cell {cell_index + 1} of {len(notebook.cells)}")

    _report(f"    {path.name}: starting")
    client = NotebookClient(
        notebook,
        timeout=1800,
        kernel_name="python3",
        extra_arguments=["--IPKernelApp.log_level=ERROR"],
        on_cell_execute=progress,
    )
    client.execute(cwd=str(path.parent), env=environment)
    store(path, notebook, [cell.outputs for cell in code_cells(notebook)])
    return time.monotonic() - started


def _report(message: str) -> None:
    print(message + "\n", end="", flush=True)  # One write, so that threads do not share a line.
