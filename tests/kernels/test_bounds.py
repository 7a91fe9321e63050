"""Compiled vectors do not check their indices. So run those kernels as Python, with checks."""

import numpy as np
import pytest
from scipy import signal

import dti_core as dti
from dti_core._kernels import convolve, gaussian, smear, xray
from dti_core.paper.structure import sinogram_blur
from tests.kernels.test_smear import smeared


def load(array, index, lanes):
    assert 0 <= index <= array.size - lanes
    return array.ravel()[index : index + lanes].copy().view(Vector)


def store(array, index, vector):
    assert 0 <= index <= array.size - len(vector) and array.flags.c_contiguous
    array.ravel()[index : index + len(vector)] = vector


def inner(vector, shift):
    return np.r_[0, vector[1 + shift : len(vector) - 1 + shift], 0]


def interpolate(array, index, offsets):
    lanes = len(offsets)
    assert offsets.min() >= 0 and offsets.max() <= lanes
    return np.interp(offsets, range(lanes + 1), load(array, index, lanes + 1))


class Vector(np.ndarray):
    def __iadd__(self, other):
        return self + other  # A compiled vector is a value, so several sums may start from one.


def zeros(like, lanes):
    return np.zeros(lanes, like.dtype).view(Vector)


@pytest.fixture(autouse=True)
def checked(monkeypatch):
    for module in convolve, gaussian, smear, xray:
        for name, value in list(vars(module).items()):
            if hasattr(value, "py_func"):
                monkeypatch.setattr(module, name, value.py_func)
        for function in load, store, inner, interpolate, zeros:
            monkeypatch.setattr(module, function.__name__, function, raising=False)
        monkeypatch.setattr(module, "loops_as_written", lambda: None, raising=False)


@pytest.mark.filterwarnings("ignore:invalid value", "ignore:overflow")  # in lanes that are dropped
@pytest.mark.parametrize("sigma", [0.5, 4])
@pytest.mark.parametrize("shape", [(1, 1), (3, 17), (5, 64), (6, 65)], ids=str)
def test_the_blur_stays_within_its_arrays(shape, sigma):
    images, taps = np.random.default_rng(0).random((2, *shape)), gaussian.taps_of(sigma)
    expected = [sinogram_blur(image, sigma, -1) for image in images]
    np.testing.assert_allclose(gaussian.blur(images, taps, [-1, -1]), expected, atol=1e-12)


@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 60), (28, 29), (30, 32), (31, 33), (61, 64), (65, 2)], ids=str
)
@pytest.mark.parametrize("lanes", [16, 32])
def test_the_projector_stays_within_its_arrays(monkeypatch, shape, lanes):
    monkeypatch.setattr(xray, "wide", lambda like: lanes)
    R = dti.XRayTransform(shape, [0, 20, 45, 45.001, 90, 134.999, 135, 225])
    rng, matrix = np.random.default_rng(0), R.matrix()
    u, y = rng.random(shape), rng.random(R.sinogram_shape)
    np.testing.assert_allclose(R.forward(u).ravel(), matrix @ u.ravel(), atol=1e-11)
    np.testing.assert_allclose(R.adjoint(y).ravel(), matrix.T @ y.ravel(), atol=1e-11)


@pytest.mark.parametrize("shape", [(1, 1), (1, 17), (33, 2), (9, 16)], ids=str)
@pytest.mark.parametrize("bins", [1, 12, 80])
@pytest.mark.parametrize("lanes", [8, 16])
def test_the_smear_stays_within_its_own_view(monkeypatch, shape, bins, lanes):
    monkeypatch.setattr(smear, "_LANES", lanes)
    angles = np.array([0, 20, 45, 90, 135, 180, 250])
    views = np.random.default_rng(0).random((len(angles), bins))
    np.testing.assert_allclose(
        smear.smear(views, angles, shape), smeared(views, angles, shape), atol=1e-5
    )


@pytest.mark.parametrize(("size", "stride"), [(1, 1), (2, 2), (3, 1)])
@pytest.mark.parametrize(("shape", "outputs"), [((2, 2, 1), 1), ((4, 10, 3), 17)], ids=str)
def test_a_layer_stays_within_its_arrays_and_agrees_with_scipy(shape, outputs, size, stride):
    rng = np.random.default_rng(0)
    x, bias = rng.random(shape), rng.random(outputs)
    weights = rng.random((outputs, size, size, shape[2]))
    padded = np.pad(x, [(size // 3,) * 2] * 2 + [(0, 0)])
    expected = np.dstack([signal.correlate(padded, w, "valid") for w in weights]) + bias
    layer = convolve.Layer.of(weights.reshape(outputs, -1), bias)
    found = convolve.convolve(x, layer, size, stride)
    np.testing.assert_allclose(found, expected[::stride, ::stride], rtol=1e-5)
