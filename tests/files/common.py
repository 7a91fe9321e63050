"""Write the formats by their specifications, without the library."""

import h5py
import numpy as np
import tifffile


def write_hdf5(path, items):
    """Each item is a value, or a pair of a value (None for a group) and its attributes."""
    with h5py.File(path, "w") as file:
        for name, item in items.items():
            value, attributes = item if isinstance(item, tuple) else (item, {})
            if value is None:
                file.require_group(name)
            else:
                file[name] = value
            for key, attribute in attributes.items():
                file[name].attrs[key] = attribute
    return path


def write_nxtomo(path, angles, views, flats=(), darks=(), after=(), fields=None, **attributes):
    """The frames are darks, flats, views and any later flats."""
    keys = np.repeat([2, 1, 0, 1], [len(part) for part in (darks, flats, views, after)])
    rotation = np.zeros(len(keys))
    rotation[keys == 0] = angles
    items = {
        "definition": "NXtomo",
        "instrument/detector/data": np.float32([*darks, *flats, *views, *after]),
        "instrument/detector/image_key": keys,
        "sample/rotation_angle": rotation,
    }
    items = {f"entry/{name}": item for name, item in (items | (fields or {})).items()}
    return write_hdf5(path, items | {"entry": (None, attributes)})


def ome_xml(body, uuid):
    space = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?><OME xmlns="{space}" UUID="urn:uuid:{uuid}">{body}</OME>'


def ome_image(shape, table, axis="Z"):
    sizes = {"X": shape[2], "Y": shape[1], "Z": 1, "C": 1, "T": 1, axis: shape[0]}
    sizes = " ".join(f'Size{name}="{size}"' for name, size in sizes.items())
    pixels = f'<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="float" {sizes}>{table}</Pixels>'
    return f'<Image ID="Image:0">{pixels}</Image>'


def write_pages(path, pages, xml):
    tifffile.imwrite(
        path, np.float32(pages), photometric="minisblack", description=xml, metadata=None
    )
    return path


def ome_table(files):
    """`files` gives for each name the planes that its pages hold."""
    return "".join(
        f'<TiffData IFD="{page}" FirstZ="{z}" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
        for name, planes in files.items()
        for page, z in enumerate(planes)
    )


def write_ome(folder, images, files, table=None):
    image = ome_image(images.shape, table or ome_table(files))
    for name, planes in files.items():
        write_pages(folder / name, images[list(planes)], ome_xml(image, name))
    return folder / next(iter(files))
