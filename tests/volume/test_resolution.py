import json
from types import SimpleNamespace

import numpy as np
import pytest

from dti_core.volume import _resolution
from tests.volume.common import TILTS, balls


def measure(views, angles=TILTS, voxel_size=None):
    _, slices, width = views.shape
    record = SimpleNamespace(
        shape=[slices, width, width],
        reference_slice=slices // 2,
        settings={"size": width, "margin": 0, "center": (width - 1) / 2},
        voxel_size=voxel_size,
    )
    entry = _resolution.measure(lambda i: views[:, i], angles, record)
    return json.loads(json.dumps(entry, allow_nan=False))


def noisy(views, deviation):
    return views + np.random.default_rng(1).normal(0, deviation, views.shape)


def test_noise_and_misalignment_coarsen_the_resolution():
    jumps = np.random.default_rng(0).normal(0, 2, len(TILTS))
    good, *worse = (measure(v) for v in (balls(), noisy(balls(), 6), balls(across=jumps)))
    for entry in worse:
        assert entry["voxels"]["0.5"] > 1.3 * good["voxels"]["0.5"]
        assert entry["voxels"]["0.143"] < entry["voxels"]["0.5"]


def test_noise_alone_has_no_resolution_and_nor_has_a_blank():
    for views in noisy(0 * balls(), 1), 0 * balls():
        entry = measure(views, voxel_size=2)
        assert entry["voxels"]["0.5"] is None and "none at 0.5" in entry["summary"]


def test_the_order_of_the_tilts_and_excluded_ones_do_not_matter():
    views, order = noisy(balls(rows=8), 2), np.random.default_rng(0).permutation(len(TILTS))
    expected = measure(np.delete(views, 5, axis=0), np.delete(TILTS, 5))["correlation"]
    views[5] = np.nan
    np.testing.assert_allclose(
        measure(views[order], TILTS[order])["correlation"], expected, atol=1e-3
    )


def test_repeated_and_opposite_views_stay_in_one_half():
    is_odd = _resolution._is_odd(np.array([0, 0.01, 60, 120, 180, 240, 300, 359.99]))
    assert is_odd.tolist() == [False, False, True, False, False, True, False, False]


def test_a_large_volume_is_measured_in_its_middle(monkeypatch):
    views = noisy(balls(), 2)
    whole = measure(views)
    monkeypatch.setattr(_resolution, "_BOX", (24, 36, 36))
    part = measure(views, voxel_size=2)
    assert part["box"] == [24, 36, 36]
    assert part["voxels"]["0.5"] == pytest.approx(whole["voxels"]["0.5"], rel=0.25)
    assert f"{2 * part['voxels']['0.5']:.3g} nm at 0.5" in part["summary"]


def test_what_cannot_be_measured_says_why():
    for entry in measure(balls()[:3], TILTS[:3]), measure(balls()[:, :, 20:23]):
        assert list(entry) == ["summary"] and "needs 4 directions" in entry["summary"]
