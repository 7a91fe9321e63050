import subprocess
import sys

import h5py
import numpy as np
import pytest

from dti_core import DataWarning
from dti_core.files import read_tilt_series
from dti_core.files.series import open_series
from tests.files.common import write_hdf5 as write

ANGLES = np.array([-40.0, -20.5, 0.0, 35.25, 60.0])
DATA = np.random.default_rng(0).integers(1, 120, (5, 6, 7)).astype("f4")


def exchange(folder, **items):
    items = {"data": DATA, "theta": ANGLES} | items
    return write(folder / "a.h5", {f"exchange/{key}": item for key, item in items.items()})


def first_reading(path):
    with open_series(path, angles=ANGLES, reading=1) as series:
        return series.data.load(), series.flat


@pytest.mark.parametrize(
    "order", [(0, 1, 2), (0, 2, 1), (1, 0, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0)]
)
@pytest.mark.parametrize(
    "form",
    [
        ":".join,
        ", ".join,
        list,
        lambda names: np.bytes_(":".join(names).upper()),
        lambda names: np.array([":".join(names)], "S"),
    ],
)
def test_axes_in_any_order_and_type(tmp_path, order, form):
    axes = form([("theta", "y", "x")[axis] for axis in order])
    data, flat = DATA.transpose(order), DATA[:2].transpose(order)
    theta = np.radians(ANGLES), {"units": form(["radians"])}
    path = exchange(tmp_path, data=(data, {"axes": axes}), data_white=flat, theta=theta)
    series = read_tilt_series(path)
    np.testing.assert_array_equal(series.data, DATA)
    np.testing.assert_array_equal(series.flat, DATA[:2].mean(axis=0))
    np.testing.assert_allclose(series.angles, ANGLES)


def test_the_first_reading_moves_only_the_tilts(tmp_path):
    path = exchange(tmp_path, data=(DATA.T, {"axes": "x:y:theta"}))
    np.testing.assert_array_equal(first_reading(path)[0], DATA.swapaxes(1, 2))
    path = exchange(tmp_path, data=(DATA, {"axes": ["y", "theta", "x"]}))
    np.testing.assert_array_equal(first_reading(path)[0], DATA)


def test_unknown_axes_are_refused(tmp_path):
    with pytest.raises(ValueError, match="axes.*'a:b:c'"):
        read_tilt_series(exchange(tmp_path, data=(DATA, {"axes": "a:b:c"})))


def test_blank_flats(tmp_path):
    blank = np.zeros((1, 6, 7))
    path = exchange(tmp_path, data_white=np.concatenate([DATA[:1], blank]))
    np.testing.assert_array_equal(read_tilt_series(path).flat, DATA[0])
    np.testing.assert_array_equal(first_reading(path)[1], DATA[0] / 2)

    path = exchange(tmp_path, data_white=blank)
    with pytest.warns(DataWarning, match="flat is blank"):
        assert read_tilt_series(path).flat is None
    with h5py.File(path, "a") as file:
        file["process/acquisition/flat_fields/flat_field_value"] = [4000.0]
    np.testing.assert_array_equal(read_tilt_series(path).flat, blank[0] + 4000)
    np.testing.assert_array_equal(first_reading(path)[1], blank[0])

    np.save(tmp_path / "low.npy", blank + 1)
    np.save(tmp_path / "high.npy", blank + 9)
    with pytest.raises(ValueError, match="flat is blank.*swapped"):
        read_tilt_series(path, flat=tmp_path / "low.npy", dark=tmp_path / "high.npy")


@pytest.mark.parametrize("name", ["two.h5", "/moved/from/here/two.h5"])
def test_a_virtual_dataset_needs_all_its_sources(tmp_path, name):
    layout = h5py.VirtualLayout(DATA.shape, "f4")
    layout[:3] = h5py.VirtualSource(".", "own", (3, 6, 7))
    layout[3:] = h5py.VirtualSource(name, "data", (2, 6, 7))
    path = write(tmp_path / "a.h5", {"own": DATA[:3], "exchange/theta": ANGLES})
    with h5py.File(path, "a") as file:
        file.create_virtual_dataset("exchange/data", layout)
    with pytest.raises(ValueError, match="two.h5, which is missing"):
        read_tilt_series(path)
    np.testing.assert_array_equal(first_reading(path)[0][3:], 0)
    write(tmp_path / "two.h5", {"renamed": DATA[3:]})
    with pytest.raises(ValueError, match="two.h5, which is missing"):
        read_tilt_series(path)
    write(tmp_path / "two.h5", {"data": DATA[3:]})
    np.testing.assert_array_equal(read_tilt_series(path).data, DATA)


@pytest.mark.parametrize("name", ["data", "data_white", "data_dark"])
def test_a_broken_link_is_named(tmp_path, name):
    path = exchange(tmp_path, **{name: h5py.ExternalLink("two.h5", "frames")})
    with pytest.raises(ValueError, match=f"/exchange/{name} is a link to frames in two.h5"):
        read_tilt_series(path)
    write(tmp_path / "two.h5", {"frames": DATA})
    np.testing.assert_array_equal(read_tilt_series(path).data, DATA)


def test_a_missing_filter_is_named(tmp_path):
    path = write(tmp_path / "a.h5", {"exchange/theta": ANGLES})
    with h5py.File(path, "a") as file:
        options = {"chunks": (1, 6, 7), "compression": 300, "allow_unknown_filter": True}
        data = file.create_dataset("exchange/data", DATA.shape, "f4", **options)
        data.id.write_direct_chunk((0, 0, 0), bytes(64))
    with pytest.raises(ValueError, match="filter 300.*hdf5plugin"):
        read_tilt_series(path)


def hyperspy(folder, axis, items):
    items = {"data": DATA, "axis-0": (None, {"units": "degrees"} | axis)} | items
    return write(folder / "a.hspy", {f"Experiments/a/{key}": item for key, item in items.items()})


COUNTING, EVEN = {"scale": 1.0, "offset": 0.0}, {"scale": 25.0, "offset": -40.0}
ETSPY, OLD_ETSPY = "metadata/Tomography/_sig_tilts/data", "metadata/Tomography/tilts"
STAGE = "metadata/Acquisition_instrument/TEM/Stage/tilt_alpha"


@pytest.mark.parametrize(
    ("axis", "items", "expected"),
    [
        (COUNTING, {OLD_ETSPY: ANGLES}, ANGLES),
        (EVEN, {ETSPY: ANGLES[:, None]}, ANGLES),
        (COUNTING, {ETSPY: np.zeros((5, 1)), STAGE: np.pad(ANGLES, (0, 1019))}, ANGLES),
        (EVEN, {STAGE: np.arange(1.0, 10)}, [-40, -15, 10, 35, 60]),
        ({"axis": ANGLES}, {STAGE: ANGLES[::-1]}, ANGLES),
        (COUNTING, {}, "not calibrated"),
        (COUNTING, {ETSPY: np.zeros((5, 1))}, "not calibrated"),
        ({"expression": "x**2"}, {}, "not calibrated"),
        (COUNTING, {OLD_ETSPY: np.arange(1.0, 10)}, "9 tilts for 5 images"),
        (EVEN, {OLD_ETSPY: [60, 35, 10, -15, -40]}, "opposite orders"),
    ],
)
def test_hyperspys_angles_are_never_invented(tmp_path, axis, items, expected):
    path = hyperspy(tmp_path, axis, items)
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=f"Found no angles.*{expected}"):
            read_tilt_series(path)
    else:
        np.testing.assert_array_equal(read_tilt_series(path).angles, expected)


def test_hyperspys_tilts_may_be_the_last_axis(tmp_path):
    items = {"data": np.moveaxis(DATA, 0, 2), "axis-2": (None, {"name": "Tilt"})}
    path = hyperspy(tmp_path, {"units": "nm"}, items)
    np.testing.assert_array_equal(read_tilt_series(path, angles=ANGLES).data, DATA)


KEYS = np.array([2, 1, 0, 0, 3, 0, 1, 0, 0, 0])
FRAMES = np.full((10, 6, 7), 7.0)
FRAMES[[2, 3, 5, 7, 8]], FRAMES[1], FRAMES[6] = DATA, 200, 300
ROTATIONS = np.zeros(10)
ROTATIONS[[2, 3, 5, 7, 8]] = ANGLES
NXTOMO = {
    "definition": "NXtomo",
    "instrument/detector/data": FRAMES,
    "instrument/detector/image_key": KEYS,
    "instrument/detector/image_key_control": np.r_[KEYS[:-1], -1],
    "instrument/detector/x_pixel_size": ([0.65], {"units": "micrometer"}),
    "sample/rotation_angle": (np.radians(ROTATIONS), {"units": np.bytes_("rad")}),
}


def nxtomo(folder, changes, entries=("entry",)):
    items = {key: item for key, item in (NXTOMO | changes).items() if item is not None}
    named = {f"{entry}/{key}": item for entry in entries for key, item in items.items()}
    return write(folder / "a.nxs", named)


@pytest.mark.parametrize(
    ("entry", "changes"),
    [
        ("entry0000", {}),
        ("entry1/tomo_entry", {"definition": np.array([b"NXtomo"])}),
        ("entry", {"definition": None, "sample/rotation_angle": ROTATIONS}),
        ("entry", {"sample/rotation_angle": None, "data/rotation_angle": ROTATIONS}),
        ("entry", {"sample/rotation_angle": ANGLES}),
    ],
)
def test_nxtomo(tmp_path, entry, changes):
    series = read_tilt_series(nxtomo(tmp_path, changes, [entry]))
    np.testing.assert_array_equal(series.data, DATA)
    np.testing.assert_allclose(series.angles, ANGLES)
    assert (series.flat == 250).all() and (series.dark == 7).all()
    assert series.pixel_size == 650


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"instrument/detector/image_key": None}, "no instrument/detector/image_key"),
        ({"instrument/detector/image_key": KEYS[1:]}, "10 frames but 9"),
        ({"instrument/detector/image_key": KEYS + 5}, "only 0 to 3"),
        ({"instrument/detector/image_key": KEYS * 0 + 1}, "no frame as a projection"),
        ({"instrument/detector/data": h5py.ExternalLink("raw.h5", "a")}, "raw.h5"),
        ({"sample/rotation_angle": None}, "Found no angles"),
    ],
)
def test_a_broken_nxtomo_is_refused(tmp_path, changes, cause):
    with pytest.raises(ValueError, match=cause):
        read_tilt_series(nxtomo(tmp_path, changes))


def test_one_of_several_scans_is_named_as_the_message_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="2 scans: /first, /second") as refusal:
        read_tilt_series(nxtomo(tmp_path, {}, ["first", "second"]))
    series = read_tilt_series(str(refusal.value).split()[-1])
    np.testing.assert_array_equal(series.data, DATA)
    assert (series.dark == 7).all()


def test_any_dataset_or_group_can_be_named(tmp_path):
    items = {"small": DATA[:2], "scan/frames": DATA, "scan/tilt": (ANGLES / 57, {"units": "rad"})}
    items |= {"exchange_2/data": 2 * DATA, "exchange_2/theta": ANGLES}
    path = write(tmp_path / "a.h5", items)
    series = read_tilt_series(f"{path}::/scan/frames", angles=f"{path}::scan/tilt")
    np.testing.assert_array_equal(series.data, DATA)
    np.testing.assert_allclose(series.angles, np.degrees(ANGLES / 57))
    np.testing.assert_array_equal(read_tilt_series(f"{path}::exchange_2").data, 2 * DATA)
    np.savetxt(tmp_path / "a.tlt", ANGLES)
    assert read_tilt_series(f"{path}::/scan/frames").angle_source == "a.tlt"

    np.savez(tmp_path / "b.npz", one=DATA, two=2 * DATA, tilt=ANGLES)
    series = read_tilt_series(tmp_path / "b.npz::two", angles=tmp_path / "b.npz::tilt")
    np.testing.assert_array_equal(series.data, 2 * DATA)
    for name, cause in [
        ("a.h5", r"/scan/frames \(5, 6, 7\).*Name one, as a.h5::"),
        ("a.h5::/scan/absent", "has no /scan/absent"),
        ("a.h5::/scan", "a.h5::/scan/frames"),
        ("a.h5::/scan/tilt", "not real images"),
        ("b.npz::three", "is called 'three'"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read_tilt_series(tmp_path / name)


def test_a_file_that_is_open_for_writing_is_called_locked(tmp_path):
    path = tmp_path / "a.h5"
    with h5py.File(path, "w") as file:
        file["exchange/data"] = DATA
    hold = "import h5py, sys; f = h5py.File(sys.argv[1], 'r+', locking=True); print(); input()"
    command = [sys.executable, "-u", "-c", hold, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        with pytest.raises(ValueError, match="a.h5 is locked: another program"):
            read_tilt_series(path, angles=ANGLES)
        writer.communicate(b"\n")
