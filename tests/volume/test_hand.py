"""A screw keeps its hand through every reader, option and writer.

The pictures are made in the laboratory's frame: x to the right, y up and z towards the viewer. A
positive tilt turns the specimen about the axis by the right-hand rule.
"""

import json

import mrcfile
import numpy as np
import pytest
import tifffile
from scipy import ndimage
from scipy.spatial.transform import Rotation

import dti_core as dti
from dti_core.cli import main
from tests.files.common import write_hdf5, write_nxtomo, write_ome

pytestmark = pytest.mark.filterwarnings("ignore::dti_core.DataWarning")

ANGLES = np.arange(-75.0, 76, 10)
SCREW = np.array([(-5, -5, -4), (5, -2, -3), (2, 2, 5), (-3, 6, 0)])  # faintest first
SIDE = 24


def pictures(axis=0.0):
    """With row 0 at the bottom. The axis is turned anticlockwise from the vertical, as in IMOD."""
    turns = Rotation.from_euler("yz", [(angle, axis) for angle in ANGLES], degrees=True)
    y, x = np.mgrid[:SIDE, :SIDE] - (SIDE - 1) / 2
    images = np.zeros((len(ANGLES), SIDE, SIDE), "f4")
    for density, place in enumerate(SCREW, 2):
        for image, (a, b, _) in zip(images, turns.apply(place), strict=True):
            image += density * np.exp(-((x - a) ** 2 + (y - b) ** 2) / 5)
    return images


def hand(path):
    """1 for the specimen and -1 for its mirror image, as IMOD shows the file."""
    volume = mrcfile.read(path) if path.suffix == ".mrc" else tifffile.imread(path)[:, ::-1]
    left, places = ndimage.gaussian_filter(volume, 0.7), []
    for _ in SCREW:
        place = np.array(np.unravel_index(left.argmax(), left.shape))
        left[np.linalg.norm(np.moveaxis(np.indices(left.shape), 0, 3) - place, axis=3) < 5] = 0
        places.insert(0, place[::-1])
    ratio = np.linalg.det(np.diff(places, axis=0)) / np.linalg.det(np.diff(SCREW, axis=0))
    assert 0.6 < abs(ratio) < 1.5
    return np.sign(ratio)


def mrc(folder, axis=0.0, name="a.mrc", titles=()):
    with mrcfile.new(folder / name, pictures(axis)) as file:
        for title in titles:
            file.add_label(title)
    return folder / name


def fei(folder):
    with mrcfile.new(folder / "a.mrc", pictures()[:, ::-1].copy()) as file:
        file.set_extended_header(np.zeros(768 * len(ANGLES), "V1"))
        file.header.exttyp, file.header.nversion = b"FEI1", 20140
    return folder / "a.mrc"


def tiff(folder, axis=0.0):
    tifffile.imwrite(folder / "a.tif", pictures(axis)[:, ::-1])
    return folder / "a.tif"


def tiff_from_the_bottom(folder):
    tifffile.imwrite(folder / "a.tif", pictures(), extratags=[(274, "H", 1, 4, False)])
    return folder / "a.tif"


def tiffs(folder):
    """Named by angle, and counted against the order of the angles."""
    (folder / "a").mkdir()
    for k, (angle, image) in enumerate(zip(ANGLES[::-1], pictures()[::-1], strict=True)):
        tifffile.imwrite(folder / "a" / f"a_{angle}_{k}.tif", image[::-1])
    return folder / "a"


def ome_backwards(folder):
    return write_ome(folder, pictures()[:, ::-1], {"a.ome.tif": range(len(ANGLES))[::-1]})


def npy(folder):
    np.save(folder / "a.npy", pictures())
    return folder / "a.npy"


def hdf5(name):
    return lambda folder: write_hdf5(folder / "a.h5", {name: pictures()})


def nxtomo(upright, flag=None, vector=None, degrees=180, **attributes):
    fields = {} if flag is None else {f"instrument/detector/{flag}": True}
    if vector is not None:
        labels = {"transformation_type": "rotation", "vector": vector, "units": "degree"}
        fields["instrument/detector/transformations/turn"] = degrees, labels
    images = pictures()[:, ::-1] if upright else pictures()
    if upright and degrees and fields:
        images = images[:, :, ::-1]
    return lambda folder: write_nxtomo(folder / "a.nx", ANGLES, images, fields=fields, **attributes)


def made(source, output, **options):
    options |= {"angles": ANGLES, "clean": False, "workers": 1, "progress": False}
    dti.reconstruct_volume(source, output, "fbp", **options)
    return output


READERS = {
    "mrc": mrc,
    "fei": fei,
    "tiff": tiff,
    "tiff from the bottom": tiff_from_the_bottom,
    "folder": tiffs,
    "ome": ome_backwards,
    "npy": npy,
    "array": lambda folder: dti.TiltSeries(pictures(), ANGLES),
    "array from the top": lambda folder: dti.TiltSeries(pictures()[:, ::-1], ANGLES, top_down=True),
    "tiff in memory": lambda folder: dti.read_tilt_series(tiff(folder), angles=ANGLES),
    "exchange": hdf5("exchange/data"),
    "hyperspy": hdf5("Experiments/a/data"),
    "nxtomo": nxtomo(True),
    "y_flipped": nxtomo(False, "y_flipped"),
    "x_flipped": nxtomo(True, "x_flipped"),
    "no turn": nxtomo(True, vector=(1, 0, 0), degrees=0, NeXus_Coordinate_System="McStas"),
    "mcstas up-down": nxtomo(False, vector=(1, 0, 0), NeXus_Coordinate_System="McStas"),
    "mcstas left-right": nxtomo(True, vector=(0, 1, 0), version=2.0),
    "esrf up-down": nxtomo(False, vector=(0, 1, 0), version=1.4),
    "esrf left-right": nxtomo(True, vector=(0, 0, 1), version=1.4),
}


@pytest.mark.parametrize("reader", READERS)
def test_every_reader(tmp_path, reader):
    assert hand(made(READERS[reader](tmp_path), tmp_path / "v.mrc", tilt_axis="vertical")) == 1


@pytest.mark.parametrize("write", [mrc, tiff])
def test_the_tiff_writer(tmp_path, write):
    assert hand(made(write(tmp_path), tmp_path / "v.tif")) == 1


def test_angles_of_the_other_sign_give_the_mirror_image(tmp_path):
    assert hand(made(dti.TiltSeries(pictures()[::-1], ANGLES), tmp_path / "v.mrc")) == -1


def with_mdoc(source, axis):
    sections = "".join(f"[ZValue = {k}]\nTiltAngle = {t}\n" for k, t in enumerate(ANGLES))
    source.with_suffix(".mdoc").write_text(f"[T = Tilt axis angle = {axis}]\n{sections}")
    return source


@pytest.mark.parametrize("write", [mrc, tiff])
@pytest.mark.parametrize(
    ("axis", "options"),
    [
        (12, {}),
        (84, {}),
        (-96, {}),
        (175, {"align": True}),
        (90, {"tilt_axis": "horizontal"}),
        (-90, {"tilt_axis": "horizontal"}),
        (180, {"tilt_axis": "vertical", "slices": (1, None), "rows": (1, None)}),
    ],
)
def test_an_axis_that_the_file_states(tmp_path, write, axis, options):
    source = with_mdoc(write(tmp_path, axis), axis)
    assert hand(made(source, tmp_path / "v.mrc", **options)) == 1


@pytest.mark.parametrize(
    ("write", "axis", "options"),
    [
        (mrc, -90, {}),
        (tiff, -90, {"tilt_axis": "horizontal"}),
        (mrc, 20, {"tilt_axis": "vertical", "rotation": -20}),
        (tiff, 20, {"tilt_axis": "vertical", "rotation": 20}),
        (mrc, -75, {"align": True}),
        (tiff, -15, {"align": True}),
    ],
)
def test_an_axis_that_no_file_states_points_up_or_to_the_right(tmp_path, write, axis, options):
    assert hand(made(write(tmp_path, axis), tmp_path / "v.mrc", **options)) == 1


@pytest.mark.parametrize(
    ("name", "axis", "pictured"),
    [("a.preali", 90, 90), ("a_preali.mrc", 180, 180), ("a.mrc", 90, 90), ("a.ali", 175, 0)],
)
def test_imods_aligned_stacks(tmp_path, name, axis, pictured):
    titles = f"Tilt axis angle = {axis}", "NEWSTACK: Images copied, transformed"
    assert hand(made(mrc(tmp_path, pictured, name, titles), tmp_path / "v.mrc")) == 1


@pytest.mark.parametrize(
    ("axis", "titles", "options"),
    [(180, ["NEWSTACK: Images copied, transformed"], {}), (90, [], {"tilt_axis": "vertical"})],
)
def test_a_hand_in_doubt_is_warned_of(tmp_path, axis, titles, options):
    source = mrc(tmp_path, titles=[f"Tilt axis angle = {axis}", *titles])
    with pytest.warns(dti.DataWarning, match="handedness is in doubt"):
        made(source, tmp_path / "v.mrc", **options)


@pytest.mark.parametrize(("write", "axis"), [(mrc, -96), (tiff, 175)])
def test_an_alignment_that_goes_out_and_comes_in(tmp_path, write, axis):
    source = with_mdoc(write(tmp_path, axis), axis)
    assert main(["align", str(source), "-o", str(tmp_path / "b.ali"), "--no-clean", "-q"]) == 0
    source.with_suffix(".mdoc").unlink()
    assert hand(made(tmp_path / "b.ali", tmp_path / "c.mrc")) == 1
    assert hand(made(source, tmp_path / "d.tif", alignment=tmp_path / "b.xf")) == 1
    assert hand(made(source, tmp_path / "e.mrc", alignment=tmp_path / "d.tif.json")) == 1


def test_an_older_record_keeps_its_mirror_image_and_says_how_to_undo_it(tmp_path):
    source = tiff(tmp_path)
    made(source, tmp_path / "new.mrc")
    record = json.loads((tmp_path / "new.mrc.json").read_text())
    del record["preparation"]["mirrored"]
    record["version"] = record["input"]["reading"] = 2
    (tmp_path / "old.json").write_text(json.dumps(record))
    quiet = {"workers": 1, "progress": False}
    with pytest.warns(dti.DataWarning, match="mirror image.*--like"):
        dti.reconstruct_volume(source, tmp_path / "a.mrc", record=tmp_path / "old.json", **quiet)
    dti.reconstruct_volume(source, tmp_path / "b.mrc", like=tmp_path / "old.json", **quiet)
    assert (hand(tmp_path / "a.mrc"), hand(tmp_path / "b.mrc")) == (-1, 1)
