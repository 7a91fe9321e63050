"""The automatic method, against exact line integrals."""

import json

import mrcfile
import numpy as np
import pytest

import dti_core as dti
from dti_core import cli
from dti_core.reconstruction import _views
from dti_core.reconstruction._choose import judge, shares
from dti_core.reconstruction._methods.candidates import ellipse_search, ellipses
from dti_core.reconstruction._problem import pose
from tests.reconstruction.test_multiscale import disc, distance, problem_of

N = 48
ARC = np.arange(-30, 31, 2.0)
S = np.arange(N) - (N - 1) / 2
FINE = (np.arange(8 * N) + 0.5) / 8 - N / 2


def ellipse(value, x, y, a, b, angle, angles=ARC):
    """The image, and the line integrals by the closed form, both averaged over 8 samples a side."""
    z = (FINE - x + 1j * (-FINE[:, None] - y)) * np.exp(-1j * np.radians(angle))
    image = (np.hypot(z.real / a, z.imag / b) <= 1).reshape(N, 8, N, 8).mean(axis=(1, 3))
    t = np.radians(angles)[:, None]
    half = np.hypot(a * np.cos(t - np.radians(angle)), b * np.sin(t - np.radians(angle)))
    depth = np.sqrt(np.maximum(half**2 - (FINE - x * np.cos(t) - y * np.sin(t)) ** 2, 0))
    return value * image, value * (2 * a * b * depth / half**2).reshape(-1, N, 8).mean(axis=2)


def noisy(views, level=0.01):
    return views + level * views.max() * np.random.default_rng(0).standard_normal(views.shape)


def scanned(fine):
    """An image given on a grid 8 times as fine, and its noisy views."""
    views = dti.XRayTransform(fine.shape, ARC, 8 * N).forward(fine * 1.0)
    return fine.reshape(N, 8, N, 8).mean(axis=(1, 3)), noisy(views.reshape(-1, N, 8).mean(2) / 8)


def gain(truth, views, result, angles=ARC):
    tv = dti.reconstruct(views, angles, "tv")
    return dti.metrics.psnr(truth, result.image) - dti.metrics.psnr(truth, tv.image)


@pytest.fixture(scope="module")
def pore():
    (body, views), (hole, missing) = ellipse(1, 2, -3, 17, 12, 20), ellipse(1, 7, -1, 4, 4, 0)
    views = noisy(views - missing)
    return body - hole, views, dti.reconstruct(views, ARC, "auto")


def test_it_measures_the_ellipses_and_says_so(pore):
    truth, views, result = pore
    body, hole = result.evidence["ellipses"]
    assert list(body.values()) == pytest.approx([1, 2, -3, 17, 12, 20], abs=0.3, rel=0.05)
    assert list(hole.values())[:5] == pytest.approx([-1, 7, -1, 4, 4], abs=0.3)
    errors = result.evidence["errors"]
    assert min(errors, key=errors.get) == "ellipses"
    assert 0.8 < result.evidence["noise"] / (0.01 * views.max()) < 1.6  # edges add to it
    assert "% ellipses" in result.evidence["summary"] and "\n" not in result.evidence["summary"]
    assert gain(truth, views, result) > 6


def test_it_finds_a_single_material_and_its_level():
    z = (FINE - 1j * FINE[:, None]) * np.exp(0.3j)
    reach = np.maximum(abs(z.real), abs(z.imag))
    truth, views = scanned(3 * ((reach < 14) & (reach > 9)))
    result = dti.reconstruct(views, ARC, "auto")
    assert result.settings["blend"]["binary"] > 0.5
    assert result.evidence["level"] == pytest.approx(3, rel=0.05)
    assert gain(truth, views, result) > 5


@pytest.mark.slow
def test_it_does_not_sharpen_a_smooth_object():
    z = FINE - 1j * FINE[:, None]
    truth, views = scanned(np.exp(-(abs(z - 4) ** 2) / 80) + np.exp(-(abs(z + 6 - 5j) ** 2) / 30))
    assert gain(truth, views, dti.reconstruct(views, ARC, "auto")) > -0.3


def test_the_settings_repeat_the_result_without_choosing(pore, monkeypatch):
    _, views, result = pore
    json.dumps(result.evidence, allow_nan=False)
    settings = json.loads(json.dumps(result.settings, allow_nan=False))
    monkeypatch.delattr(shares, "choose")
    again = dti.reconstruct(views, ARC, **settings)
    assert np.array_equal(again.image, result.image)
    assert again.settings == result.settings and not again.evidence


@pytest.mark.parametrize("name", ["tv", "edges", "ellipses", "binary", "joint", "learned"])
def test_the_settings_suit_another_slice(pore, name):
    settings = pore[2].settings | {"blend": {name: 1}}
    truth, views = ellipse(0.6, -9, 8, 6, 6, 0)
    assert dti.metrics.psnr(truth, dti.reconstruct(noisy(views), ARC, **settings).image) > 27
    vacuum = 0.3 * np.random.default_rng(1).standard_normal(views.shape)
    for nothing in (0 * vacuum, vacuum):
        assert abs(dti.reconstruct(nothing, ARC, **settings).image).mean() < 0.01


@pytest.mark.parametrize("unit", [2.0**-40, 2.0**30])
@pytest.mark.slow
def test_units_and_order_do_not_matter(pore, unit):
    _, views, result = pore
    other = dti.reconstruct(unit * views[::-1, ::-1], ARC[::-1] + 180, "auto")
    assert other.image / unit == pytest.approx(result.image, abs=0.02)


@pytest.mark.slow
def test_bounds_and_missing_samples_are_respected(pore):
    truth, views, _ = pore
    views, support = views.copy(), np.hypot(S - 2, S[:, None] - 3) < 19
    views[:, 20:22] = views[3, :30] = np.nan
    seen = []
    result = dti.reconstruct(views, ARC, "auto", upper=1, support=support, callback=seen.append)
    assert result.image.min() >= 0 and result.image.max() <= 1 + 1e-6
    assert not result.image[~support].any()
    assert dti.metrics.psnr(truth, result.image) > 27
    assert len(seen) == len(result.energy) and np.allclose(seen[-1].image, result.image)


@pytest.mark.parametrize(
    ("views", "angles", "reason"),
    [
        (ellipse(1, 0, 0, 9, 9, 0)[1][::8], ARC[::8], "too small"),
        (np.zeros((31, N)), ARC, "no obj"),
    ],
)
def test_it_is_tv_when_there_is_nothing_to_test(views, angles, reason):
    result = dti.reconstruct(views, angles, "auto")
    assert reason in result.evidence["summary"]
    assert result.image == pytest.approx(dti.reconstruct(views, angles, "tv").image, abs=1e-6)


@pytest.mark.filterwarnings("ignore::dti_core.DataWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(5))
def test_odd_data_give_a_finite_image(seed):
    rng = np.random.default_rng(seed)
    views = rng.standard_normal((8, 20))
    views = [views, views * 0 + 1, views > 2, np.where(views > 0.8, views, np.nan), -abs(views)]
    result = dti.reconstruct(views[seed] * 1.0, rng.uniform(0, 170, 8), "auto", size=16 + 3 * seed)
    assert np.isfinite(result.image).all()
    json.dumps([result.settings, result.evidence], allow_nan=False)


@pytest.mark.parametrize(
    ("blend", "error", "message"),
    [
        ("binary", TypeError, "dict of shares"),
        ({"round": 1}, ValueError, "name in blend"),
        ({"tv": -1}, ValueError, "share of 'tv'"),
        ({"tv": 0}, ValueError, "above 0"),
    ],
)
def test_a_bad_blend_is_refused(blend, error, message):
    with pytest.raises(error, match=message):
        dti.reconstruct(np.zeros((31, N)), ARC, "auto", blend=blend)


@pytest.mark.slow
def test_the_withheld_views_border_the_wedge_wherever_it_lies(pore):
    for middle in (0, 70):
        evidence = dti.reconstruct(pore[1], ARC + middle, "auto").evidence
        withheld = np.array(evidence["withheld_angles"])
        assert sorted((withheld - middle + 90) % 180 - 90) == [-30, -28, 28, 30]


@pytest.mark.parametrize("pull", [0, 0.5, 1e4])
def test_the_shares_are_those_that_cvxpy_finds(pull):
    cp = pytest.importorskip("cvxpy")
    rng = np.random.default_rng(0)
    residuals = rng.standard_normal(12) + rng.standard_normal((5, 12)) * [[1], [3], [1], [9], [2]]
    usual, w = np.array([0.3, 0, 0.7, 0, 0]), cp.Variable(5, nonneg=True)
    cost = cp.sum_squares(w @ residuals) + pull * cp.sum_squares(w - usual)
    cp.Problem(cp.Minimize(cost), [cp.sum(w) == 1]).solve()
    assert shares.best_mixture(residuals, usual, pull) == pytest.approx(w.value, abs=1e-4)


@pytest.mark.parametrize(("size", "kept"), [(48, "ellipses binary"), (512, "binary")])
def test_on_a_large_grid_a_small_share_is_not_worth_its_time(pore, size, kept):
    """Errors that are independent earn shares in inverse proportion to their squares."""
    deserved = {"tv": 0.01, "ellipses": 0.15, "binary": 0.44, "learned": 0.4}
    errors = {name: 1 / share for name, share in deserved.items()}
    over_many_samples = np.diag(np.sqrt(list(errors.values()))).repeat(10**4, axis=1) / 100
    residuals = dict(zip(errors, over_many_samples, strict=True))
    verdict = judge.Verdict([], residuals, errors, dict.fromkeys([*errors, "edges"], 9.0), 3.0)
    scan = _views.gather(_views.checked(pore[1], ARC, None, None), (size, size))
    found = shares._mixture(verdict, pose(scan, 1.0, 1.0, None, None, True), list(errors))
    assert list(found) == [*kept.split(), "learned"]
    assert found["binary"] / found["learned"] == pytest.approx(1.1, abs=0.03)


@pytest.mark.slow
def test_particles_in_a_row_are_not_lost_with_a_large_ellipse_that_covers_them():
    angles = np.arange(55, 105.0)
    particles = [(0.5, 8.7, -29, 33), (0.9, 5.3, -7, -2), (0.7, 8.1, -42, -12), (0.6, 11.7, 10, 26)]
    particles += [(0.8, 4.7, 23, -14), (0.6, 7.8, 38, -12), (0.8, 7.2, -25, 7), (0.6, 11.4, 28, 7)]
    particles += [(0.7, 4.4, 32, 32), (0.9, 8.4, 23, -32)]
    parts = [[value * x for x in disc(*place, 128, angles)] for value, *place in particles]
    truth, views = (sum(arrays) for arrays in zip(*parts, strict=True))
    scan = problem_of(noisy(views, 0.05), angles).scan
    assert len(ellipse_search.find(scan, True, truth, thorough=False)) < 5
    found = ellipse_search.find(scan, True, truth, thorough=True)
    assert len(found) == 10 and distance(ellipses.draw(found, truth.shape), truth) < 0.1


def test_a_drawn_ellipse_matches_its_description():
    E = ellipses.Ellipses.of(ellipses.Ellipse(200, 3.2, -4.1, 11, 0.3, -0.4))
    image, _ = ellipse(**ellipses.describe(E)[0])
    assert image.sum() == pytest.approx(200, rel=2e-3)
    assert abs(ellipses.draw(E, (N, N)) - image).max() < 0.1 * image.max()


@pytest.mark.slow
def test_a_volume_from_the_command_line(tmp_path, capsys):
    truths, views = zip(*(ellipse(1, r - 10, 2, r, r, 0) for r in (6, 10, 13)), strict=True)
    with mrcfile.new(tmp_path / "tilts.mrc") as file:
        file.set_data(noisy(np.stack(views, axis=1)).astype(np.float32))
    np.savetxt(tmp_path / "tilts.tlt", ARC)
    command = ["reconstruct", str(tmp_path / "tilts.mrc"), "--angles", str(tmp_path / "tilts.tlt")]
    command += ["-o", str(tmp_path / "out.mrc"), "--method", "auto", "--tilt-axis", "vertical"]
    assert cli.main([*command, "--center", "23.5", "--workers", "1"]) == 0
    assert "% ellipses" in "".join(capsys.readouterr())
    for truth, image in zip(truths, mrcfile.read(tmp_path / "out.mrc"), strict=True):
        assert dti.metrics.psnr(truth, image) > 33


@pytest.mark.slow
def test_no_candidate_is_made_from_the_views_that_judge_it(pore, monkeypatch):
    """If the withheld views change, the contenders' errors on the others must not."""
    _, views, result = pore
    verdicts, mixture = [], shares._mixture
    monkeypatch.setattr(
        shares, "_mixture", lambda v, *more: verdicts.append(v) or mixture(v, *more)
    )
    changed = views.copy()
    changed[[0, 1, -2, -1]] += np.random.default_rng(1).normal(0, 0.1, (4, N))
    weights = {name: result.settings[name] for name in ("weight", "scale")}
    for data in views, changed:
        dti.reconstruct(data, ARC, "auto", **weights, runs=4, uncertainty=False)
    assert "ellipses" in verdicts[0].on_seen and verdicts[0].on_seen == verdicts[1].on_seen


@pytest.mark.parametrize(("noise", "takes_part"), [(0, True), (0.05, False)])
def test_sirt_takes_part_only_in_quiet_views(noise, takes_part):
    views = noisy(disc(14, 3, -2, N, ARC)[1], noise)
    assert ("sirt" in dti.reconstruct(views, ARC, "auto").evidence["errors"]) == takes_part


def test_the_candidate_sirt_is_the_method_unless_your_own_has_its_name():
    truth, views = disc(14, 3, -2, N, ARC)
    candidate = dti.reconstruct(views, ARC, "auto", blend={"sirt": 1}, uncertainty=False).image
    assert distance(candidate, dti.reconstruct(views, ARC, "sirt").image) < 1e-4
    own = {"blend": {"sirt": 1}, "candidates": {"sirt": lambda *_, **__: truth}}
    assert distance(dti.reconstruct(views, ARC, "auto", **own).image, truth) < 1e-6
