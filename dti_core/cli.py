"""The ``dti`` command."""

import argparse
import errno
import logging
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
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


_SWITCH: dict[str, Any] = {"action": "store_true"}
_SWITCH_OFF: dict[str, Any] = {"action": "store_false"}
_SPAN: dict[str, Any] = {"type": _range, "metavar": "A:B"}
_NUMBER = _or_auto(float, "a number")

Add = Callable[..., Any]  # a group's `add_argument`


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="dti", description="Limited-angle tomography.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    add_command = partial(
        commands.add_parser, argument_default=argparse.SUPPRESS, allow_abbrev=False
    )

    command = add_command(
        "reconstruct",
        help="reconstruct a volume from a tilt series",
        description="Reconstruct a volume from a tilt series. Run it again to resume.",
        usage="dti reconstruct SERIES -o VOLUME [options]",
    )
    add = command.add_argument_group("files").add_argument
    _add_files(add, "VOLUME", "a .mrc or .tif file")
    add("--record", metavar="FILE", help="reproduce the volume that this record describes")
    add("--like", metavar="RECORD", help="take the options and the weights of that volume")
    add("--uncertainty", **_SWITCH, help="learned, auto: also write NAME.uncertainty.mrc or .tif")
    add("--resolution", **_SWITCH, help="measure it, by the correlation of odd and even tilts")
    add("--overwrite", **_SWITCH, help="replace a volume, or an unfinished run of other settings")

    add = command.add_argument_group("preparing").add_argument
    distance: dict[str, Any] = {"type": float, "metavar": "PIXELS"}
    _add_preparing(add)
    add("--align", **_SWITCH, help="register the images; needs no markers or vacuum")
    add("--center", type=float, metavar="PIXEL", help="the axis' position (default: found)")
    add("--source-distance", **distance, help="of a fan beam, from the axis, in detector pixels")
    add("--detector-distance", **distance, help="of a fan beam, likewise")
    add("--hardening", type=_NUMBER, metavar="FACTOR", help="undo beam hardening; auto: of a disc")
    add("--slices", **_SPAN, help="reconstruct only prepared slices A to B-1")

    _add_reconstructing(command.add_argument_group("reconstructing").add_argument)

    add = command.add_argument_group("running").add_argument
    add("--workers", type=int, metavar="N", help="cores to use (default: all)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("-q", "--quiet", dest="progress", **_SWITCH_OFF, help="show only warnings, errors")

    command = add_command(
        "align",
        help="align a tilt series, for other programs",
        description="Align a tilt series, and write the stack with IMOD's .xf and .tlt.",
        usage="dti align SERIES -o STACK [options]",
    )
    add = command.add_argument_group("files").add_argument
    _add_files(add, "STACK", "a .mrc, .ali, .st or .mrcs file")
    add("--overwrite", **_SWITCH, help="replace the three files")
    add("-q", "--quiet", dest="progress", **_SWITCH_OFF, help="show only warnings, errors")
    _add_preparing(command.add_argument_group("preparing").add_argument)
    return parser


def _add_files(add: Add, output: str, formats: str) -> None:
    add("series", metavar="SERIES", help="MRC, TIFF, a folder, NumPy, HDF5, or FILE::DATASET")
    add("-o", "--output", required=True, metavar=output, help=formats)
    add("--angles", metavar="FILE", help="tilts in degrees (default: beside SERIES, or its header)")
    add("--pixel-size", type=float, metavar="NM", help="in nanometres (default: the header's)")
    add("--flat", metavar="FILE", help="images without the specimen, or a scan that has some")
    add("--dark", metavar="FILE", help="images without the beam, likewise")


def _add_preparing(add: Add) -> None:
    add("--exclude-tilts", type=_indices, metavar="I,J", help="leave out these images, from 0")
    add("--exclude-rows", type=_indices, metavar="I,J", help="leave out these rows of each image")
    add("--exclude-columns", type=_indices, metavar="I,J", help="leave out these columns")
    add("--rows", **_SPAN, help="keep rows A to B-1 of each image, counted from 0")
    add("--columns", **_SPAN, help="keep columns A to B-1")
    add("--log", action=argparse.BooleanOptionalAction, help="take -log (default: with a flat)")
    add("--no-clean", dest="clean", **_SWITCH_OFF, help="keep hot pixels, bad tilts and the like")
    add("--bin", type=int, metavar="N", help="average blocks of N x N pixels")
    add("--background", type=_NUMBER, metavar="LEVEL", help="a number to subtract, or auto")
    add("--invert", **_SWITCH, help="change the sign, for a dark specimen on a bright ground")
    add("--equalise", **_SWITCH, help="scale the images to equal sums")
    add("--tilt-axis", choices=["auto", "vertical", "horizontal"], help="(default: auto)")
    add("--rotation", type=float, metavar="DEGREES", help="the axis' slant in the images")
    add("--pretilt", type=_NUMBER, metavar="DEGREES", help="where a slab lies flat, or auto")
    add("--alignment", metavar="FILE", help="apply an .xf, an .aln or a volume's record")


def _add_reconstructing(add: Add) -> None:
    from .reconstruction import METHODS

    margin = _or_auto(int, "a whole number")
    add("--method", choices=list(METHODS), help="(default: joint)")
    add("--size", type=int, metavar="N", help="a slice's side (default: the detector's width)")
    add("--thickness", type=int, metavar="N", help="a slab's, in voxels: the rows of a slice")
    add("--margin", type=margin, metavar="N", help="room for a wider specimen, or auto")
    add("--signed", dest="nonnegative", **_SWITCH_OFF, help="allow negative voxels")
    add("--weight", type=float, help="how much to regularise the image (default: by the noise)")
    add("--strength", type=float, metavar="SHARE", help="joint: of its sinogram prior, 0 to 1")
    add("--coupling", type=float, metavar="SHARE", help="how much to join the slices, 0 to 1")
    add("--upper", type=float, metavar="VALUE", help="an upper bound on the voxels")
    add("--network", metavar="FILE", help="learned, auto: weights that you trained yourself")
    add("--iterations", type=int, metavar="N", help="(default: the method's own)")
    add("--early-stop", action=argparse.BooleanOptionalAction, help="stop before fitting noise")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = vars(_parser().parse_args(argv))
    from tqdm import tqdm

    from .volume import reconstruct_volume
    from .volume._aligned_stack import align_file

    resumes = arguments.pop("command") == "reconstruct"
    job: Callable[..., Any] = reconstruct_volume if resumes else align_file
    if not arguments.get("progress", True):
        logging.getLogger("dti_core").setLevel(logging.ERROR)

    def show(message: object, *args: object, **kwargs: object) -> None:
        code = getattr(message, "code", "")
        tqdm.write(f"dti: warning: {message}" + (f" [{code}]" if code else ""), file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            job(**arguments)
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = "No volume was written: make room, then run again to resume."
        hint = f". {advice if resumes else 'Nothing was written.'}" if full else ""
        print(f"dti: error: {error}{hint}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        advice = " Run the same command to resume." if resumes else ""
        print(f"dti: interrupted.{advice}", file=sys.stderr, flush=True)
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)  # end now; a normal exit would wait for the workers
    return 0
