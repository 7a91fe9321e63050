"""Scale and weights that follow from the data.

The forms come from dimensional analysis. The constants were set on simulated phantoms and on
slices of the needle, so neither is an independent test of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ._scan import Scan
from .parameters import JointParameters

_PAPER_NORM = 229.5  # R.scale in the paper's experiments
_USUAL_DETAIL = 17.0  # a solid disc has about 12, and a thin shell 50


@dataclass(frozen=True)
class Summary:
    """The noise's deviation, and the uniform disc that has the data's peak and mass."""

    noise: float
    height: float
    radius: float
    detail: float = _USUAL_DETAIL  # the views' squared slope, in units of that disc


def summarise(scan: Scan) -> Summary:
    known = ~np.isnan(scan.data)
    share = ndimage.gaussian_filter1d(known * 1.0, 1.5)
    smooth = ndimage.gaussian_filter1d(np.nan_to_num(scan.data), 1.5) / np.maximum(share, 0.3)
    peak = float(smooth.max(axis=1).mean())
    if peak <= 0:
        return Summary(0.0, float(abs(smooth).max()) or 1.0, 1.0)
    inside = smooth > 0.15 * smooth.max(axis=1, keepdims=True)
    radius = max(1.0, 2 / np.pi * float((smooth * inside).sum(axis=1).mean()) / peak)
    # Fourth differences cancel the object, but for its edges, which the median ignores.
    rough = abs(np.diff(scan.data, 4))[inside[:, 2:-2]] / np.sqrt(70)
    rough = rough[~np.isnan(rough)]
    noise = float(np.median(rough)) / 0.6745 if rough.size else 0.0
    slope = np.diff(np.where(known, smooth, np.nan)) ** 2 - 0.04 * noise**2  # less the noise's part
    height = peak / (2 * radius)
    detail = float(np.nansum(slope)) / (len(slope) * height**2 * radius)
    return Summary(noise, height, radius, float(np.clip(detail, 8, 70)))


def scale(scan: Scan, summary: Summary) -> float:
    """The image value that makes the normalised sinogram about as steep as the paper's."""
    return 1.6 * summary.height * _PAPER_NORM / scan.full.R.scale


def tv_weight(scan: Scan, summary: Summary, scale: float) -> float:
    """In proportion to the back-projected noise, with a floor for the error of the pixel grid.

    It is larger for plain objects than for detailed ones, and for noisy or sparse views.
    """
    noise = np.hypot(summary.noise / summary.height, 0.25)
    factor = (_USUAL_DETAIL / summary.detail) ** 0.75 * min(noise / 1.5, 4) ** 0.25
    factor *= np.clip(scan.spacing / 2, 1, 4) ** 0.5 * np.sqrt(len(scan.angles))
    return float(factor * noise * summary.height / (scale * scan.full.R.scale**2))


def joint_parameters(scan: Scan, summary: Summary, scale: float, weight: float) -> JointParameters:
    """The authors' rule, with u tied to the data directly and beta1 near TV's weight."""
    steepness = summary.height * _PAPER_NORM / (scale * scan.full.R.scale)
    relative_noise = summary.noise / (2 * summary.radius * summary.height)
    doubt = min(1.0, np.hypot(relative_noise / 0.025, 0.1))  # clean data need less of the prior
    return JointParameters(
        alpha1=0.25,
        alpha1_measured=0.25,
        alpha2=1,
        alpha3=1,
        beta1=(1 - 0.6 * doubt) * weight,
        beta2=4 * doubt * summary.radius / steepness * len(scan.full.angles) / 180,
        sigma=8,  # narrower, and the edges bend before they have crossed the wedge
    )
