"""Export the notebooks without their solutions. Run by ``python run.py students``."""

import copy
import sys
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from . import cache, lint

# The reference pages that are not for students, or that only the site can show.
_LEFT_OUT = {"teaching.md", "contributing.md", "api.md"}


def without_solutions(notebook: NotebookNode) -> NotebookNode:
    """A copy with no outputs, and with room for an answer in place of each solution."""
    notebook = copy.deepcopy(notebook)
    for index, cell in enumerate(notebook.cells):
        if lint.is_solution(cell) and cell.cell_type == "code":
            notebook.cells[index] = new_code_cell("# Your code here.")
        elif lint.is_solution(cell):
            notebook.cells[index] = new_markdown_cell("*Your answer here.*")
        elif cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    return notebook


def export(folder: Path, *, overwrite: bool = False, book: Path = cache.ROOT / "book") -> int:
    """Write the notebooks and the pages they cite; return the number of notebooks."""
    if folder.resolve().is_relative_to(book.resolve()):
        raise ValueError(f"{folder} is inside the book itself; choose another folder")
    notebooks = cache.notebooks(book)
    texts = {path: nbformat.writes(without_solutions(cache.read(path))) for path in notebooks}
    for path in (book / "reference").glob("*.md"):
        if path.name not in _LEFT_OUT:
            texts[path] = path.read_text(encoding="utf-8")
    files = {folder / path.relative_to(book): text for path, text in texts.items()}
    existing = [path for path in files if path.exists()]
    if existing and not overwrite:
        raise FileExistsError(
            f"{min(existing)} already exists, so nothing was written; "
            "choose another folder, or pass --overwrite"
        )
    for path in files:
        path.parent.mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        path.write_text(text, encoding="utf-8")
    return len(notebooks)


if __name__ == "__main__":
    try:
        count = export(Path(sys.argv[1]), overwrite="--overwrite" in sys.argv[2:])
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    print(f"Wrote {count} notebooks without solutions to {sys.argv[1]}")
