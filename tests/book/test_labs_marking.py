"""nbgrader itself releases the exported course, and marks the solutions and the blank copies."""

import os
import re
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell
from nbgrader.api import Gradebook

from book._tools import cache, labs, students

pytestmark = pytest.mark.slow

FULL_MARKS = 20
each_lab = pytest.mark.parametrize("source", labs.sources(), ids=labs.assignment)

# What each lab's captions and model answers say of its results. These run after its last cell.
CLAIMS = {
    "lab1": """
assert abs(sinogram - by_library).max() < 1e-9
assert np.allclose(sinogram.sum(axis=1), head.sum(), rtol=0.02)
""",
    "lab2": """
assert scores["clean", "ramp"] > scores["clean", "Hann"] + 1
assert scores["noisy", "Hann"] > scores["noisy", "ramp"] + 1
assert np.allclose(np.degrees(angle_weights(angles[measured]))[13:17], [2, 62, 62, 2])
""",
    "lab3": """
score = {name: psnr(rings, u) for name, u in found.items()}
assert score["weighted"] > score["all equal"] + 3 > score["wedge"] + 3
assert abs(score["weighted"] - score["quiet only"]) < 0.5
assert (D <= P.min()).all()
wedge = Problem(data[arc], angles[arc], 48, problem.W[arc], 1e-3)
assert objective(wedge, pdhg(wedge, 200)[-1][0]) < objective(wedge, rings)
""",
    "lab4": """
assert errors[1, 4] < 10 and errors[4, 0] > 35
""",
    "lab5": """
assert max(growth) * 0.1 * dual_step(3 * tensor(0.1, 110), 0.1) < 1
assert [v[20, 20] > 0.5 for v in filled.values()] == [False, True, False]
for c1, bridged in [(0.25, True), (0.5, False)]:
    assert (solve(f, W, tensor(c1, 110), 0.2, 1, 800)[20, 20] > 0.5) == bridged
assert errors["by the truth"] < errors["guided by Ru"] < errors["the guide Ru"] < errors["TV"]
""",
    "lab6": """
assert np.isclose(np.log10(with_J_u[2] / with_J_u[0]), 2, atol=0.05)
assert (np.diff(energies) < 0).all()
assert psnr(rings, iterates[-1][0]) > psnr(rings, u_start) + 2
assert gains.pop("centred disc") > 1 and max(gains.values()) < -0.3 and gains["crystal"] < -1
assert all(changes[f"change: {name}"][objects[name] == 0].sum() > 0 for name in gains)
assert abs(shifts["raised disc"]) < 0.5
""",
    "lab7": """
assert abs(pulls["moved right"]).max() > 2 * abs(pulls["moved up"]).max()
column, row = measurements.values()
assert row.std() > 1.3 * column.std() and abs(column.mean() - 12) < 1 and row.max() < 9
assert worth["the middle column"] > 2 * worth["the square's top row"]
assert not covered[square == 0].any()
""",
    "lab8": """
assert all(c.argmax() == 89 for c in curves.values()) and abs(found - planted).max() < 0.1
assert np.sqrt(np.mean((rough_shifts - true_shifts) ** 2)) > 1.5 * scores["neighbours"]
assert scores["not aligned"] > 5 * scores["matching alone"]
assert scores["both"] < scores["neighbours"] < 0.5
""",
}


def cell_named(notebook, name):
    return next(c for c in notebook.cells if c.metadata.get("nbgrader", {}).get("grade_id") == name)


def solve(notebook, source):
    """Fill in a student's copy with the solutions."""
    for cell, original in zip(notebook.cells, cache.read(source).cells, strict=True):
        if cell.metadata.get("nbgrader", {}).get("solution"):
            cell.source = re.sub(r" *# (BEGIN|END) SOLUTION\n", "", original.source)


def be_careless(notebook):
    """In lab 2, print a warning and delete a check. Neither should cost any points."""
    ramp = cell_named(notebook, "ramp")
    ramp.source = ramp.source.replace("    return", "    np.log(0)\n    return")
    notebook.cells.remove(cell_named(notebook, "check_hann"))


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    """The course, after the students have handed in the notebooks from their copy."""
    top = tmp_path_factory.mktemp("teacher")
    course = top / "course"
    students.main([str(top / "students"), "--course", str(course)])

    def hand_in(student, source, notebook):
        folder = course / "submitted" / student / labs.assignment(source)
        folder.mkdir(parents=True)
        nbformat.write(notebook, folder / source.name)

    for source in labs.sources():
        notebook = cache.read(top / "students" / "labs" / source.name)
        hand_in("blank", source, notebook)
        solve(notebook, source)
        notebook.cells.append(new_code_cell(CLAIMS[labs.assignment(source)]))
        if labs.assignment(source) == "lab2":
            be_careless(notebook)
        hand_in("right", source, notebook)

    one_thread = os.environ | cache.prepare_kernels(threads=1)
    short_tracebacks = "--Execute.extra_arguments=--InteractiveShell.xmode=Minimal"  # for speed
    for command in (["generate_assignment", "lab*"], ["autograde", "lab*", short_tracebacks]):
        arguments = [sys.executable, "-m", "nbgrader", *command]
        run = subprocess.run(arguments, cwd=course, env=one_thread, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
    return course


def marks(course, student, source):
    """The student's points for each test, and the most that the lab can give."""
    with Gradebook(f"sqlite:///{course / 'gradebook.db'}", "tomography") as gradebook:
        work = gradebook.find_submission_notebook(source.stem, labs.assignment(source), student)
        return {grade.name: grade.score for grade in work.grades}, work.max_score


def outputs(course, student, source):
    notebook = cache.read(course / "autograded" / student / labs.assignment(source) / source.name)
    return [output for cell in cache.code_cells(notebook) for output in cell.outputs]


@each_lab
def test_the_solutions_get_full_marks_and_show_what_the_lab_claims(course, source):
    errors = [out for out in outputs(course, "right", source) if out.output_type == "error"]
    assert not errors, "\n".join(errors[0].traceback)
    points, most = marks(course, "right", source)
    assert sum(points.values()) == most == FULL_MARKS


@each_lab
def test_a_blank_copy_gets_no_marks_and_is_told_why(course, source):
    points, most = marks(course, "blank", source)
    assert sum(points.values()) == 0 and most == FULL_MARKS

    first, *rest = outputs(course, "blank", source)
    assert first.output_type == "display_data"  # The set-up runs as it stands.
    hints = [out.traceback for out in rest if out.get("ename") == "NotYet"]
    assert len(hints) == sum(name.startswith("check_") for name in points)
    assert all(len(hint) == 1 and "still has a line" in hint[0] for hint in hints)


@each_lab
def test_nbgrader_releases_what_the_students_copy_holds(course, source):
    release, copy = (
        course / "release" / labs.assignment(source),
        course.parent / "students" / "labs",
    )
    assert cache.read(release / source.name).cells == cache.read(copy / source.name).cells
    modules = sorted(path.name for path in (release / "checks").iterdir())
    assert modules == ["__init__.py", "hints.py", f"{labs.assignment(source)}.py"]
