"""Each compiled kernel against the paper's NumPy, and how the kernels are cached and shared."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import dti_core as dti
from dti_core._kernels import filters, gaussian, kaczmarz, pdhg, threads, xray
from dti_core.paper import classical, dtv, structure, tv


@pytest.fixture(params=[(1, 1), (2, 2), (5, 3), (1, 9), (9, 1), (12, 64), (7, 133)], ids=str)
def shape(request):
    return request.param


@pytest.fixture(params=[np.float32, np.float64])
def draw(request, shape):
    rng = np.random.default_rng(0)
    return lambda *lead: rng.standard_normal((*lead, *shape)).astype(request.param)


def same(found, expected):
    error = 1000 * np.finfo(found.dtype).eps
    np.testing.assert_allclose(found, expected, rtol=error, atol=error)


def times(matrix, field):
    return np.einsum("ab...,b...->a...", matrix, field)


@pytest.mark.parametrize("wrap", [False, True])
def test_filters(draw, wrap):
    gradient = structure.sinogram_gradient if wrap else tv.gradient
    adjoint = structure.sinogram_gradient_adjoint if wrap else tv.gradient_adjoint
    x, p = draw(), draw(2)
    same(filters.gradient(x, wrap), gradient(x))
    same(filters.gradient_adjoint(p, wrap), adjoint(p))
    for matrix in draw(3, 2), draw(2, 2)[:, :, :1].copy():  # one row stands for all
        p = draw(len(matrix))
        same(filters.gradient(x, wrap, matrix), times(matrix, gradient(x)))
        same(filters.gradient_adjoint(p, wrap, matrix), adjoint(times(matrix.swapaxes(0, 1), p)))


def test_products(draw):
    A, p = draw(2, 2), draw(2)
    same(filters.multiply(A, p, False), dtv.multiply(A, p))
    wide, z = draw(2, 3), draw(3)
    same(filters.multiply(wide, z, False), times(wide, z))
    same(filters.multiply(wide, p, True), times(wide.swapaxes(0, 1), p))


@pytest.mark.parametrize("sigma", [0, 0.5, 8])
def test_blur(draw, sigma):
    images = draw(3)
    expected = [
        structure.blur(images[0], sigma),
        structure.sinogram_blur(images[1], sigma),
        structure.sinogram_blur(images[2], sigma, sign=-1),
    ]
    same(gaussian.blur(images, gaussian.taps_of(sigma), [0, 1, -1]), expected)


@pytest.mark.parametrize("rows", [slice(None), slice(1)], ids=["whole", "one row"])
def test_pdhg_steps(draw, rows):
    def positive():
        return abs(draw())[rows]

    def relaxed(old, new):
        return old + pdhg.RELAXATION * (new - old)

    p, z, sigma, radius = draw(2), draw(2), positive(), positive()
    expected = relaxed(p, tv.shorten(p + sigma * z, radius))
    pdhg.ascend(p, z, sigma, radius)
    same(p, expected)

    u, new, ahead = draw(3)
    force, step, keep, shift = draw(), positive(), positive(), draw()[rows]
    bounds = -positive(), positive()
    proximal = np.clip(keep * (u - step * force) + shift, *bounds)
    expected = relaxed(u, proximal), proximal, 2 * proximal - u
    pdhg.descend(u, force, step, keep, shift, *bounds, new, ahead)
    same(np.stack([u, new, ahead]), expected)

    weight = positive()
    assert pdhg.lengths(p, weight) == pytest.approx(np.sum(weight * tv.lengths(p)), rel=1e-5)


@pytest.mark.parametrize("angle", [10, 45, 100])
def test_kaczmarz(angle):
    rng, K = np.random.default_rng(0), dti.XRayTransform((9, 9), [angle], 15).matrix().toarray()
    u, view = rng.random((9, 9)), np.where(np.arange(15) == 6, np.nan, rng.random(15))
    known = np.flatnonzero(~np.isnan(view))
    expected = u.ravel() + classical.kaczmarz(K, view - K @ u.ravel(), known, 0.8)[-1]
    axis, *rays = xray.crossings(u.shape, angle, np.arange(15) - 7.0)
    kaczmarz.sweep(u.T if axis else u, *rays, view, 0.8)
    same(u.ravel(), expected)


def test_sharing_keeps_order_nests_and_passes_errors_on(monkeypatch):
    monkeypatch.setattr(threads, "_CORES", 2)

    def table(_):
        with threads.limit_threads(2):
            return threads.share(lambda a: threads.share(lambda b: a * b, range(4)), range(9))

    with ThreadPoolExecutor(3) as users:
        for found in users.map(table, range(6)):
            assert found == np.outer(range(9), range(4)).tolist()
    with threads.limit_threads(2), pytest.raises(ZeroDivisionError):
        threads.share(lambda a: 1 / a, [3, 2, 1, 0])


@pytest.mark.parametrize("count", [1, 2, 3, 7])
def test_shared_loops_take_each_step_once(monkeypatch, count):
    monkeypatch.setattr(threads, "_CORES", count)
    rng = np.random.default_rng(0)
    for steps, costs in rng.integers(1, 40, (100, 2, 3)).tolist():
        taken = [[], [], []]
        loops = list(map(threads.Loop, (done.extend for done in taken), steps, costs))
        with threads.limit_threads(count):
            threads.share_loops(loops, worthwhile=True)
        assert [sorted(done) for done in taken] == [list(range(n)) for n in steps]


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache by XDG_CACHE_HOME")
@pytest.mark.parametrize("user_cache", [True, False])
@pytest.mark.slow
def test_an_install_folder_that_cannot_be_written(tmp_path, user_cache):
    package = tmp_path / "dti_core"
    source = Path(dti.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__", "data"))
    (package / "_kernels/__pycache__").touch()  # a file in the folder's place stops root too
    if not user_cache:
        (tmp_path / "cache").touch()
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    code = (
        "from dti_core._kernels.pdhg import lengths as f, np;"
        "print(f(np.ones((2, 1, 1)) * [[[3]], [[4]]], np.ones((1, 1))), len(f.stats.cache_hits))"
    )
    outputs = [
        subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment).split()
        for _ in range(2)
    ]
    assert outputs == [[b"5.0", b"0"], [b"5.0", b"1" if user_cache else b"0"]]


@pytest.mark.slow
def test_a_kernel_is_compiled_again_after_a_helper_module_changes(tmp_path):
    folder = tmp_path / "kernels"
    folder.mkdir()
    shutil.copy(Path(pdhg.__file__).with_name("__init__.py"), folder)
    (folder / "user.py").write_text(
        "from . import kernel\nfrom .helper import N\n@kernel\ndef f(): return N\n"
    )
    code = "from kernels.user import f; print(f(), len(f.stats.cache_hits))"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def value_and_cache_hits(constant):
        (folder / "helper.py").write_text(f"N = {constant}\n")
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment).split()

    found = [value_and_cache_hits(constant) for constant in (1, 2, 2)]
    assert found == [[b"1", b"0"], [b"2", b"0"], [b"2", b"1"]]


@pytest.mark.slow
def test_a_first_call_says_that_it_compiles_and_compiles_one_precision(tmp_path):
    code = (
        "import dti_core as dti; from dti_core._kernels import filters, gaussian, pdhg, xray;"
        "dti.reconstruct([[0, 1, 2, 1, 0], [0, 2, 1, 1, 0]], [0, 30], iterations=1);"
        "kernels = [f for m in (filters, gaussian, pdhg, xray) for f in vars(m).values()];"
        "print({str(s[0].dtype) for f in kernels for s in getattr(f, 'signatures', [])})"
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
        for _ in range(2)
    )
    assert first.stdout.strip() == b"{'float32'}"
    assert first.stderr.count(b"is compiling") == 1 and b"is compiling" not in second.stderr


def test_imports_stay_light():
    code = (
        "import sys, dti_core as dti; assert 'numba' not in sys.modules; dti.reconstruct;"
        "assert not {'matplotlib', 'ipywidgets', 'cvxpy', 'scipy.optimize'} & set(sys.modules);"
        "from dti_core import *"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
