import numpy as np
import pytest

import dti_core as dti
from dti_core._kernels.smear import smear


def smeared(views, angles, shape):
    """View by view, with NumPy's interpolation."""
    x, y = np.arange(shape[1]) - (shape[1] - 1) / 2, (shape[0] - 1) / 2 - np.c_[: shape[0]]
    s = np.arange(-1, views.shape[1] + 1) - (views.shape[1] - 1) / 2
    return sum(
        np.interp(x * np.cos(t) + y * np.sin(t), s, np.pad(view, 1))
        for view, t in zip(views, np.radians(angles), strict=True)
    )


@pytest.mark.parametrize("seed", range(20))
def test_it_is_linear_interpolation_for_any_geometry(seed):
    rng = np.random.default_rng(seed)
    shape, angles = tuple(rng.integers(1, 70, 2)), np.r_[0, 90, 180, rng.uniform(-360, 360, 20)]
    views = rng.standard_normal((len(angles), rng.integers(1, 120)))
    expected = smeared(views, angles, shape)
    np.testing.assert_allclose(smear(views, angles, shape), expected, rtol=0, atol=5e-5)


def test_a_long_slab_is_as_exact_and_the_same_on_any_number_of_threads():
    angles, shape = np.linspace(-70, 70, 141), (5, 9000)
    views = np.random.default_rng(0).standard_normal((len(angles), 9001))
    found = smear(views, angles, shape)
    np.testing.assert_allclose(found, smeared(views, angles, shape), rtol=0, atol=1e-4)
    with dti.limit_threads(1):
        assert np.array_equal(smear(views, angles, shape), found)
