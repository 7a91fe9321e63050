"""The ``dti`` command."""

import argparse
import errno
import logging
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from . import __version__

__all__ = ["main"]


def _range(text: str) -> tuple[int | None, int | None]:
    try:
        start, stop = (int(part) if part else None for part in text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not START:STOP, such as 64:192") from None
    return start, stop


def _indices(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 3,17") from None


def _or_auto(kind: type, name: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            return text if text == "auto" else kind(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is neither {name} nor auto") from None

    return parse


def _parser() -> argparse.ArgumentParser:
    from .reconstruction import METHODS

    parser = argparse.ArgumentParser(prog="dti", description="Limited-angle tomography.")
    parser.add_argument("--version", action="version", version=__version__)
    command = parser.add_subparsers(required=True, metavar="COMMAND").add_parser(
        "reconstruct",
        help="reconstruct a volume from a tilt series",
        description="Reconstruct a volume from a tilt series. Run it again to resume.",
        usage="dti reconstruct SERIES -o VOLUME [options]",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    switch: dict[str, Any] = {"action": "store_true"}
    switch_off: dict[str, Any] = {"action": "store_false"}
    distance: dict[str, Any] = {"type": float, "metavar": "PIXELS"}
    span: dict[str, Any] = {"type": _range, "metavar": "A:B"}
    level, margin = _or_auto(float, "a number"), _or_auto(int, "a whole number")

    add = command.add_argument_group("files").add_argument
    add(
        "series",
        metavar="SERIES",
        help="MRC, TIFF, a folder of TIFFs, NumPy, HDF5 or HDF5::DATASET",
    )
    add("-o", "--output", required=True, metavar="VOLUME", help="a .mrc or .tif file")
    add("--angles", metavar="FILE", help="tilts in degrees (default: beside SERIES, or its header)")
    add("--pixel-size", type=float, metavar="NM", help="in nanometres (default: the header's)")
    add("--flat", metavar="FILE", help="images without the specimen, or a scan that has some")
    add("--dark", metavar="FILE", help="images without the beam")
    add("--record", metavar="FILE", help="reproduce the volume that this record describes")
    add("--like", metavar="RECORD", help="take the options and the weights of that volume")
    add("--uncertainty", **switch, help="learned, auto: also write NAME.uncertainty.mrc or .tif")
    add("--resolution", **switch, help="measure it, by the correlation of odd and even tilts")
    add("--overwrite", **switch, help="replace a volume, or an unfinished run of other settings")

    add = command.add_argument_group("preparing").add_argument
    add("--exclude-tilts", type=_indices, metavar="I,J", help="leave out these images, from 0")
    add("--exclude-rows", type=_indices, metavar="I,J", help="leave out these rows of each image")
    add("--exclude-columns", type=_indices, metavar="I,J", help="leave out these columns")
    add("--rows", **span, help="keep rows A to B-1 of each image, counted from 0")
    add("--columns", **span, help="keep columns A to B-1")
    add("--log", action=argparse.BooleanOptionalAction, help="take -log (default: with a flat)")
    add("--no-clean", dest="clean", **switch_off, help="keep hot pixels, bad tilts and the like")
    add("--bin", type=int, metavar="N", help="average blocks of N x N pixels")
    add("--tilt-axis", choices=["auto", "vertical", "horizontal"], help="(default: auto)")
    add("--background", type=level, metavar="LEVEL", help="a number to subtract, or auto")
    add("--invert", **switch, help="change the sign, for a dark specimen on a bright ground")
    add("--align", **switch, help="register the images; needs vacuum beside the specimen")
    add("--rotation", type=float, metavar="DEGREES", help="the axis' slant in the images")
    add("--hardening", type=level, metavar="FACTOR", help="undo beam hardening; auto: of a disc")
    add("--equalise", **switch, help="scale the images to equal sums")
    add("--center", type=float, metavar="PIXEL", help="the axis' position (default: found)")
    add("--source-distance", **distance, help="of a fan beam, from the axis, in detector pixels")
    add("--detector-distance", **distance, help="of a fan beam, likewise")
    add("--slices", **span, help="reconstruct only prepared slices A to B-1")

    add = command.add_argument_group("reconstructing").add_argument
    add("--method", choices=list(METHODS), help="(default: joint)")
    add("--size", type=int, metavar="N", help="a slice's side (default: the detector's width)")
    add("--thickness", type=int, metavar="N", help="a slab's, in voxels: the rows of a slice")
    add("--margin", type=margin, metavar="N", help="room for a wider specimen, or auto")
    add("--signed", dest="nonnegative", **switch_off, help="allow negative voxels")
    add("--weight", type=float, help="how much to regularise the image (default: by the noise)")
    add("--strength", type=float, metavar="SHARE", help="joint: of its sinogram prior, 0 to 1")
    add("--coupling", type=float, metavar="SHARE", help="how much to join the slices, 0 to 1")
    add("--upper", type=float, metavar="VALUE", help="an upper bound on the voxels")
    add("--network", metavar="FILE", help="learned, auto: weights that you trained yourself")
    add("--iterations", type=int, metavar="N", help="(default: the method's own)")
    add("--early-stop", action=argparse.BooleanOptionalAction, help="stop TV within the noise")

    add = command.add_argument_group("running").add_argument
    add("--workers", type=int, metavar="N", help="cores to use (default: all)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("-q", "--quiet", dest="progress", **switch_off, help="show only warnings, errors")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = vars(_parser().parse_args(argv))
    from tqdm import tqdm

    from .volume import reconstruct_volume

    if not arguments.get("progress", True):
        logging.getLogger("dti_core").setLevel(logging.ERROR)

    def show(message: object, *args: object, **kwargs: object) -> None:
        code = getattr(message, "code", "")
        tqdm.write(f"dti: warning: {message}" + (f" [{code}]" if code else ""), file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            reconstruct_volume(**arguments)
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        hint = ". No volume was written: make room, then run again to resume." if full else ""
        print(f"dti: error: {error}{hint}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("dti: interrupted. Run the same command to resume.", file=sys.stderr, flush=True)
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)  # end now; a normal exit would wait for the workers
    return 0
