"""Open the course in JupyterLab. The first run installs what it needs into .venv, in this folder.

Further arguments go to JupyterLab.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
VENV = HERE / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install() -> None:
    """Make .venv and fill it, unless it was made here from the same files."""
    wheels = sorted((HERE / "setup").glob("*.whl"))
    if not wheels:
        sys.exit(f"The library is missing from {HERE / 'setup'}. Copy the whole folder again.")
    sources = [HERE / "setup" / "packages.txt", HERE / "setup" / "versions.txt", *wheels]
    contents = b"".join(path.read_bytes() for path in sources)
    wanted = hashlib.sha256(os.fsencode(HERE) + contents).hexdigest()
    stamp = VENV / "installed.sha256"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return

    print("Installing. This needs the network, and takes a few minutes.", flush=True)
    if subprocess.call([sys.executable, "-m", "venv", "--clear", str(VENV)]):
        sys.exit("Could not make .venv. On Debian or Ubuntu, install python3-venv first.")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    packages = ["--requirement", "setup/packages.txt"]
    cvxpy_alone = ["--constraint", "setup/versions.txt", "--no-deps", "cvxpy"]  # less its solvers
    for part in (packages, cvxpy_alone):
        if subprocess.call([*pip, "--no-compile", *part], cwd=HERE):
            sys.exit("The installation failed, for the reason above. Put it right, and try again.")
    stamp.write_text(wanted)


def open_jupyterlab(arguments: list[str]) -> int:
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [
        *(str(PYTHON), "-m", "jupyterlab"),
        "--LabApp.default_url=/lab/tree/00-welcome.ipynb",
        f"--LabApp.app_settings_dir={HERE / 'setup'}",
        *(["--allow-root"] if as_root else []),
        *arguments,
    ]
    path = os.pathsep.join([str(PYTHON.parent), os.environ.get("PATH", os.defpath)])
    environment = {**os.environ, "PATH": path, "PYTHONUTF8": "1"}
    with subprocess.Popen(command, cwd=HERE, env=environment) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:  # JupyterLab has it too, and asks before it stops.
                continue


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"This needs Python 3.11 or later, not {sys.version.split()[0]}.")
    install()
    sys.exit(open_jupyterlab(sys.argv[1:]))
