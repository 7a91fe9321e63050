"""The conventions of book/reference/contributing.md, as checks on a notebook."""

import re
from collections import defaultdict
from collections.abc import Iterator

from nbformat import NotebookNode

_MYST = re.compile(r"^[> ]*(```+|:::+) *\{|\{[a-z:-]+\}`|^\([\w:-]+\)=$", re.MULTILINE)
_SOLUTION = re.compile(r"(?:# |<details>\s*<summary>)Solution (\w+\.\d+)")


def exercises(notebook: NotebookNode) -> list[str]:
    """The numbers of the exercises, in order."""
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return re.findall(r"^> \*\*Exercise (\w+\.\d+)", prose, re.MULTILINE)


def is_solution(cell: NotebookNode) -> bool:
    return "solution" in cell.metadata.get("tags", [])


def problems(notebook: NotebookNode) -> list[str]:
    """Every way in which the notebook breaks the conventions."""
    found = [
        f"{problem}, in the cell that begins {cell.source[:50]!r}"
        for cell in notebook.cells
        for problem in _cell_problems(cell)
    ]
    claims = (c.source for c in notebook.cells if c.cell_type == "code" and not is_solution(c))
    if not any(re.search(r"^\s*(assert |np\.testing\.assert)", s, re.MULTILINE) for s in claims):
        found.append("nothing is asserted outside the solutions")
    solved = {match[1] for cell in notebook.cells if (match := _SOLUTION.match(cell.source))}
    found += [f"Exercise {n} has no solution" for n in exercises(notebook) if n not in solved]
    found += [f"Solution {n} has no exercise" for n in sorted(solved - set(exercises(notebook)))]

    numbers = defaultdict(list)
    for cell in notebook.cells:
        for kind, number in re.findall(r"^> \*\*(\w+) (\w+\.\d+)", cell.source, re.MULTILINE):
            numbers[kind].append(number)
    for kind, used in numbers.items():
        found += [f"{kind} {n} appears twice" for n in sorted(set(used)) if used.count(n) > 1]
    return found


def _cell_problems(cell: NotebookNode) -> Iterator[str]:
    if is_solution(cell) != bool(_SOLUTION.match(cell.source)):
        yield "a solution must both begin with its number and carry the tag 'solution'"
    if cell.cell_type == "raw":
        yield "a raw cell"
    elif cell.cell_type == "code":
        if cell.outputs or cell.execution_count is not None:
            yield "stored output"
        folded = {"solution", "hide-input", "remove-input"} & set(cell.metadata.get("tags", []))
        if folded and not cell.metadata.get("jupyter", {}).get("source_hidden"):
            yield "the input is hidden on the site but not collapsed in JupyterLab"
        if re.search(r"\bplt\.show\(|\binteract\(|\bglue\(", cell.source):
            yield "output that bypasses dti_core.plots and dti_core.sliders"
    else:
        if _MYST.search(cell.source):
            yield "a MyST directive, role or target, which JupyterLab shows raw"
        if any(line.startswith(">") and line.count("$$") % 2 for line in cell.source.split("\n")):
            yield "displayed mathematics in a box must stay on one line"
        if cell.source.count("<details") != cell.source.count("</details>"):
            yield "a fold must close in the cell that opens it"
        if re.search(r"</summary>(?!\n[> ]*\n)", cell.source):
            yield "a blank line must follow </summary>"
        if not is_solution(cell) and re.search(r"<summary>\W*Solution", cell.source):
            yield "a solution must have a cell to itself"
