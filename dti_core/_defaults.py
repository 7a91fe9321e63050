"""Scale and weights that follow from the data.

The forms come from dimensional analysis. The constants were set on simulated phantoms, and on
slices of the needle that lie outside the shipped crop.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ._scan import Scan
from .parameters import JointParameters

_PAPER_NORM = 229.5  # R.scale in the paper's experiments


@dataclass(frozen=True)
class Summary:
    """The noise's deviation, and the uniform disc that has the data's peak and mass."""

    noise: float
    height: float
    radius: float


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
    return Summary(noise, peak / (2 * radius), radius)


def scale(scan: Scan, summary: Summary) -> float:
    """The image value that makes the normalised sinogram about as steep as the paper's."""
    return 1.6 * summary.height * _PAPER_NORM / scan.full.R.scale


def tv_weight(scan: Scan, summary: Summary, scale: float) -> float:
    """In proportion to the back-projected noise, with a floor for the error of the pixel grid."""
    noise = np.hypot(summary.noise, 0.25 * summary.height)
    return float(noise * np.sqrt(len(scan.angles)) / (scale * scan.full.R.scale**2))


def joint_parameters(scan: Scan, summary: Summary, scale: float, weight: float) -> JointParameters:
    """The authors' rule, with u tied to the data directly and beta1 near TV's weight."""
    steepness = summary.height * _PAPER_NORM / (scale * scan.full.R.scale)
    doubt = min(1.0, np.hypot(summary.noise / summary.height, 0.25) / 3)  # clean data need less
    return JointParameters(
        alpha1=0.25,
        alpha1_measured=0.25,
        alpha2=1,
        alpha3=1,
        beta1=0.3 * weight,
        beta2=8 * doubt * summary.radius / steepness * len(scan.full.angles) / 180,
        sigma=8,  # narrower, and the edges bend before they have crossed the wedge
    )
