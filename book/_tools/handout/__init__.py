"""The files with which the students' copy installs itself, far from this project."""

import functools
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from ..cache import ROOT

HERE = Path(__file__).parent

# What the notebooks need beyond the library. The rest of the extra "book" builds the site.
FOR_NOTEBOOKS = ("ipywidgets", "jupyterlab", "matplotlib")

# The one solver that the book asks CVXPY for, and what CVXPY imports. Its other solvers would take
# a quarter of the whole installation, so start.py installs CVXPY without them.
FOR_CVXPY = ("clarabel", "qdldl")


def files() -> dict[Path, bytes]:
    """The README, the starting script, and all that it installs, by their relative paths."""
    name, wheel = _wheel()
    packages = ["--constraint versions.txt", f"./setup/{name}"]
    packages += [*_notebook_requirements(), *FOR_CVXPY]
    requirements = [
        "# What the notebooks need. In this folder: python -m pip install -r requirements.txt",
        "--requirement setup/packages.txt",
        "cvxpy",
    ]
    pins = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    versions = ["# The versions with which the book was tested. Only some are installed."]
    versions += [line for line in pins if not line.startswith("#")]
    return {
        Path("README.md"): (HERE / "README.md").read_bytes(),
        Path("start.py"): (HERE / "start.py").read_bytes(),
        Path("requirements.txt"): "\n".join([*requirements, ""]).encode(),
        Path("setup", "packages.txt"): "\n".join([*packages, ""]).encode(),
        Path("setup", "versions.txt"): "\n".join([*versions, ""]).encode(),
        Path("setup", "overrides.json"): (HERE.parent / "lab" / "overrides.json").read_bytes(),
        Path("setup", name): wheel,
    }


def _notebook_requirements() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extra = project["optional-dependencies"]["book"]
    return [line for line in extra if re.split(r"[^\w-]", line)[0] in FOR_NOTEBOOKS]


@functools.cache
def _wheel() -> tuple[str, bytes]:
    """Build the library's wheel, from a copy, so that no older build can leave files in it."""
    with tempfile.TemporaryDirectory() as scratch:
        caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "dti_core", Path(scratch, "dti_core"), ignore=caches)
        for name in ("pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(ROOT / name, scratch)
        build = subprocess.run(
            [sys.executable, "-c", "import setuptools.build_meta as b; b.build_wheel('dist')"],
            cwd=scratch,
            env=os.environ | {"SOURCE_DATE_EPOCH": "315532800"},  # The same code, the same bytes.
            capture_output=True,
            text=True,
        )
        if build.returncode:
            raise OSError(f"could not build the library's wheel:\n{build.stderr}")
        (wheel,) = Path(scratch, "dist").glob("*.whl")
        return wheel.name, wheel.read_bytes()
