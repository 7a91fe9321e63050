"""The students' copy holds all that they need, and gives no solution away."""

import importlib.metadata
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path
from unittest import mock

import nbformat
import pytest
import yaml
from markdown_it import MarkdownIt
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from book._tools import cache, exported, handout, labs, students

CHAPTERS = sorted(cache.notebooks())
each_lab = pytest.mark.parametrize("source", labs.sources(), ids=labs.assignment)


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("students")
    assert students.export(folder) == len(CHAPTERS)
    return folder


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", [])


def without_links(cell):
    return {**cell, "source": re.sub(r"\]\([^\s()]*\)|[\[\]]", "", cell.source)}


def prose(path):
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    return "\n\n".join(c.source for c in cache.read(path).cells if c.cell_type == "markdown")


def role(cell, name):
    return cell.metadata.get("nbgrader", {}).get(name, False)


def regions(notebook, name):
    """The text between each pair of marks, such as BEGIN SOLUTION and END SOLUTION."""
    text = "\n".join(cell.source for cell in notebook.cells)
    return re.findall(rf"# BEGIN {name}\n(.*?)# END {name}", text, re.DOTALL)


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_chapter_keeps_everything_but_its_solutions_and_their_checks(copy, path):
    cells = cache.read(path).cells
    first = next((i for i, cell in enumerate(cells) if tagged(cell, "solution")), len(cells))
    exercises = [
        c for c in cells[first:] if not (tagged(c, "solution") or tagged(c, "remove-cell"))
    ]
    given = cache.read(copy / path.relative_to(cache.ROOT / "book")).cells
    spaces = ("# Your code here.", "*Your answer here.*")
    found = [without_links(cell) for cell in given if cell.source not in spaces]
    assert found == [without_links(cell) for cell in cells[:first] + exercises]


def test_only_an_exercise_without_a_starter_gets_an_empty_cell():
    solution = {"tags": ["solution"]}
    cells = [
        new_markdown_cell("Exercise 1"),
        new_code_cell("starter"),
        new_markdown_cell("because", metadata=solution),
        new_code_cell("answer", metadata=solution),
        new_markdown_cell("Exercise 2"),
        new_code_cell("answer", metadata=solution),
    ]
    found = students.without_solutions(new_notebook(cells=cells))
    assert [cell.source for cell in found.cells] == [
        *("Exercise 1", "starter", "*Your answer here.*"),
        *("Exercise 2", "# Your code here."),
    ]


def test_no_cell_uses_a_name_that_was_left_out(copy):
    chapters = [copy / path.relative_to(cache.ROOT / "book") for path in CHAPTERS]
    ruff = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select=F821"]
    check = subprocess.run([*ruff, *chapters], capture_output=True, text=True)
    assert check.returncode == 0, check.stdout


@each_lab
def test_a_lab_and_its_checks_hold_no_line_of_its_solutions_or_hidden_tests(copy, source):
    original, released = cache.read(source), cache.read(copy / "labs" / source.name)
    checks = [
        copy / "labs" / "checks" / f"{name}.py" for name in ("hints", labs.assignment(source))
    ]
    texts = [cell.source for cell in released.cells] + [path.read_text("utf-8") for path in checks]
    given = {line.strip() for text in texts for line in text.splitlines()}

    secrets = regions(original, "SOLUTION")
    secrets += [c.source for c in original.cells if c.cell_type != "code" and role(c, "solution")]
    secret_lines = {line.strip() for text in secrets for line in text.splitlines()} - {""}
    assert secret_lines and not secret_lines & given
    for cell in released.cells:
        if cell.cell_type == "code" and role(cell, "grade"):
            assert re.fullmatch(r"check\.(\w+)\(\1\)\s*", cell.source)
        assert not cell.get("outputs")


@each_lab
def test_each_task_has_a_starter_a_locked_test_and_a_picture(copy, source):
    original, released = cache.read(source), cache.read(copy / "labs" / source.name)
    nbformat.validate(released)
    cells = [cell for cell in released.cells if cell.cell_type == "code"]
    tasks = [index for index, cell in enumerate(cells) if role(cell, "solution")]
    assert len(tasks) == len(regions(original, "HIDDEN TESTS")) >= 6
    for index in tasks:
        task, test, picture = cells[index : index + 3]
        assert re.match(r'def \w+\(.*\):\n    """', task.source)
        assert "raise NotImplementedError" in task.source and "\n    return " in task.source
        assert role(test, "locked") and test.metadata.editable is False
        assert "plots.show(" in picture.source

    text = prose(copy / "labs" / source.name)
    stated = [int(points) for points in re.findall(r"## Task .*\((\d+) points\)", text)]
    assert stated == [role(cells[index + 1], "points") for index in tasks]
    assert all(not cell.outputs for cell in cache.code_cells(original))


@each_lab
def test_a_labs_links_lead_to_the_chapters(copy, source):
    for path in (source, copy / "labs" / source.name):
        links = re.findall(r"\]\(([^)#]+)#?(?:cell-id=)?([^)]*)\)", prose(path))
        assert links
        for target, anchor in links:
            assert not anchor or anchor in anchors(path.parent / target), (target, anchor)
            assert (path.parent / target).exists()


def anchors(path):
    """The page's headings, boxes and explicit anchors, as the site names them."""
    text = prose(path)
    names = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    names += re.findall(r"^> \*\*(\w+ \d+\.\d+)", text, re.MULTILINE)
    names += re.findall(r'<a id="(.*?)"', text)
    return {re.sub(r"[^\w-]", "", re.sub(r"[ .]", "-", name.lower())) for name in names}


def test_the_site_is_built_without_the_labs():
    assert yaml.safe_load((cache.ROOT / "_config.yml").read_text())["only_build_toc_files"]
    assert "labs/" not in (cache.ROOT / "_toc.yml").read_text()
    assert not set(labs.sources()) & set(CHAPTERS)


@pytest.mark.site
def test_the_built_site_holds_no_labs_source():
    files = [path for path in (cache.ROOT / "_build" / "html").rglob("*") if path.is_file()]
    assert files
    assert not {path.stem for path in files} & {source.stem for source in labs.sources()}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_an_export_never_replaces_anybodys_work(tmp_path, capsys):
    folder, course = tmp_path / "students", tmp_path / "course"
    students.export(folder, course=course)
    lab = labs.sources()[0].name
    work = [folder / CHAPTERS[0].name, folder / "labs" / lab, course / "source" / "lab1" / lab]
    for path in work:
        path.write_text("somebody's work")
    before = contents(tmp_path)

    with pytest.raises(FileExistsError, match="--overwrite"):
        students.export(folder, course=course)
    students.main([str(folder), "--course", str(course), "--overwrite"])
    assert contents(tmp_path) == before
    assert re.findall(r"^  (.*)", capsys.readouterr().out, re.MULTILINE) == list(map(str, work))


def test_only_files_that_nobody_has_changed_are_brought_up_to_date(tmp_path):
    _, edited, deleted = names = [Path("a"), Path("b"), Path("in", "c")]
    assert exported.write(tmp_path, dict.fromkeys(names, b"first")) == []
    (tmp_path / edited).write_bytes(b"work")
    (tmp_path / deleted).unlink()
    for version in (b"second", b"third"):
        assert exported.write(tmp_path, dict.fromkeys(names, version)) == [tmp_path / edited]
        assert [(tmp_path / name).read_bytes() for name in names] == [version, b"work", version]


@pytest.mark.parametrize("record", [None, "", "[1]", "null"])
def test_without_a_record_of_the_last_export_every_file_that_differs_is_kept(tmp_path, record):
    if record is not None:
        (tmp_path / exported.RECORD).write_text(record)
    (tmp_path / "a").write_bytes(b"work")
    assert exported.write(tmp_path, {Path("a"): b"new", Path("b"): b"new"}) == [tmp_path / "a"]
    assert (tmp_path / "a").read_bytes() == b"work" and (tmp_path / "b").exists()


def test_every_link_leads_to_a_file_in_the_copy(copy):
    for page in [*copy.rglob("*.ipynb"), *copy.rglob("*.md")]:
        for token in MarkdownIt().enable("table").parse(prose(page)):
            targets = [part.attrGet("href") or part.attrGet("src") for part in token.children or []]
            targets += re.findall(r'(?:href|src)="(.*?)"', token.content)
            for path in {target.split("#")[0] for target in targets if target}:
                target = (page.parent / path).resolve()
                assert ":" in path or target.exists() and target.is_relative_to(copy), (page, path)


def test_links_are_led_to_the_library_or_left_as_words(tmp_path):
    (tmp_path / "book" / "reference").mkdir(parents=True)
    source = os.path.relpath(cache.ROOT / "dti_core" / "xray.py", tmp_path / "book" / "reference")
    kept = "[up](#top) [me](a.md#top) [web](https://example.org) `f[0](x)` $[Ru](s)$ "
    text = kept + f"[`R`]({source}) [the\nguide](teaching.md#labs)"
    (tmp_path / "book" / "reference" / "a.md").write_text(text)
    students.export(tmp_path / "copy", book=tmp_path / "book")
    found = (tmp_path / "copy" / "reference" / "a.md").read_text()
    assert found == kept + "[`R`](../library/xray.py) the\nguide"
    assert "class XRayTransform" in (tmp_path / "copy" / "library" / "xray.py").read_text("utf-8")


def test_the_requirements_bring_the_library_and_all_that_the_notebooks_import(copy):
    lines = (copy / "requirements.txt").read_text().splitlines()
    lines += (copy / "setup" / "packages.txt").read_text().splitlines()
    (wheel,) = [copy / line for line in lines if line.endswith(".whl")]
    with zipfile.ZipFile(wheel) as archive:
        packed = set(archive.namelist())
    modules = (cache.ROOT / "dti_core").rglob("*.py")
    assert {path.relative_to(cache.ROOT).as_posix() for path in modules} <= packed
    assert "dti_core/data/needle.npz" in packed

    project = tomllib.loads((cache.ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    installed = {re.split(r"[^\w-]", line)[0] for line in lines + project["dependencies"]}
    assert set(handout.FOR_NOTEBOOKS) <= installed and "jupyter-book" not in installed
    cells = [cell for path in copy.rglob("*.ipynb") for cell in cache.code_cells(cache.read(path))]
    code = "\n".join(cell.source for cell in cells)
    imported = set(re.findall(r"^ *(?:import|from(?= \S+ import)) (\w+)", code, re.MULTILINE))
    providers = importlib.metadata.packages_distributions()
    for name in imported - sys.stdlib_module_names - {"checks", "dti_core", "IPython"}:
        assert installed & {provider.lower() for provider in providers[name]}, name


def test_cvxpy_needs_only_the_solver_that_start_installs():
    needs = [line for line in importlib.metadata.requires("cvxpy") if "extra ==" not in line]
    absent = {re.split(r"[^\w-]", line)[0] for line in needs}
    absent -= {"numpy", "scipy", *handout.FOR_CVXPY}
    assert "scs" in absent
    program = f"""
import sys
sys.modules.update(dict.fromkeys({absent}))
import cvxpy as cp
u = cp.Variable(2, nonneg=True)
cp.Problem(cp.Minimize(cp.sum_squares(u - [3, -1]) + cp.norm(u) + cp.norm1(u))).solve()
print(u.value.round(2))
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("[2. 0.]\n", "")

    code = "\n".join(cell.source for path in CHAPTERS for cell in cache.read(path).cells)
    assert set(re.findall(r"\bcp\.([A-Z]{3,})\b", code)) == {"CLARABEL"}


def test_start_installs_once_and_again_for_a_new_library(copy, tmp_path, monkeypatch):
    folder = shutil.copytree(copy, tmp_path / "my course")
    start = runpy.run_path(str(folder / "start.py"))
    start["PYTHON"].parent.mkdir(parents=True)
    start["PYTHON"].touch()
    monkeypatch.setattr(subprocess, "call", call := mock.Mock(side_effect=[0, 1, *[0] * 6]))
    with pytest.raises(SystemExit, match="installation failed"):
        start["install"]()
    start["install"]()
    start["install"]()
    assert call.call_count == 5
    next(folder.glob("setup/*.whl")).write_bytes(b"newer")
    start["install"]()
    assert call.call_count == 8


def test_export_never_replaces_the_book(tmp_path):
    with pytest.raises(ValueError, match="inside the book"):
        students.export(tmp_path, overwrite=True, book=tmp_path)


def test_export_never_replaces_the_labs(tmp_path, monkeypatch):
    monkeypatch.setattr(labs, "LABS", tmp_path.resolve() / "labs")
    with pytest.raises(ValueError, match="labs' sources"):
        students.export(tmp_path, overwrite=True)
    with pytest.raises(ValueError, match="labs' sources"):
        students.export(tmp_path / "students", course=tmp_path / "labs")


@pytest.mark.parametrize(
    ("folder", "course"), [("a", "a"), ("a", "a/b"), ("a/source", "a"), ("a/source/lab1", "a")]
)
def test_the_course_stays_out_of_the_students_copy(tmp_path, folder, course):
    with pytest.raises(SystemExit, match="holds the solutions"):
        students.main([str(tmp_path / folder), "--course", str(tmp_path / course)])
    assert not list(tmp_path.iterdir())
