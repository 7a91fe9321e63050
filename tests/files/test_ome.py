import re

import numpy as np
import pytest
import tifffile

from dti_core.files import read_tilt_series
from tests.files.common import ome_image, ome_table, ome_xml, write_ome, write_pages

DATA = np.random.default_rng(0).random((6, 5, 7), "f4")
SPLIT = {"a.ome.tif": [4, 0, 2], "a_1.ome.tif": [1, 5], "a_2.ome.tif": [3]}


def read(path, count=6):
    return read_tilt_series(path, angles=np.arange(count)).data


@pytest.mark.parametrize(
    ("table", "pages"),
    [
        ("<TiffData/>", [0, 1, 2, 3, 4, 5]),
        ('<TiffData PlaneCount="4"/>', [0, 1, 2, 3]),
        ('<TiffData IFD="3" PlaneCount="3"/>', [3, 4, 5]),
        ("".join(f'<TiffData IFD="{k}" FirstT="{5 - k}"/>' for k in range(6)), [5, 4, 3, 2, 1, 0]),
        ("", [0, 1, 2, 3, 4, 5]),
    ],
)
def test_the_defaults_of_the_table_are_the_specifications(tmp_path, table, pages):
    xml = ome_xml(ome_image(DATA.shape, table, "T"), "a")
    found = read(write_pages(tmp_path / "a.ome.tif", DATA, xml), len(pages))
    np.testing.assert_array_equal(found, DATA[pages])


def test_a_split_series_is_read_from_any_of_its_files_or_their_folder(tmp_path):
    np.testing.assert_array_equal(tifffile.imread(write_ome(tmp_path, DATA, SPLIT)), DATA)
    for name in *SPLIT, ".":
        np.testing.assert_array_equal(read(tmp_path / name), DATA)


def test_files_are_known_by_their_uuids(tmp_path):
    first = write_ome(tmp_path, DATA, SPLIT)
    np.testing.assert_array_equal(read(first.rename(tmp_path / "renamed.tif")), DATA)
    nameless = re.sub(' FileName=".*?"', "", ome_table(SPLIT))
    np.testing.assert_array_equal(read(write_ome(tmp_path, DATA, SPLIT, nameless)), DATA)


def test_the_table_may_lie_in_a_companion(tmp_path):
    for name, planes in SPLIT.items():
        pointer = '<BinaryOnly MetadataFile="a.companion.ome" UUID="urn:uuid:all"/>'
        write_pages(tmp_path / name, DATA[planes], ome_xml(pointer, name))
    with pytest.raises(ValueError, match="a.companion.ome, which is missing"):
        read(tmp_path / "a.ome.tif")
    image = ome_image(DATA.shape, ome_table(SPLIT))
    (tmp_path / "a.companion.ome").write_text(ome_xml(image, "all"))
    np.testing.assert_array_equal(read(tmp_path / "a.ome.tif"), DATA)


def test_a_series_that_is_not_whole_is_refused(tmp_path):
    first = write_ome(tmp_path, DATA, SPLIT)
    write_pages(tmp_path / "a_1.ome.tif", DATA[:1], "")
    with pytest.raises(ValueError, match="a_1.ome.tif lacks page 1"):
        read(first)
    (tmp_path / "a_1.ome.tif").unlink()
    with pytest.raises(ValueError, match="2 of its planes lie in a_1.ome.tif, which is missing"):
        read(first)
    with pytest.raises(ValueError, match="where plane 1 lies"):
        read(write_ome(tmp_path, DATA, {"b.ome.tif": [0, 2, 3, 4, 5]}))


def test_pages_that_are_images_of_their_own_are_one_series_but_stacks_are_not(tmp_path):
    for name, parts in ("pages.ome.tif", DATA), ("stacks.ome.tif", np.split(DATA, [2, 4])):
        with tifffile.TiffWriter(tmp_path / name) as tiff:
            for part in parts:
                tiff.write(part, photometric="minisblack")
    np.testing.assert_array_equal(read(tmp_path / "pages.ome.tif"), DATA)
    with pytest.raises(ValueError, match="3 series"):
        read(tmp_path / "stacks.ome.tif")
