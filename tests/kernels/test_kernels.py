"""Each compiled kernel against its NumPy twin, and how the kernels are cached and shared."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import dti_core as dti
from dti_core._kernels import filters, gaussian, kaczmarz, pdhg, plain, threads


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


@pytest.mark.parametrize("wrap", [False, True])
def test_filters(draw, wrap):
    one_row = draw(2, 2)[:, :, :1].copy()
    for name, *arguments in [
        ("gradient", draw(), wrap),
        ("gradient", draw(), wrap, draw(3, 2)),
        ("gradient", draw(), wrap, one_row),
        ("gradient_adjoint", draw(2), wrap),
        ("gradient_adjoint", draw(3), wrap, draw(3, 2)),
        ("gradient_adjoint", draw(2), wrap, one_row),
        ("multiply", draw(2, 3), draw(2 if wrap else 3), wrap),
    ]:
        same(getattr(filters, name)(*arguments), getattr(plain, name)(*arguments))


@pytest.mark.parametrize("sigma", [0, 0.5, 8])
def test_blur(draw, sigma):
    images, taps, signs = draw(3), gaussian.taps_of(sigma), [0, 1, -1]
    expected = [plain.blur(x, taps, sign) for x, sign in zip(images, signs, strict=True)]
    same(gaussian.blur(images, taps, signs), expected)


@pytest.mark.parametrize("rows", [slice(None), slice(1)], ids=["whole", "one row"])
def test_pdhg_steps(draw, rows):
    def positive():
        return abs(draw())[rows]

    p, arguments = draw(2), (draw(2), positive(), positive())
    expected = plain.ascend(p, *arguments)
    pdhg.ascend(p, *arguments)
    same(p, expected)

    u, new, ahead = draw(3)
    arguments = draw(), positive(), positive(), draw()[rows], -positive(), positive()
    expected = plain.descend(u, *arguments)
    pdhg.descend(u, *arguments, new, ahead)
    same(np.stack([u, new, ahead]), expected)

    weight = positive()
    assert pdhg.lengths(p, weight) == pytest.approx(plain.lengths(p, weight), rel=1e-5)


@pytest.mark.parametrize("angle", [10, 45, 100])
def test_kaczmarz(angle):
    rng, R = np.random.default_rng(0), dti.XRayTransform((9, 9), [angle], 15)
    u, view = rng.random(R.shape), np.where(np.arange(15) == 6, np.nan, rng.random(15))
    expected = plain.kaczmarz(u.ravel(), R.matrix().toarray(), view, 0.8)
    axis, *rays = plain.crossings(R.shape, angle, np.arange(15) - 7.0)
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
