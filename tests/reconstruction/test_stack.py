"""Stacks: slices that share their settings, and may be joined."""

import numpy as np
import pytest

import dti_core as dti
from dti_core.reconstruction import METHODS, _views
from dti_core.reconstruction._methods import across
from dti_core.reconstruction._problem import pose
from dti_core.reconstruction._stack import blocks
from tests.volume.common import run

ANGLES = np.arange(-60.0, 61, 4)
SIZE = 32


def balls(seed, slices=7):
    """A few random balls, whose sections change little from one slice to the next."""
    rng = np.random.default_rng(seed)
    z, y, x = np.indices((slices, SIZE, SIZE))
    volume = np.zeros(z.shape)
    for _ in range(4):
        centre = rng.uniform((0, 10, 10), (slices, 22, 22))
        distance = np.sqrt((z - centre[0]) ** 2 + (y - centre[1]) ** 2 + (x - centre[2]) ** 2)
        volume += rng.uniform(0.5, 1) * np.clip(rng.uniform(4, 7) - distance, 0, 1)
    return volume


def scanned(volume, noise=0.0):
    stack = dti.XRayTransform((SIZE, SIZE), ANGLES, SIZE).forward(volume)
    return stack + noise * stack.max() * np.random.default_rng(0).normal(size=stack.shape)


def error(truth, image):
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("method", METHODS)
def test_slices_that_are_not_joined_are_those_of_single_sinograms(method):
    stack = scanned(balls(0, slices=3), noise=0.02)
    options = {"learned": {"coupling": 0}, "tv": {"coupling": 0}, "joint": {"iterations": 2}}
    options["auto"] = {"coupling": 0, "blend": {"tv": 1, "edges": 1}}
    volume = dti.reconstruct(stack, ANGLES, method, **options.get(method, {}))
    alone = dti.reconstruct(stack[:, 2], ANGLES, **volume.settings)
    np.testing.assert_array_equal(volume.image[2], alone.image)
    np.testing.assert_array_equal(volume.sinogram[:, 2], alone.sinogram)
    assert volume.energy[2] == alone.energy[-1]
    if alone.uncertainty is not None:
        np.testing.assert_array_equal(volume.uncertainty[2], alone.uncertainty)


def test_tv_across_slices_finds_the_minimiser_that_cvxpy_does():
    cp = pytest.importorskip("cvxpy")
    rng, angles, n, coupling = np.random.default_rng(0), [0, 30, 70], 6, 0.6
    R = dti.XRayTransform((n, n), angles, n)
    stack = R.forward(rng.random((3, n, n)))
    stack[1, 2] = np.nan  # One slice lacks a view.
    scans = [
        _views.gather(_views.checked(s, angles, None, None), (n, n)) for s in stack.swapaxes(0, 1)
    ]
    problems = [pose(scan, 0.01, 1.0, None, None, True) for scan in scans]
    solver = across.solver(problems, coupling, np.zeros((3, n, n), np.float32))
    found = solver.run(3000).reshape(3, -1)

    def differences(length):
        return np.eye(length, k=1) - np.diag(np.arange(length) < length - 1)

    u, same = cp.Variable((3, n * n), nonneg=True), np.eye(n)
    within = [u @ np.kron(*pair).T for pair in ((differences(n), same), (same, differences(n)))]
    parts = [coupling * differences(3) @ u, *((1 - coupling / 2) * part for part in within)]
    variation = cp.sum(cp.norm(cp.vstack([cp.vec(part, order="C") for part in parts]), axis=0))
    data = stack.swapaxes(0, 1).reshape(3, -1)
    residual = cp.multiply(~np.isnan(data), u @ R.matrix().toarray().T - np.nan_to_num(data))
    cp.Problem(
        cp.Minimize(cp.sum_squares(residual / problems[0].norm) / 2 + 0.01 * variation)
    ).solve()
    np.testing.assert_allclose(found, u.value, atol=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_noisy_slices_that_are_alike_gain_from_the_coupling_that_is_chosen(seed):
    truth = balls(seed)
    stack = scanned(truth, noise=0.08)
    joined = dti.reconstruct(stack, ANGLES, "tv")
    apart = dti.reconstruct(stack, ANGLES, "tv", coupling=0)
    assert error(truth, joined.image) <= error(truth, apart.image)
    again = dti.reconstruct(stack, ANGLES, **joined.settings)
    np.testing.assert_array_equal(again.image, joined.image)
    assert not again.evidence


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_unrelated_slices_are_not_harmed(seed):
    truth = np.array([balls(10 * seed + k)[3] for k in range(7)])
    stack = scanned(truth, noise=0.01)
    chosen = dti.reconstruct(stack, ANGLES, "tv")
    apart = dti.reconstruct(stack, ANGLES, "tv", coupling=0)
    assert error(truth, chosen.image) < 1.02 * error(truth, apart.image)


@pytest.mark.slow
def test_blocks_leave_no_seam(monkeypatch):
    truth = balls(3, slices=16)
    stack = scanned(truth, noise=0.05)
    in_blocks = dti.reconstruct(stack, ANGLES, "tv", coupling=1).image
    monkeypatch.setattr(blocks, "_JOINED", 16)
    whole = dti.reconstruct(stack, ANGLES, "tv", coupling=1).image
    assert 0 < error(whole[7:9], in_blocks[7:9]) < 0.2 * error(truth[7:9], whole[7:9])


def test_weights_of_your_own_keep_the_slices_apart():
    stack = scanned(balls(0), noise=0.08)
    assert dti.reconstruct(stack, ANGLES, "tv", weight=1e-3).settings["coupling"] == 0


def test_nothing_is_joined_across_a_blank_slice():
    stack = scanned(balls(0), noise=0.05)
    stack[:, 2] = np.nan
    whole = dti.reconstruct(stack, ANGLES, "tv", coupling=1)
    part = dti.reconstruct(stack[:, 3:], ANGLES, **whole.settings)
    assert not whole.image[2].any()
    np.testing.assert_array_equal(whole.image[3:], part.image)


def test_a_support_and_weights_may_differ_from_slice_to_slice():
    truth = balls(1, slices=3)
    stack, weights = scanned(truth), np.ones((len(ANGLES), 3, SIZE))
    stack[5, 1], weights[5, 1] = 1e3, 0  # a ruined view, which only this slice lacks
    options = {"coupling": 0.5, "support": truth > 0}
    result = dti.reconstruct(stack, ANGLES, "tv", sample_weights=weights, **options)
    unspoilt = dti.reconstruct(scanned(truth), ANGLES, "tv", **options)
    assert not result.image[truth == 0].any()
    assert error(unspoilt.image, result.image) < 0.02
    expected = dti.XRayTransform((SIZE, SIZE), result.angles, SIZE).forward(result.image)
    assert error(expected, result.sinogram) < 0.01


def test_a_warning_comes_once_for_the_whole_stack():
    with pytest.warns(dti.DataWarning) as caught:
        dti.reconstruct(scanned(balls(0, slices=3)), np.radians(ANGLES), "fbp")
    assert [warning.message.code for warning in caught] == ["angles"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sinogram": np.ones((7, len(ANGLES), SIZE))}, "has 7 views, but 31 angles"),
        ({"sinogram": np.full((len(ANGLES), 2, SIZE), np.nan)}, "nothing but NaN"),
        ({"support": np.ones((2, SIZE, SIZE))}, "support has 2 slices, but the stack has 7"),
        ({"coupling": 2}, "between 0 and 1"),
        ({"coupling": 1, "exact": True}, "coupling needs"),
    ],
)
def test_a_bad_stack_is_refused_with_the_cause(change, message):
    with pytest.raises(ValueError, match=message):
        dti.reconstruct(**{"sinogram": scanned(balls(0))} | change, angles=ANGLES, method="tv")


@pytest.mark.parametrize("method", ["tv", "learned"])
@pytest.mark.slow
def test_joined_slices_have_the_same_bytes_however_the_work_is_done(tmp_path, monkeypatch, method):
    series = dti.TiltSeries(scanned(balls(2, slices=10), noise=0.05).astype("f4"), ANGLES)
    options = {"coupling": 0.5, "clean": False, **({"share": 0.5} if method == "learned" else {})}
    record = run(series, tmp_path / "whole.mrc", method, **options)
    assert record["settings"]["coupling"] == 0.5

    write = dti.volume._output.Output.write

    def break_off_within_a_block(self, i, *images):
        if i == 5:
            raise KeyboardInterrupt
        write(self, i, *images)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(dti.volume._output.Output, "write", break_off_within_a_block)
        run(series, tmp_path / "resumed.mrc", method, **options)
    run(series, tmp_path / "resumed.mrc", method, workers=2, **options)
    assert (tmp_path / "resumed.mrc").read_bytes() == (tmp_path / "whole.mrc").read_bytes()


@pytest.mark.slow
def test_slices_far_from_the_reference_have_a_say_in_the_shares(monkeypatch):
    y, x = np.indices((SIZE, SIZE)) - (SIZE - 1) / 2
    square = 1.0 * (np.maximum(abs(x + y / 3), abs(y - x / 3)) < 8)
    hill = 1.5 * np.exp(-(x**2 + y**2) / 50)
    volume = np.array([square, *[hill] * 8])
    stack = scanned(volume, noise=0.01)
    monkeypatch.setattr(blocks.Slices, "typical_slice", lambda self: 0)

    options = {"method": "auto", "coupling": 0, "uncertainty": False}
    of_one_slice = dti.reconstruct(stack[:, 0], ANGLES, **options).settings
    assert of_one_slice["blend"]["binary"] > 0.3
    by_one = dti.reconstruct(stack, ANGLES, **of_one_slice, uncertainty=False).image
    assert (
        error(volume, dti.reconstruct(stack, ANGLES, **options).image) < error(volume, by_one) / 2
    )


@pytest.mark.filterwarnings("ignore::dti_core.DataWarning")
@pytest.mark.parametrize("kept", [[0, -1], [10, 11], slice(5, None)], ids=str)
@pytest.mark.slow
def test_a_far_slice_may_lack_views(monkeypatch, kept):
    whole = scanned(balls(0, slices=1), noise=0.02).repeat(5, axis=1)
    stack = whole.copy()
    stack[:, 4] = np.nan
    stack[kept, 4] = whole[kept, 4]
    monkeypatch.setattr(blocks.Slices, "typical_slice", lambda self: 0)
    monkeypatch.setattr(blocks.Slices, "is_telling", lambda *_: True)
    image = dti.reconstruct(stack, ANGLES, "learned", coupling=0).image
    assert np.isfinite(image).all() and error(balls(0, slices=1)[0], image[0]) < 0.2
