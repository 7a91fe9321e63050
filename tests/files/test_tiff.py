import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from dti_core import DataWarning
from dti_core.files import read_tilt_series
from dti_core.files.series import open_series

ANGLES = np.linspace(-55, 55, 12)
DATA = np.random.default_rng(0).integers(0, 250, (12, 12, 7)).astype("u1")


@pytest.fixture
def write(tmp_path):
    def write(data=DATA, **options):
        tifffile.imwrite(tmp_path / "a.tif", data, **options)
        return tmp_path / "a.tif"

    return write


def read(path, **given):
    return read_tilt_series(path, angles=ANGLES, **given)


def first_reading(path):
    with open_series(path, angles=ANGLES, reading=1) as series:
        return series.data.load()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_orientation_is_pillows(write, orientation):
    path = write(extratags=[(274, "H", 1, orientation, False)])
    image = Image.fromarray(DATA[3])
    image.getexif()[274] = orientation
    np.testing.assert_array_equal(read(path).data[3], ImageOps.exif_transpose(image))
    np.testing.assert_array_equal(first_reading(path), DATA)


def test_a_stack_that_lists_one_page(write):
    path = write(truncate=True)
    np.testing.assert_array_equal(read(path).data, DATA)
    np.testing.assert_array_equal(first_reading(path), DATA[0][:, None])


def test_imagejs_signed_integers(write):
    signed = DATA.astype(int) - 100
    stored = (signed + 32768).astype("u2")
    path = write(stored, imagej=True, metadata={"cf": 0, "c0": -32768.0, "c1": 1.0})
    np.testing.assert_array_equal(read(path).data, signed)
    np.testing.assert_array_equal(first_reading(path), stored)


@pytest.mark.parametrize(
    ("options", "nanometres"),
    [
        ({"imagej": True, "metadata": {"unit": "\\u00C5"}}, 0.4),
        ({"imagej": True, "metadata": {"unit": "\\u212B"}}, 0.4),
        ({"imagej": True, "metadata": {"unit": "\\u00B5m"}}, 4000),
        ({"imagej": True, "metadata": {"unit": "nanometers"}}, 4),
        ({"imagej": True, "metadata": {"unit": "pixel"}}, None),
        ({"ome": True, "metadata": {"PhysicalSizeX": 0.65}}, 650),
        ({"ome": True, "metadata": {"PhysicalSizeX": 2, "PhysicalSizeXUnit": "Å"}}, 0.2),
        ({"resolution": (28.346, 28.346), "resolutionunit": 3}, None),
    ],
)
def test_pixel_sizes(write, options, nanometres):
    assert read(write(**{"resolution": (0.25, 0.25)} | options)).pixel_size == nanometres


@pytest.mark.parametrize("kind", ["imagej", "ome"])
@pytest.mark.parametrize("axes", ["TCYX", "TZYX", "ZCYX"])
def test_interleaved_series_are_refused(write, kind, axes):
    path = write(DATA.reshape(6, 2, 12, 7), metadata={"axes": axes}, **{kind: True})
    with pytest.raises(ValueError, match="Save one series"):
        read(path)


def test_a_palette_must_be_grey(write):
    grey = np.tile(np.arange(256, dtype="u2") * 257, (3, 1))
    np.testing.assert_array_equal(read(write(colormap=grey)).data, DATA)
    with pytest.raises(ValueError, match="palette"):
        read(write(colormap=grey[:, ::-1]))


def folder(parent, names, name="scan.1", images=DATA):
    (parent / name).mkdir(exist_ok=True)
    for file, image in zip(names, images, strict=False):
        tifffile.imwrite(parent / name / file, image)
    return parent / name


NAMES = [f"view_{k}.tif" for k in range(12)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    [
        lambda k: f"view_{k}.tif",
        lambda k: f"{5 * k + 10:04}.TIFF",
        lambda k: f"run-3-{k + 1}.tif",
        lambda k: f"TS_01_{k:03}_{(-1) ** k * 1.5 * k}.tif",
        lambda k: f"10h{59 + (k > 5)}m{(10 * k) % 60}s_{k}.tif",
    ],
)
def test_a_folder_is_read_in_the_order_of_its_numbers(tmp_path, name):
    path = folder(tmp_path, map(name, range(12)))
    (path / "._view_0.tif").write_text("not an image")
    (path / "notes.txt").write_text("12 views")
    np.testing.assert_array_equal(read(path).data, DATA)


GOLDEN = (np.arange(12) * 111.246 % 180).round(3)
SYMMETRIC = np.array([0, 3, -3, -6, 6, 9, -9, -12, 12, 15, -15, 0])
INTERLACED = np.arange(12) * 5 % 12 * 2 % 12 + np.arange(12) // 6  # 0 to 11, like the counter


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "taken", "is_sorted"),
    [
        ("run_{angle}_{k:03}.tif", GOLDEN, False),
        ("run_{angle}_{k:03}.tif", GOLDEN, True),
        ("run-{k}-{angle:.0f}.tif", GOLDEN, True),
        ("tilt_{angle}.tif", GOLDEN, False),
        ("TS_01_{k:03}_{angle:.1f}.tif", SYMMETRIC, False),
        ("TS_01_{k:03}_{angle:.1f}.tif", SYMMETRIC, True),
        ("view_{k}.tif", INTERLACED, False),
        ("view_{k}_{angle}.tif", INTERLACED, False),
    ],
)
def test_each_image_is_paired_with_the_angle_in_its_name(tmp_path, name, taken, is_sorted):
    path = folder(tmp_path, [name.format(k=k, angle=angle) for k, angle in enumerate(taken)])
    order = np.argsort(taken, kind="stable") if is_sorted else np.arange(12)
    np.testing.assert_array_equal(read_tilt_series(path, angles=taken[order]).data, DATA[order])


@pytest.mark.parametrize("file", ["scan.1.tlt", "scan.1/any.rawtlt", "scan.1/angles.txt"])
def test_a_folders_angles_and_flats(tmp_path, monkeypatch, file):
    flats = folder(tmp_path, ["flat_0.tif", "flat_1.tif"], "flats")
    monkeypatch.chdir(folder(tmp_path, NAMES))
    np.savetxt(tmp_path / file, ANGLES)
    series = read_tilt_series(".", flat=flats)
    np.testing.assert_array_equal(series.angles, ANGLES)
    np.testing.assert_array_equal(series.flat, DATA[:2].mean(axis=0))


@pytest.mark.parametrize(
    ("names", "extra", "cause"),
    [
        (NAMES, ["preview.tif"], "Left out preview.tif"),
        (NAMES, [f"flat_{k}.tif" for k in range(12)], "Left out flat_0.tif.*9 more"),
        (NAMES[:-1] + ["view_13.tif"], [], "gap after view_10.tif"),
        ([f"tilt_{angle:g}.tif" for angle in ANGLES / 2], [], "from tilt_-27.5.tif to tilt_27.5"),
        ([f"at_{7 * k % 12}.5_{k}.tif" for k in range(12)], [], "by their counter"),
    ],
)
def test_a_doubtful_folder_is_read_with_a_warning(tmp_path, names, extra, cause):
    folder(tmp_path, extra)
    with pytest.warns(DataWarning, match=cause):
        np.testing.assert_array_equal(read(folder(tmp_path, names)).data, DATA)


@pytest.mark.parametrize(
    ("names", "images", "cause"),
    [
        ([], DATA, "no TIFFs"),
        (NAMES[:6] + [f"other_{k}.tif" for k in range(6)], DATA, "not one numbered series"),
        ([f"s{k // 6}_{k % 6}.tif" for k in range(12)], DATA, "no one number"),
        (NAMES[:-1] + ["view_01.tif"], DATA, "no one number"),
        (NAMES, [*DATA[:-1], DATA[0].T], r"view_11.tif holds uint8 of shape \(7, 12\)"),
        (NAMES[:1], [DATA], "is a stack"),
    ],
)
def test_a_folder_that_is_no_series_is_refused(tmp_path, names, images, cause):
    with pytest.raises(ValueError, match=cause):
        read(folder(tmp_path, names, images=images))


def test_a_broken_file_in_a_folder_is_named(tmp_path):
    path = folder(tmp_path, NAMES)
    (path / NAMES[4]).write_bytes((path / NAMES[4]).read_bytes()[:-20])
    with pytest.raises(ValueError, match="view_4.tif.*truncated"):
        read(path)
