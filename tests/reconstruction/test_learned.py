"""The learned prior and the uncertainty, on closed-form views that the network never saw."""

import json
import warnings
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from threadpoolctl import threadpool_info, threadpool_limits

import dti_core as dti
from dti_core._kernels import blas
from dti_core.reconstruction._choose import judge, shares
from dti_core.reconstruction._learned import network
from dti_core.reconstruction._learned.frame import Frame
from dti_core.reconstruction._scan import Scan

N = 56
SIXTY = np.arange(-60, 61, 4.0)
ARC = np.arange(-30, 31, 2.0)
SHIPPED = Path(dti.__file__).parent / "data" / "wedge-1.npz"
RING = [(1, 2, -1, 19), (-1, 2, -1, 14), (0.6, 6, 2, 4)]  # density, x, y, radius


def scan(discs=RING, angles=ARC, width=N, shape=None, noise=0.01):
    rows, columns = shape or (width, width)
    x, y = np.arange(columns) - (columns - 1) / 2, (rows - 1) / 2 - np.arange(rows)[:, None]
    s = (np.arange(4 * width) + 0.5) / 4 - width / 2
    t = np.radians(angles)[:, None]
    truth = views = 0
    for density, at_x, at_y, radius in discs:
        truth += density * np.clip(radius + 0.5 - np.hypot(x - at_x, y - at_y), 0, 1)
        offset = s - at_x * np.cos(t) - at_y * np.sin(t)
        views += 2 * density * np.sqrt(np.maximum(radius**2 - offset**2, 0))
    views = views.reshape(len(angles), width, 4).mean(axis=2)
    return truth, np.random.default_rng(0).normal(views, noise * abs(views).max())


def gain(truth, views, angles=ARC, share=None, **options):
    tv = dti.reconstruct(views, angles, "tv", **options)
    learned = dti.reconstruct(views, angles, "learned", share=share, **options)
    return dti.metrics.psnr(truth, learned.image) - dti.metrics.psnr(truth, tv.image)


@pytest.fixture(scope="module")
def ring():
    truth, views = scan()
    return truth, views, dti.reconstruct(views, ARC, "learned")


@pytest.mark.parametrize("name", network.SHIPPED)
def test_numpy_gives_what_the_trained_model_gave(name):
    with np.load(Path(__file__).parent / "samples" / f"{name}-outputs.npz") as stored:
        answer = network.load(name)(stored["pictures"], stored["numbers"])
        correction, log_deviation = stored["outputs"]
    assert abs(correction).max() > 0.01
    assert answer.correction == pytest.approx(correction, abs=1e-4)
    assert answer.deviation == pytest.approx(np.exp(log_deviation - 3), rel=1e-3)


def test_the_shipped_weights_are_small_and_never_change():
    assert all(path.stat().st_size < 5e6 for path in SHIPPED.parent.glob("wedge-*"))
    assert network.load("wedge-1").name == "wedge-1@a7e41311d9c6"
    assert network.load("wedge-2").name == "wedge-2@0e208c497293"


@pytest.mark.parametrize("middle", [0, 37, 90, 200])
def test_it_closes_a_wall_wherever_the_wedge_lies(middle):
    truth, views = scan(angles=ARC + middle)
    assert gain(truth, views, ARC + middle, share=1) > 3


def test_it_still_fits_the_data(ring):
    _, views, result = ring
    residual = dti.XRayTransform((N, N), ARC, N).forward(result.image) - views
    assert residual.std() < 1.5 * 0.01 * views.max()


def test_the_settings_name_the_weights_and_repeat_the_image(ring):
    _, views, result = ring
    settings = json.loads(json.dumps(result.settings))
    assert settings["network"].startswith("wedge-1@") and 0.5 < settings["share"] <= 1
    again = dti.reconstruct(views, ARC, **settings)
    assert np.array_equal(again.image, result.image) and not again.evidence
    assert np.array_equal(again.uncertainty, result.uncertainty)


@pytest.mark.parametrize("unit", [2.0**-60, 2.0**40])
def test_units_do_not_matter(ring, unit):
    _, views, result = ring
    other = dti.reconstruct(unit * views, ARC, "learned")
    assert other.image / unit == pytest.approx(result.image, abs=1e-3)
    assert other.uncertainty / unit == pytest.approx(result.uncertainty, abs=1e-3)


@pytest.mark.slow
def test_bounds_and_gaps_are_respected(ring):
    truth, views, _ = ring
    views, support = views.copy(), np.hypot(*(np.indices((N, N)) - 27.5)) < 24
    views[:, 20:22] = views[3, :30] = views[12] = np.nan
    result = dti.reconstruct(views, ARC, "learned", upper=1, support=support)
    assert result.image.min() >= 0 and result.image.max() <= 1 + 1e-6
    assert not result.image[~support].any() and not result.uncertainty[~support].any()
    assert gain(truth, views, upper=1, support=support) > 2


def test_signed_slabs_gain_too():
    discs = [(1, -14, 2, 6), (-1, 3, -3, 5), (0.7, 17, 1, 7)]
    truth, views = scan(discs, shape=(20, N))
    assert gain(truth, views, size=(20, N), nonnegative=False) > 0


def test_dark_features_fare_exactly_as_bright_ones():
    _, views = scan([(1, -14, 2, 6), (-0.3, 3, -3, 5), (0.7, 17, 1, 7)])
    bright, dark = (
        dti.reconstruct(sign * views, ARC, "learned", share=1, nonnegative=False)
        for sign in (1, -1)
    )
    assert dark.image == pytest.approx(-bright.image, abs=1e-4)
    assert dark.uncertainty == pytest.approx(bright.uncertainty, abs=1e-4)


@pytest.mark.slow
def test_more_runs_gain_on_random_scenes():
    scenes = (dti.training.simulate(number, seed=99) for number in range(100))
    plain = (s for s in scenes if s.nonnegative and s.truth.shape == (64, 64))
    gains = []
    for scene in islice(plain, 8):
        options = {"share": 1, "size": 64, "uncertainty": False}
        with warnings.catch_warnings(action="ignore", category=dti.DataWarning):
            images = [
                dti.reconstruct(scene.sinogram, scene.angles, "learned", runs=runs, **options).image
                for runs in (2, 4)
            ]
        gains.append(np.diff([dti.metrics.psnr(scene.truth, image) for image in images]))
    assert np.mean(gains) > 0


def test_settings_that_were_stored_without_runs_get_two(ring):
    _, views, result = ring
    stored = dict(result.settings)
    assert stored.pop("runs") == 4
    assert dti.reconstruct(views, ARC, **stored).settings["runs"] == 2


@pytest.mark.parametrize("zoom", [0.8, 1.4])
@pytest.mark.parametrize("middle", [0, 37])
def test_a_zoomed_frame_scales_a_blob_and_gives_it_back(zoom, middle):
    rows, columns = np.indices((N, N))
    blob = np.exp(-((rows - 20) ** 2 + (columns - 33) ** 2) / 30)
    frame = Frame(Scan(scan()[1], np.sort((ARC + middle) % 180), (N, N)), blob > 0.01, zoom)
    assert frame.onto(blob).sum() == pytest.approx(zoom**2 * blob.sum(), rel=1e-3)
    assert frame.back(frame.onto(blob)) == pytest.approx(blob, abs=2e-3)


@pytest.mark.parametrize("step", [2, 12])
@pytest.mark.slow
def test_it_does_no_harm_without_a_wedge(step):
    angles = np.arange(0, 180.0, step)
    assert gain(*scan(angles=angles), angles) > -0.3


@pytest.mark.slow
def test_a_closer_fit_to_clean_views_with_no_wedge_earns_little():
    angles = np.arange(180.0)
    _, views = scan(angles=angles, noise=0)
    assert dti.reconstruct(views, angles, "learned").settings["share"] <= 0.15


def test_it_gains_in_heavy_noise():
    assert gain(*scan([(1, 2, -1, 19)], noise=0.12)) > 0


@pytest.mark.parametrize("radius", [22, 80], ids=["in vacuum", "filling the frame"])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("method", ["learned", "auto"])
def test_a_uniform_map_of_one_count_gets_no_clusters(seed, method, radius):
    truth, views = scan([(1, 0, 0, radius)], SIXTY, noise=0)
    counts = np.random.default_rng(seed).poisson(views / views.max()) * views.max()
    with warnings.catch_warnings(action="ignore", category=dti.DataWarning):
        image = dti.reconstruct(counts, SIXTY, method).image
    core = ndimage.binary_erosion(truth > 0.5, iterations=4)
    sums, counts = (ndimage.gaussian_filter(x * core, 4)[core] for x in (image, 1.0))
    clusters = image[core] - sums / counts  # about the local mean, which leaves out the vacuum
    assert clusters.std() < 0.1 * image[core].mean()


def test_a_lead_within_the_noise_is_no_lead():
    rng = np.random.default_rng(0)

    def learned_share(error_of_tv):
        noise, error, other = rng.normal(size=(3, 400))
        residuals = {"tv": noise + error_of_tv * error, "learned": noise + 0.1 * other}
        residuals = {name: residual / 20 for name, residual in residuals.items()}
        verdict = judge.Verdict([], residuals, {"tv": np.sum(residuals["tv"] ** 2)}, {}, noise=1)
        return shares._earned({"tv": 0.3, "learned": 0.7}, verdict)["learned"]

    assert np.mean([learned_share(0.1) for _ in range(200)]) < 0.7 / 50
    assert min(learned_share(0.7) for _ in range(200)) == pytest.approx(0.7)


@pytest.mark.parametrize(("own", "name"), [({}, "wedge-2@"), ({"weight": 1e-3}, "wedge-1@")])
def test_heavy_noise_gets_the_second_network_unless_the_weights_are_your_own(own, name):
    result = dti.reconstruct(scan(noise=0.12)[1], ARC, "learned", **own)
    assert result.settings["network"].startswith(name)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.slow
def test_the_bytes_do_not_depend_on_numpys_threads():
    views, images = scan(width=96)[1], []
    for threads in 1, 2:
        with threadpool_limits(threads, "blas"):
            before = blas_threads()
            images.append(dti.reconstruct(views, ARC, "learned", share=1).image)
            assert blas_threads() == before
    assert np.array_equal(*images)


def test_numpys_threads_come_back_only_when_the_last_user_has_left():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with pytest.raises(ZeroDivisionError), blas.one_thread:
            with blas.one_thread:
                pass
            assert blas_threads() <= {1}
            raise ZeroDivisionError
        assert blas_threads() == before


@pytest.mark.parametrize("kind", ["speckle", "chequers"])
def test_it_does_no_harm_on_what_it_never_saw(kind):
    rows, columns = np.indices((N, N))
    pattern = np.random.default_rng(0).random((N, N)) ** 4
    if kind == "chequers":
        pattern = (rows // 5 + columns // 5) % 2
    truth = pattern * (np.hypot(rows - 27.5, columns - 27.5) < 25)
    views = dti.XRayTransform((N, N), ARC, N).forward(truth)
    assert gain(truth, np.random.default_rng(1).normal(views, 0.01 * views.max())) > -0.3


@pytest.mark.parametrize("shape", [(1, 1), (3, 70), (9, 9)])
def test_tiny_grids_give_finite_images(shape):
    _, views = scan([(1, 0, 0, 3)], width=9)
    result = dti.reconstruct(views, ARC, "learned", size=shape, share=1, margin=0)
    assert np.isfinite(result.image).all() and np.isfinite(result.uncertainty).all()


@pytest.mark.parametrize("blend", [{"learned": 1}, {"ellipses": 1}, {"binary": 1}], ids=str)
@pytest.mark.parametrize("middle", [0, 90])
def test_a_sharp_edge_that_no_ray_grazed_is_marked(blend, middle):
    _, views = scan([(1, 0, 0, 18)], ARC + middle)
    result = dti.reconstruct(views, ARC + middle, "auto", blend=blend)
    doubt = np.rot90(result.uncertainty, middle // 90)
    unseen, seen = doubt[8:12, 25:31], doubt[25:31, 8:12]
    assert unseen.max() > 1.5 * seen.max()


@pytest.mark.parametrize("middle", [0, 55])
def test_a_crack_that_the_wedge_closes_is_marked(middle):
    fine = (np.arange(4 * N) + 0.5) / 4 - N / 2
    z = (fine - 1j * fine[:, None]) * np.exp(-1j * np.radians(middle))
    crack = (abs(z.real) < 11) & (abs(z.imag) < 1)
    truth, views, angles = dti.experiments.simulate(
        1.0 * (abs(z) < 22) - crack, SIXTY + middle, noise=0.01
    )
    result = dti.reconstruct(views, angles, "learned")
    radius = abs(z[2::4, 2::4])
    inside, far_from_it = (truth < 0.3) & (radius < 12), (radius > 15) & (radius < 19)
    assert np.median(result.image[inside] - 3 * result.uncertainty[inside]) < 0.3
    assert np.median(result.uncertainty[far_from_it]) < 0.05


def test_pure_noise_could_hide_no_bright_pixel():
    noise = np.random.default_rng(0).normal(size=(len(SIXTY), N))
    assert dti.reconstruct(noise, SIXTY, "learned").uncertainty.mean() < 0.2


def test_only_the_guessing_methods_have_an_uncertainty(ring):
    _, views, result = ring
    assert result.uncertainty.shape == result.image.shape and (result.uncertainty > 0).all()
    assert dti.reconstruct(views, ARC, "tv").uncertainty is None
    assert dti.reconstruct(views, ARC, "learned", share=0, uncertainty=False).uncertainty is None


@pytest.mark.slow
def test_two_deviations_cover_most_of_a_measured_needle():
    needle = dti.datasets.needle()
    views, used = needle.sinogram(4), abs(needle.angles) <= 44
    options = {"center": needle.center, "size": 80}
    reference = dti.reconstruct(views, needle.angles, "sirt", iterations=300, **options).image
    result = dti.reconstruct(views[used], needle.angles[used], "learned", **options)
    inside = reference > 0.1 * reference.max()
    covered = abs(result.image - reference) <= 2 * result.uncertainty
    assert 0.85 < covered[inside].mean() < 0.99


def test_your_own_weights_are_named_by_their_digest(ring, tmp_path):
    _, views, result = ring
    mine = tmp_path / "my weights.npz"
    mine.write_bytes(SHIPPED.read_bytes())
    own = dti.reconstruct(views, ARC, **result.settings | {"network": mine})
    assert np.array_equal(own.image, result.image)

    with np.load(SHIPPED) as file:
        np.savez(mine, **{name: file[name] / 2 for name in file})
    with pytest.raises(ValueError, match="the settings need the weights"):
        dti.reconstruct(views, ARC, **own.settings)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: path.write_text("weights"),
        lambda path: np.savez(path, other=np.ones(3)),
        lambda path: np.savez(path, **{"enter.weight": np.array([{}], object)}),
        lambda path: np.savez(path, **{"enter.weight": np.array([np.nan])}),
        lambda path: path.write_bytes(SHIPPED.read_bytes()[:100_000]),
    ],
    ids=["text", "other arrays", "pickled", "nan", "cut short"],
)
def test_a_file_that_holds_no_network_is_refused(write, tmp_path):
    write(tmp_path / "bad.npz")
    with pytest.raises(ValueError, match="does not hold the weights of a network"):
        dti.reconstruct(scan()[1], ARC, "learned", network=tmp_path / "bad.npz")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"network": "wedge-9"}, FileNotFoundError, "neither 'wedge-2' nor a file"),
        ({"network": 3}, TypeError, "network must be"),
        ({"share": 1.5}, ValueError, "between 0 and 1"),
        ({"runs": 5}, ValueError, "at most 4"),
        ({"runs": 0}, ValueError, "runs"),
        ({"uncertainty": "no"}, TypeError, "True or False"),
    ],
)
def test_bad_options_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        dti.reconstruct(scan()[1], ARC, "learned", **options)
