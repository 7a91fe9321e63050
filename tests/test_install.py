"""A wheel built here works outside the checkout, without the book's tools."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

USE = """
import sys
from importlib.metadata import distributions
from pathlib import Path

sys.path.insert(0, sys.argv[1])
sys.modules.update(dict.fromkeys(["matplotlib", "ipywidgets", "IPython", "cvxpy", "dask"]))
import numpy as np
import dti_core as dti

needle = dti.datasets.needle()
sinogram = needle.sinogram(0)
image = dti.reconstruct(sinogram, needle.angles, method="tv").image
predicted = dti.XRayTransform(image.shape, needle.angles, sinogram.shape[1]).forward(image)
assert np.linalg.norm(predicted - sinogram) < 0.15 * np.linalg.norm(sinogram)

# Your own operator, noise model, regulariser and candidate, by the public names alone.
from scipy.sparse.linalg import aslinearoperator
from dti_core.operators import gradient, gradient_adjoint

def hessian(u):
    return np.concatenate([gradient(slope) for slope in gradient(u)])

def hessian_adjoint(h):
    return gradient_adjoint([gradient_adjoint(h[:2]), gradient_adjoint(h[2:])])

def second_order(sinogram, angles, **options):
    mine = [dti.terms.Regulariser(hessian, hessian_adjoint)]
    return dti.reconstruct(sinogram, angles, "tv", regularisers=mine, **options)

truth, angles = dti.operators.blur(dti.phantoms.faceted(24), 1.5), np.arange(0, 180, 6)
R = dti.XRayTransform(truth.shape, angles, 24)
counts = np.random.default_rng(0).poisson(1e5 * np.exp(-R.forward(truth) / 4))
data = -4 * np.log(counts / 1e5)
for method, options in [
    ("tv", {"operator": aslinearoperator(R.matrix())}),
    ("joint", {"operator": aslinearoperator(R.matrix()), "iterations": 5}),
    ("tv", {"sample_weights": dti.noise.poisson_weights(counts)}),
    ("auto", {"candidates": {"mine": second_order}, "blend": {"mine": 1}}),
]:
    image = dti.reconstruct(data, angles, method, **options).image
    assert dti.metrics.psnr(truth, image) > 30, (method, list(options))

(package,) = distributions(path=[sys.argv[1]])
assert callable(package.entry_points["dti"].load())
for name, module in list(sys.modules.items()):
    if name.partition(".")[0] == "dti_core":
        assert Path(module.__file__).is_relative_to(sys.argv[1]), module
"""


@pytest.mark.slow
def test_a_wheel_installs_reconstructs_the_needle_and_takes_your_own_parts(tmp_path):
    source, wheels, target = tmp_path / "source", tmp_path / "wheels", tmp_path / "else where"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "dti_core", source / "dti_core", ignore=ignore)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)

    def pip(*arguments):  # The dependencies are this environment's, so nothing is downloaded.
        offline = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation")
        subprocess.run([sys.executable, "-m", "pip", *arguments, *offline], check=True)

    pip("wheel", source, "--wheel-dir", wheels)
    pip("install", *wheels.glob("*.whl"), "--target", target)
    subprocess.run([sys.executable, "-I", "-c", USE, target], cwd=tmp_path, check=True)
    assert (target / "dti_core" / "data" / "NOTICE.txt").is_file()
    assert (target / "dti_core" / "data" / "wedge-2.npz").is_file()
    assert (target / "dti_core" / "py.typed").is_file()
