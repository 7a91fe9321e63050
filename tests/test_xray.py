import numpy as np
import pytest
from skimage.transform import radon

import dti_core as dti
from dti_core._kernels import threads


def ellipse(size, a, b, x0, y0, turn, angles, s):
    """An ellipse, averaged over each pixel, and its sinogram in closed form."""
    axis = (np.arange(4 * size) + 0.5) / 4 - size / 2
    z = (axis - 1j * axis[:, None] - complex(x0, y0)) * np.exp(-1j * turn)
    image = ((z.real / a) ** 2 + (z.imag / b) ** 2 <= 1).reshape(size, 4, size, 4).mean((1, 3))
    t = np.radians(angles)[:, None]
    width = (a * np.cos(t - turn)) ** 2 + (b * np.sin(t - turn)) ** 2
    offset = s - x0 * np.cos(t) - y0 * np.sin(t)
    return image, 2 * a * b * np.sqrt(np.maximum(width - offset**2, 0)) / width


@pytest.mark.parametrize("center", [63.5, 70.3])
@pytest.mark.parametrize("shape", [(40, 40, 0, 0, 0), (35, 18, 12, -9, 0.6), (12, 25, -20, 15, -1)])
def test_closed_form_of_an_ellipse(shape, center):
    angles = np.random.default_rng(0).uniform(-360, 360, 50)
    image, exact = ellipse(128, *shape, angles, np.arange(128) - center)
    found = dti.XRayTransform(image.shape, angles, 128, center).forward(image)
    assert np.linalg.norm(found - exact) < 0.02 * np.linalg.norm(exact)


def test_agrees_with_scikit_image():
    image, angles = dti.operators.blur(dti.phantoms.shepp_logan(129), 1), np.arange(0, 180, 3.0)
    theirs = radon(image, angles, circle=False).T
    ours = dti.XRayTransform(image.shape, angles, theirs.shape[1]).forward(image)
    assert np.linalg.norm(ours - theirs) < 0.01 * np.linalg.norm(theirs)


@pytest.mark.parametrize("seed", range(25))
def test_adjoint_and_matrix_for_any_geometry(seed):
    rng = np.random.default_rng(seed)
    shape, bins = tuple(rng.integers(1, 70, 2)), rng.integers(1, 120)
    angles = np.r_[0, 45, 90, 135, 180, rng.uniform(-720, 720, rng.integers(1, 110))]
    R = dti.XRayTransform(shape, angles, bins, rng.uniform(-10, bins + 10) if seed % 2 else None)
    u, y, matrix = rng.random(shape), rng.random(R.sinogram_shape), R.matrix()
    assert np.vdot(R.forward(u), y) == pytest.approx(np.vdot(u, R.adjoint(y)), rel=1e-10)
    for dtype, error in [(np.float64, 1e-11), (np.float32, 2e-3)]:
        forward, back = R.forward(u.astype(dtype)), R.adjoint(y.astype(dtype))
        assert forward.dtype == back.dtype == dtype
        np.testing.assert_allclose(forward.ravel(), matrix @ u.ravel(), rtol=0, atol=error)
        np.testing.assert_allclose(back.ravel(), matrix.T @ y.ravel(), rtol=0, atol=error)


@pytest.mark.parametrize("nudge", [-1e-13, -4e-15, 0, 4e-15, 1e-13])
def test_rays_that_pass_within_rounding_of_the_pixels_centres(nudge):
    tiny = np.array([0, 1e-12, 1e-9, 2e-6, 1e-5, -3e-6])
    R = dti.XRayTransform((40, 40), np.add.outer([0, 45, 90, 180], tiny).ravel(), 70, 34.5 + nudge)
    rng, matrix = np.random.default_rng(0), R.matrix()
    u, y = rng.random(R.shape), rng.random(R.sinogram_shape)
    np.testing.assert_allclose(R.forward(u).ravel(), matrix @ u.ravel(), rtol=0, atol=1e-11)
    np.testing.assert_allclose(R.adjoint(y).ravel(), matrix.T @ y.ravel(), rtol=0, atol=1e-11)


@pytest.mark.parametrize("center", [-1e60, -500, 500])
def test_a_detector_that_misses_the_image_sees_nothing(center):
    R = dti.XRayTransform((33, 20), range(0, 180, 15), 9, center)
    assert not R.forward(np.ones(R.shape, np.float32)).any()
    assert not R.adjoint(np.ones(R.sinogram_shape, np.float32)).any()


@pytest.mark.parametrize("size", [6, 7])
def test_one_pixel_lands_where_the_convention_says(size):
    image = np.zeros((size, size), int)
    image[1, 4] = 1
    views = dti.XRayTransform(image.shape, [0, 90, 180, 270], size).forward(image)
    np.testing.assert_allclose(views, np.eye(size)[[4, size - 2, size - 5, 1]], atol=1e-14)


def test_half_a_turn_reverses_the_view():
    image, angles = np.random.default_rng(1).random((20, 31)), np.array([13.0, 45, 100, 135])
    first, second = (dti.XRayTransform(image.shape, angles + t).forward(image) for t in (0, 180))
    np.testing.assert_allclose(first, second[:, ::-1], atol=1e-11)


def test_the_papers_normalisation():
    R = dti.XRayTransform((200, 200), np.arange(180))
    assert R.sinogram_shape == (180, 287)
    assert R.scale == pytest.approx(229.5, abs=0.05)


def test_threads_do_not_change_a_bit(monkeypatch):
    monkeypatch.setattr(threads, "_CORES", 3)
    R = dti.XRayTransform((200, 170), np.arange(-70, 71))
    u, results = np.random.default_rng(2).random(R.shape, np.float32), []
    for count in (1, 2, 3):
        with threads.limit_threads(count):
            results.append(R.adjoint(R.forward(u)))
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: dti.XRayTransform((4, 4), []), "no angles"),
        (lambda: dti.XRayTransform((4, 4), [0, np.nan]), "angles holds NaN"),
        (lambda: dti.XRayTransform((4, 0), [0]), "columns must be at least 1"),
        (lambda: dti.XRayTransform(4, [0]), "rows, columns"),
        (lambda: dti.XRayTransform((4, 4), [0]).forward(np.ones((4, 5))), r"\(4, 4\).*\(4, 5\)"),
        (lambda: dti.XRayTransform((1, 1), [0]).forward([[np.inf]]), "infinite"),
        (lambda: dti.XRayTransform((4, 4), [0], 4).adjoint(np.ones(4)), "2-dimensional"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("slices", [1, 3])
def test_a_volume_is_projected_slice_by_slice(slices, dtype):
    rng, R = np.random.default_rng(0), dti.XRayTransform((9, 14), [-50, 0, 20, 100], 17)
    volume, stack = rng.random((slices, 9, 14), dtype), rng.random((4, slices, 17), dtype)
    forward, back, matrix = R.forward(volume), R.adjoint(stack), R.matrix()
    assert (forward.shape, back.shape) == (stack.shape, volume.shape)
    assert forward.dtype == back.dtype == dtype
    for k in range(slices):
        np.testing.assert_allclose(forward[:, k].ravel(), matrix @ volume[k].ravel(), atol=1e-4)
        np.testing.assert_allclose(back[k].ravel(), matrix.T @ stack[:, k].ravel(), atol=1e-4)


def test_a_volume_or_a_stack_with_its_axes_in_another_order_is_refused():
    R = dti.XRayTransform((9, 14), [-50, 0, 20, 100], 17)
    with pytest.raises(ValueError, match=r"volume must have shape \(None, 9, 14\)"):
        R.forward(np.ones((9, 14, 3)))
    with pytest.raises(ValueError, match=r"stack must have shape \(4, None, 17\)"):
        R.adjoint(np.ones((3, 4, 17)))


@pytest.mark.parametrize("seed", range(10))
def test_a_slab_that_is_far_longer_than_the_detector(seed):
    """The kernels skip what no ray meets."""
    rng = np.random.default_rng(seed)
    shape, bins = tuple(rng.permutation([rng.integers(1, 70), 400])), rng.integers(1, 90)
    R = dti.XRayTransform(shape, rng.uniform(-90, 90, 60), bins, rng.uniform(-100, 100))
    u, y, matrix = rng.random(shape), rng.random(R.sinogram_shape), R.matrix()
    for dtype, error in [(np.float64, 1e-10), (np.float32, 2e-3)]:
        forward, back = R.forward(u.astype(dtype)), R.adjoint(y.astype(dtype))
        np.testing.assert_allclose(forward.ravel(), matrix @ u.ravel(), rtol=0, atol=error)
        np.testing.assert_allclose(back.ravel(), matrix.T @ y.ravel(), rtol=0, atol=error)


def test_only_equal_transforms_share_their_scale():
    class Doubled(dti.XRayTransform):
        def forward(self, image):
            return 2 * super().forward(image)

    usual = (9, 9), [0, 40], 9
    others = [((9, 7), [0, 40], 9), ((9, 9), [0, 20], 9), ((9, 9), [0, 40], 2), (*usual, -3)]
    for geometry in usual, *others, usual:
        R = dti.XRayTransform(*geometry)
        matrix = R.matrix()
        assert R.scale**2 == pytest.approx(matrix.sum(0).max() * matrix.sum(1).max(), rel=1e-5)
    assert Doubled(*usual).scale == pytest.approx(2**0.5 * R.scale)
