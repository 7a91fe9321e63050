import tracemalloc

import h5py
import mrcfile
import numpy as np
import pytest
from bs4 import BeautifulSoup

import dti_core as dti
from dti_core import plots, sliders
from dti_core._display import lengths
from dti_core.volume import _browse
from tests.volume.common import TILTS, balls, run

VOLUME = np.random.default_rng(0).random((6, 20, 30), np.float32)


@pytest.fixture
def shown(monkeypatch):
    """Each slider, as its controls and a function from some of their values to its figure."""
    monkeypatch.delenv("DTI_STATIC_SLIDERS", raising=False)
    found = []

    def note(draw, controls, caption, *, start, **text):
        def figure(**moved):
            chosen = start | {name.replace("_", " (%)"): value for name, value in moved.items()}
            return draw(*(chosen.get(name, values[0]) for name, values in controls.items()))

        found.append((controls, figure))

    monkeypatch.setattr("dti_core.sliders._volume.slider", note)
    return found


def pictures(figure):
    return [np.ma.filled(ax.images[0].get_array(), np.nan) for ax in figure.axes]


def scale_bar(figure):
    """Its text, and its length in voxels."""
    [bar] = figure.axes[0].artists
    return bar.txt_label.get_text(), bar.size_bar.get_children()[0].get_width()


def test_the_sections_meet_in_the_chosen_voxel(shown):
    sliders.volume(VOLUME, limits=(0, 2))
    [(_, figure)] = shown
    drawn = figure(slice=1, row=15, column=4, black_=10, white_=50)
    expected = VOLUME[1], VOLUME[:, 15].T, VOLUME[:, :, 4].T
    for ax, picture, section in zip(drawn.axes, pictures(drawn), expected, strict=True):
        np.testing.assert_array_equal(picture, section)
        flat, upright = ax.lines
        assert picture[flat.get_ydata()[0], upright.get_xdata()[0]] == VOLUME[1, 15, 4]
        assert ax.images[0].get_clim() == (0.2, 1)


@pytest.mark.parametrize(
    ("voxel_size", "text", "voxels"),
    [
        (None, "10 voxels", 10),
        (0.04, "0.2 nm", 5),
        (3.36, "20 nm", 20 / 3.36),
        (650, "5 µm", 7.692),
    ],
)
def test_the_scale_bar_is_as_long_as_it_says(shown, tmp_path, voxel_size, text, voxels):
    mrcfile.write(tmp_path / "a b.mrc", VOLUME, voxel_size=10 * (voxel_size or 0))
    sliders.volume(tmp_path / "a b.mrc")
    sliders.volume(VOLUME, voxel_size=voxel_size)
    for _, figure in shown:
        assert scale_bar(figure()) == (text, pytest.approx(voxels, rel=1e-3))
    assert lengths.written(999.9, 1) == "1 µm"


@pytest.mark.parametrize("kind", ["file", "dataset"])
def test_a_large_volume_is_never_in_memory(shown, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(_browse, "MOST_SAMPLES", 32)
    large = np.random.default_rng(0).random((400, 128, 160), np.float32)
    np.save(tmp_path / "large.npy", large)
    with h5py.File(tmp_path / "large.h5", "w") as file:
        file["volume"] = large
        source = tmp_path / "large.npy" if kind == "file" else file["volume"]
        tracemalloc.start()
        sliders.volume(source)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        sliders.volume(source, region=np.s_[100:130, 5:25])
        whole, part = (pictures(figure(slice=101, row=8, column=10)) for _, figure in shown)

    assert peak < large.nbytes / 10
    np.testing.assert_array_equal(whole[0], large[101])
    np.testing.assert_array_equal(whole[1], large[::13, 8, ::5].T)
    np.testing.assert_array_equal(part[2], large[100:130, 5:25, 10].T)


def test_the_uncertainty_is_found_beside_the_file(shown, tmp_path):
    mrcfile.write(tmp_path / "a.mrc", VOLUME)
    mrcfile.write(tmp_path / "a.uncertainty.mrc", VOLUME**2)
    sliders.volume(str(tmp_path / "a.mrc"))
    [(controls, figure)] = shown
    assert controls["show"] == ["volume", "uncertainty"]
    np.testing.assert_array_equal(pictures(figure(show="uncertainty"))[0], VOLUME[3] ** 2)


def test_the_true_volume_re_projects_to_its_stack(shown):
    angles = [40, -20, 10]
    R = dti.XRayTransform(VOLUME.shape[1:], angles, 34, center=15)
    stack = np.stack([R.forward(image) for image in VOLUME], axis=1)
    sliders.volume(VOLUME, series=stack, angles=angles, center=15)
    controls, figure = shown[1]
    assert controls == {"image": [1, 2, 0]}
    measured, _, difference = pictures(figure(image=0))
    np.testing.assert_array_equal(measured, stack[0].T)
    assert abs(difference).max() < 1e-4
    assert [ax.axis() for ax in figure().axes] == [(-0.5, 5.5, 33.5, -0.5)] * 3


@pytest.mark.filterwarnings("ignore::dti_core.DataWarning")
@pytest.mark.parametrize("name", ["a.mrc", "a.tif"])
@pytest.mark.slow
def test_raw_images_are_prepared_as_the_record_says(shown, tmp_path, name):
    jumps = np.random.default_rng(0).uniform(-3, 3, len(TILTS))
    raw = 100 + balls(across=jumps).swapaxes(1, 2)
    np.savez(tmp_path / "raw.npz", data=raw, angles=TILTS)
    options = {"align": True, "bin": 2, "slices": (2, 18), "tilt_axis": "horizontal"}
    options["pretilt"] = 25  # which turns the volume
    run(tmp_path / "raw.npz", tmp_path / name, **options)
    sliders.volume(tmp_path / name, series=tmp_path / "raw.npz")
    for image in 0, 9, 25:
        measured, _, difference = pictures(shown[1][1](image=image))
        assert measured.shape == (24, 16)
        assert np.sqrt(np.nanmean(difference**2) / np.nanmean(measured**2)) < 0.08
    with pytest.raises(ValueError, match="not made from this series"):
        sliders.volume(tmp_path / name, series=dti.TiltSeries(raw + 1, TILTS))


@pytest.mark.parametrize("volume", [VOLUME[:1], 0 * VOLUME, np.nan * VOLUME, VOLUME > 0.5])
def test_odd_volumes_open_live(displayed, monkeypatch, volume):
    monkeypatch.delenv("DTI_STATIC_SLIDERS", raising=False)
    sliders.volume(volume)
    *controls, picture, status = displayed[0].children
    opening = picture.value
    controls[-2].index = len(controls[-2].options) - 1  # black, which now passes white
    controls[-1].index = 0
    assert status.value == "" and picture.value != opening


@pytest.mark.slow
def test_a_static_page_gets_a_few_places(displayed, monkeypatch):
    monkeypatch.setenv("DTI_STATIC_SLIDERS", "1")
    sliders.volume(VOLUME[:1], number="1.1")
    html = BeautifulSoup(displayed[0].data, "html.parser")
    assert [field["max"] for field in html.select("input")] == ["2", "2"]


@pytest.mark.parametrize(
    ("volume", "options", "message"),
    [
        (VOLUME[0], {}, r"\(slice, row, column\)"),
        (VOLUME + 1j, {}, "complex"),
        (VOLUME, {"limits": (1, 0)}, "black the lower"),
        (VOLUME, {"voxel_size": 0}, "positive"),
        (VOLUME, {"region": np.s_[::2]}, "no steps"),
        (VOLUME, {"region": np.s_[:, 50:]}, "holds none"),
        (VOLUME, {"uncertainty": VOLUME[1:]}, "The uncertainty is"),
        (VOLUME, {"series": np.ones((2, 6, 30))}, "no angles"),
        (VOLUME, {"series": np.ones((2, 5, 30)), "angles": [0, 9]}, "must have shape"),
        (VOLUME, {"series": "raw.mrc"}, "only by the record"),
    ],
)
def test_bad_input_is_refused_before_anything_is_shown(shown, volume, options, message):
    with pytest.raises(ValueError, match=message):
        sliders.volume(volume, **options)
    assert not shown


def test_panels_shows_a_volume_by_its_sections_and_a_stack_by_its_middle_slice():
    drawn = pictures(plots.panels({"a": VOLUME, "b": -VOLUME}))
    assert len(drawn) == 6
    np.testing.assert_array_equal(drawn[4], -VOLUME[:, 10].T)
    [sinogram] = pictures(plots.panels({"a": VOLUME}, angles=range(6)))
    np.testing.assert_array_equal(sinogram, VOLUME[:, 10].T[::-1])
