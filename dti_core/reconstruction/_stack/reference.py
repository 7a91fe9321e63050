"""Choose the settings of a whole volume, on one slice with the help of a few others."""

from typing import Any

import numpy as np

from ..._warnings import DataWarning, collected_warnings, warn
from .. import _views
from .._options import options_of
from .._problem import HALO
from .._resolve import default_margin
from .._result import Result
from .._slice import Nearby, Slice
from .slices import Slices, is_blank

Keywords = dict[str, Any]  # of `reconstruct`


def choose(
    stack: Slices, typical: int, method: str, keywords: Keywords, progress: bool = False
) -> Result:
    """Reconstruct the typical slice, on a grid that has room for the widest slice too."""
    inputs = stack.inputs(typical)
    keywords = keywords | _wider_margin(stack, typical, keywords)
    reference = Slice(angles=stack.angles, method=method, **keywords | inputs)
    may_join = "coupling" in options_of(method)
    nearby = _nearby(stack, typical, reference.views.center) if may_join else {}
    if "network" in options_of(method) and not keywords.keys() & {"blend", "share"}:
        nearby = {**nearby, **_far_apart(stack, typical, reference.views.center)}
    result = reference.solve(nearby, progress)
    _doubt_prior(stack, typical, keywords, result)
    return result


def _nearby(stack: Slices, typical: int, center: float) -> Nearby:
    """As far as the halo, or the first blank slice."""
    found = {}
    for step in -1, 1:
        for offset in range(step, step * (HALO + 1), step):
            if (views := _views_of(stack, typical + offset, center)) is None:
                break
            found[offset] = views
    return found


def _far_apart(stack: Slices, typical: int, center: float) -> Nearby:
    """Two more slices that show the specimen, a quarter of the way from each of its ends."""
    far = [
        i for i in range(stack.slices) if abs(i - typical) > HALO and stack.is_telling(i, typical)
    ]
    chosen = {far[len(far) // 4], far[3 * len(far) // 4]} if far else set()
    return {i - typical: views for i in sorted(chosen) if (views := _views_of(stack, i, center))}


def _views_of(stack: Slices, i: int, center: float) -> _views.Views | None:
    """None if the slice is blank, or lies beyond the stack."""
    if not 0 <= i < stack.slices:
        return None
    inputs = stack.inputs(i)
    if is_blank(inputs["sinogram"], stack.angles):
        return None
    return _views.checked(inputs["sinogram"], stack.angles, inputs.get("sample_weights"), center)


def _wider_margin(stack: Slices, typical: int, keywords: Keywords) -> Keywords:
    """The margin of the widest slice, if the data choose it and the typical slice needs less."""
    widest = stack.widest_slice()
    margin = keywords.get("margin", default_margin(keywords.get("size"), keywords))
    is_chosen = margin == "auto" and "operator" not in keywords
    if not is_chosen or widest == typical or stack.is_faint(widest, typical):
        return {}
    needed, warnings = _probe(stack.sinogram(widest), stack.angles, keywords)
    if needed <= _probe(stack.sinogram(typical), stack.angles, keywords)[0]:
        return {}
    for warning in warnings:
        warn(warning.code, str(warning))
    return {"margin": needed}


def _probe(
    sinogram: np.ndarray, angles: np.ndarray, keywords: Keywords
) -> tuple[int, list[DataWarning]]:
    """The margin that a slice needs, and any warning about it."""
    if is_blank(sinogram, angles):
        return 0, []
    grid = {key: keywords[key] for key in keywords.keys() & {"size", "center", "nonnegative"}}
    with collected_warnings() as warnings:
        margin = Slice(sinogram, angles, "sirt", margin="auto", **grid).grid.margin
    return margin, [each for each in warnings if each.code == "border"]


def _doubt_prior(stack: Slices, typical: int, keywords: Keywords, chosen: Result) -> None:
    """Warn if the sinogram prior that suits the typical slice harms the one least like it."""
    if not chosen.evidence.get("strength") or (odd := stack.least_like(typical)) == typical:
        return
    inputs = stack.inputs(odd)
    if is_blank(inputs["sinogram"], stack.angles):
        return
    grid = {key: chosen.settings[key] for key in ("method", "size", "margin", "center")}
    with collected_warnings():  # That slice will give its own.
        _, evidence = Slice(angles=stack.angles, **keywords | grid | inputs).resolve({})
    if evidence.get("strength") == 0 and evidence.get("gain", 0) < 0:
        warn(
            "prior",
            f"The sinogram prior suits slice {stack.number(typical)}, and is used for all. But it "
            f"predicts the withheld views of slice {stack.number(odd)} {-evidence['gain']:.2f} dB "
            "worse than TV. Reconstruct unlike parts apart (--slices), or give --strength 0.",
        )
