import ast
import re
import struct
import warnings
import zipfile

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
from mrcfile.dtypes import get_ext_header_dtype

from dti_core.files import TiltSeries, read_tilt_series
from dti_core.files.series import open_series

ANGLES = np.array([-40.0, 20.5, 0.0, 35.25, 60.0])
DATA = np.random.default_rng(0).integers(0, 120, (5, 6, 7)).astype(np.float32)


def by_hand(path, data, mode, order="<", extended=b"", fields=()):
    """An MRC file as old programs write it: no map ID, machine stamp or version."""
    header = bytearray(1024)
    struct.pack_into(order + "4i", header, 0, *data.shape[::-1], mode)
    struct.pack_into(order + "i", header, 92, len(extended))
    for offset, kind, *values in fields:
        struct.pack_into(order + kind, header, offset, *values)
    path.write_bytes(header + extended + data.astype(data.dtype.newbyteorder(order)).tobytes())
    return path


def mrc(path):
    mrcfile.write(path, DATA, voxel_size=12.5)


def imagej(path, **options):
    metadata = {"unit": "um", "axes": "ZYX"}
    tifffile.imwrite(path, DATA, imagej=True, resolution=(800, 800), metadata=metadata, **options)


def pages(path):
    with tifffile.TiffWriter(path, byteorder=">") as tiff:
        for image in DATA:
            tiff.write(image, compression="zlib", resolution=(8e6, 8e6), resolutionunit=3)


def hyperspy(path):
    with h5py.File(path, "w") as file:
        signal = file.create_group("Experiments/needle")
        signal["data"] = DATA
        signal.create_group("axis-0").attrs["units"] = "degrees"
        signal["axis-0/axis"] = ANGLES
        for i in 1, 2:
            signal.create_group(f"axis-{i}").attrs.update(scale=0.00125, units="µm")


def exchange(path):
    with h5py.File(path, "w") as file:
        for name, data in ("data", DATA), ("data_white", DATA[:2] + 200), ("data_dark", DATA[:3]):
            file[f"exchange/{name}"] = data.swapaxes(0, 1)
            file[f"exchange/{name}"].attrs["axes"] = "y:theta:x"
        file["exchange/theta"] = np.radians(ANGLES)
        file["exchange/theta"].attrs["units"] = np.bytes_("rad")
        file["measurement/instrument/detector/actual_pixel_size_x"] = 1.25e-9


WRITERS = {  # the writer, and whether the file holds angles and a pixel size
    "a.mrc": (mrc, False, True),
    "a.ST": (mrc, False, True),
    "a.ali": (mrc, False, True),
    "imagej.tif": (imagej, False, True),
    "one page listed.tif": (lambda path: imagej(path, truncate=True), False, True),
    "pages.tiff": (pages, False, True),
    "plain.tif": (lambda path: tifffile.imwrite(path, DATA, bigtiff=True), False, False),
    "a.npy": (lambda path: np.save(path, DATA.astype(">i2")), False, False),
    "fortran.npy": (lambda path: np.save(path, np.asfortranarray(DATA)), False, False),
    "unnamed.npz": (lambda path: np.savez(path, DATA), False, False),
    "a.npz": (
        lambda path: np.savez_compressed(path, data=DATA, angles=ANGLES, pixel_size=1.25),
        True,
        True,
    ),
    "a.hspy": (hyperspy, True, True),
    "a.h5": (exchange, True, True),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format(tmp_path, name):
    write, has_angles, has_size = WRITERS[name]
    write(tmp_path / name)
    if not has_angles:
        with pytest.raises(ValueError, match="Found no angles"):
            read_tilt_series(tmp_path / name)
    series = read_tilt_series(tmp_path / name, angles=None if has_angles else ANGLES)
    np.testing.assert_array_equal(series.data, DATA)
    np.testing.assert_allclose(series.angles, ANGLES)
    assert series.data.dtype.isnative
    assert series.pixel_size == (1.25 if has_size else None)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("kept", [0.3, 0.6, 0.9])
def test_a_truncated_file_is_refused(tmp_path, name, kept):
    path = tmp_path / name
    WRITERS[name][0](path)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ValueError, match="truncated"):
        read_tilt_series(path, angles=ANGLES)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("mode", "dtype", "offset", "fields"),
    [
        (0, "u1", 130, []),
        (0, "i1", -100, [(108, "i", 20140)]),
        (0, "u1", 130, [(108, "i", 20140), (152, "2i", 1146047817, 0)]),
        (0, "i1", -100, [(152, "2i", 1146047817, 1)]),
        (1, "i2", -30000, []),
        (2, "f4", 0.5, [(212, "4B", 0x44, 0x41, 0, 0)]),
        (6, "u2", 60000, [(212, "4B", 0x11, 0x11, 0, 0)]),
        (12, "f2", 0.5, []),
    ],
)
def test_mrc_modes_whatever_the_machine_stamp(tmp_path, order, mode, dtype, offset, fields):
    path = by_hand(tmp_path / "a.mrc", (DATA + offset).astype(dtype), mode, order, fields=fields)
    np.testing.assert_array_equal(read_tilt_series(path, angles=ANGLES).data, DATA + offset)


@pytest.mark.parametrize("order", "<>")
def test_mrc_extended_headers(tmp_path, order):
    old = np.zeros((1024, 32), order + "f4")
    old[:5, 0], old[:, 11] = ANGLES, 1.25e-9
    serialem = np.zeros((5, 4), order + "i2")  # the tilt, the stage's x and y, the magnification
    serialem[:, 0] = ANGLES * 100
    new = np.zeros(5, get_ext_header_dtype(b"FEI1", order))
    new["Metadata size"], new["Alpha tilt"], new["Pixel size X"] = new.itemsize, ANGLES, 1.25e-9
    new["Bitmask 1"] = 1 << 7 | 1 << 14
    for extended, fields in [
        (old, [(128, "2h", 0, 32), (28, "i", 7), (40, "f", 7)]),
        (serialem, [(128, "2h", 8, 1 | 4 | 8), (28, "i", 7), (40, "f", 7 * 12.5)]),
        (new, [(104, "4s", b"FEI1")]),
    ]:
        path = by_hand(tmp_path / "a.mrc", DATA, 2, order, extended.tobytes(), fields)
        series = read_tilt_series(path)
        np.testing.assert_array_equal(series.data, DATA)
        np.testing.assert_array_equal(series.angles, ANGLES)
        assert (series.pixel_size, series.angle_source) == (1.25, "header")


def test_flats_and_darks(tmp_path):
    exchange(tmp_path / "a.h5")
    series = read_tilt_series(tmp_path / "a.h5")
    np.testing.assert_allclose(series.flat, DATA[:2].mean(axis=0) + 200)
    np.testing.assert_allclose(series.dark, DATA[:3].mean(axis=0), rtol=1e-6)
    tifffile.imwrite(tmp_path / "flat.tif", DATA[0])
    series = read_tilt_series(tmp_path / "a.h5", flat=tmp_path / "flat.tif")
    np.testing.assert_array_equal(series.flat, DATA[0])
    np.save(tmp_path / "dark.npy", DATA[0].T)
    with pytest.raises(ValueError, match=r"dark is \(7, 6\) but the images are \(6, 7\)"):
        read_tilt_series(tmp_path / "a.h5", dark=tmp_path / "dark.npy")


def test_a_two_dimensional_array_is_one_sinogram(tmp_path):
    np.savez(tmp_path / "a.npz", sinogram=DATA[:, 0], angles=ANGLES, truth=DATA[0])
    np.testing.assert_array_equal(read_tilt_series(tmp_path / "a.npz").data, DATA[:, :1])


def test_where_the_angles_come_from(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, data=DATA, angles=ANGLES)
    for name, added, used in [("a.txt", 1, 0), ("A.RAWTLT", 2, 2), ("a.tlt", 3, 3)]:
        np.savetxt(tmp_path / name, ANGLES + added)
        np.testing.assert_array_equal(read_tilt_series(path).angles, ANGLES + used)
    assert read_tilt_series(path, angles=tmp_path / "a.txt").angle_source == "a.txt"
    np.savetxt(tmp_path / "a.tlt", np.sort(ANGLES))
    with pytest.raises(ValueError, match="different orders"):
        read_tilt_series(path)


def test_an_mdoc_stands_in_for_a_header_of_zeros(tmp_path):
    path = by_hand(tmp_path / "a.mrc", DATA, 2, "<", bytes(1024), [(128, "2h", 0, 32)])
    with pytest.raises(ValueError, match="identical"):
        read_tilt_series(path)
    text = "".join(f"[ZValue = {i}]\nTiltAngle = {a}\n" for i, a in enumerate(ANGLES))
    (tmp_path / "a.mrc.mdoc").write_text(text)
    np.testing.assert_array_equal(read_tilt_series(path).angles, ANGLES)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((DATA, ANGLES[:4]), "5 images but 4 angles"),
        ((DATA, [3] * 5), "identical"),
        ((DATA, ANGLES * np.nan), "finite"),
        ((DATA * 1j, ANGLES), "complex"),
        ((DATA, ANGLES, -1), "pixel size"),
    ],
)
def test_an_inconsistent_series_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        TiltSeries(*arguments)


def test_other_files_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}]))
    np.savez(tmp_path / "objects.npz", data=DATA, angles=np.array([{}]))
    np.savez(tmp_path / "two.npz", a=DATA, b=DATA)
    np.save(tmp_path / "four.npy", DATA[None])
    tifffile.imwrite(tmp_path / "colour.tif", np.zeros((5, 6, 3), "u1"))
    h5py.File(tmp_path / "empty.h5", "w").close()
    for name in "text.mrc", "a.xyz":
        (tmp_path / name).write_text("text " * 300)
    for name, cause in {
        "objects.npy": "pickled",
        "objects.npz": "pickled",
        "two.npz": "is called 'data'",
        "four.npy": r"shape \(1, 5, 6, 7\)",
        "colour.tif": "colours",
        "empty.h5": "/exchange/data",
        "text.mrc": "not an MRC file",
        "a.xyz": "extension",
    }.items():
        with pytest.raises(ValueError, match=f"{name}.*{cause}"):
            read_tilt_series(tmp_path / name, angles=ANGLES)
    with pytest.raises(FileNotFoundError):
        read_tilt_series(tmp_path / "missing.mrc")


def test_sizes_are_checked_before_allocating(tmp_path):
    for shape, cause in ((5, 2**20, 2**20), "limit of 100000"), ((500, 8192, 8192), "8 GiB"):
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file.create_dataset("exchange/data", shape, "f4", chunks=(1, 64, 64))
        with pytest.raises(ValueError, match=cause):
            read_tilt_series(tmp_path / "a.h5", angles=np.arange(shape[0]))
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("data.npy", "w") as file:
        header = {"descr": "<f4", "fortran_order": True, "shape": (2**14,) * 3}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="8 GiB"):
        read_tilt_series(tmp_path / "a.npz")


def test_real_files(data_folder, tmp_path):
    (tmp_path / "alone.mrc").write_bytes((data_folder / "needle/HAADF.mrc").read_bytes())
    raw = read_tilt_series(tmp_path / "alone.mrc")
    for series in raw, read_tilt_series(data_folder / "needle/HAADF_Aligned.hspy"):
        assert (series.data.shape, series.pixel_size) == ((77, 256, 256), 3.36)
        np.testing.assert_array_equal(series.angles, np.arange(-76, 77, 2))
    assert (raw.data.min(), raw.data.max()) == (-31908, 32325)  # as its header says
    tooth = read_tilt_series(data_folder / "tooth/tooth.h5")
    assert tooth.flat.shape == tooth.dark.shape == (2, 640)
    np.testing.assert_allclose(tooth.angles, np.arange(181) * 180 / 181)


@pytest.mark.parametrize("extension", [".dm3", ".DM4", ".emd"])
def test_a_refusal_gives_lines_that_convert_the_file(tmp_path, extension):
    path = tmp_path / f"Ann's scan{extension}"
    path.write_bytes(bytes(100))
    with pytest.raises(ValueError, match="pip install hyperspy") as refusal:
        read_tilt_series(path)
    lines = [line.strip() for line in str(refusal.value).splitlines() if line.startswith(" ")]
    nodes = ast.walk(ast.parse("\n".join(lines)))
    names = {node.value for node in nodes if isinstance(node, ast.Constant)}
    assert names == {str(path), str(path.with_suffix(".hspy"))}


@pytest.mark.parametrize("data", [DATA.transpose(1, 2, 0), DATA.swapaxes(0, 1), DATA[:, 0].T])
def test_a_transposed_stack_is_named(tmp_path, data):
    np.save(tmp_path / "a.npy", data)
    with pytest.raises(ValueError, match="transposed"):
        read_tilt_series(tmp_path / "a.npy", angles=ANGLES)


def test_the_shape_can_be_refused_before_anything_is_read(tmp_path):
    def refuse(shape):
        raise OverflowError(shape)

    np.save(tmp_path / "a.npy", DATA[:, 0])
    opening = open_series(tmp_path / "a.npy", flat=tmp_path / "absent.npy", check_shape=refuse)
    with pytest.raises(OverflowError, match=r"\(5, 1, 7\)"), opening:
        pass


def test_a_damaged_header_gives_a_value_error_or_a_series(tmp_path):
    rng = np.random.default_rng(0)
    for name in "a.mrc", "imagej.tif", "a.npy", "a.npz":
        path = tmp_path / name
        WRITERS[name][0](path)
        whole = np.frombuffer(path.read_bytes(), "u1")
        for _ in range(50):
            damaged = whole.copy()
            damaged[rng.integers(0, 220, 3)] = rng.integers(0, 256, 3)
            path.write_bytes(damaged)
            try:
                with warnings.catch_warnings(action="ignore"):
                    assert len(read_tilt_series(path, angles=ANGLES).data) == 5
            except ValueError as error:
                assert re.search("Cannot read|angles", str(error))


def test_arrays_that_are_not_a_series_are_explained():
    with pytest.raises(ValueError, match=r"sinogram\[:, None\]"):
        TiltSeries(DATA[:, 0], np.arange(5))
    with pytest.raises(ValueError, match="read_angles"):
        TiltSeries(DATA, "a.tlt")
    with pytest.raises(ValueError, match="one list"):
        TiltSeries(DATA, np.arange(5)[:, None])


def test_masked_pixels_are_not_measured():
    series = TiltSeries(np.ma.masked_greater(DATA.astype("u1"), 100), np.arange(5))
    np.testing.assert_array_equal(series.data, np.where(DATA > 100, np.nan, DATA))
