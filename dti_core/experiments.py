"""The paper's synthetic experiments, and its settings."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, phantoms
from .parameters import JointParameters
from .reconstruction import Result, reconstruct
from .xray import XRayTransform

__all__ = ["Run", "acquire", "preset", "run"]

_PHANTOMS = {"shepp_logan": phantoms.shepp_logan, "rings": phantoms.rings}
_TV_WEIGHT = 5e-4

_PRINTED = JointParameters(
    alpha1=1 / 4,
    alpha1_measured=0,
    alpha2=1,
    alpha3=0.1,
    beta1=3e-5,
    beta2=3e3,
    sigma=8,
    rule="printed",
)
_AUTHORS = replace(_PRINTED, alpha1_measured=1, alpha2=0, alpha3=1.8, rule="authors")
_PRESETS = {
    "printed": {
        "rings": _PRINTED,
        "shepp_logan": replace(_PRINTED, alpha1=1 / 16, alpha3=0.3, beta2=300),
        "experimental": replace(_PRINTED, alpha3=300, beta1=1e-5, beta2=30, beta3=1e6, sigma=0),
    },
    "authors": {
        "rings": _AUTHORS,
        "shepp_logan": replace(_AUTHORS, alpha1=1 / 16, alpha3=0.6, beta2=300, sigma=4),
        "experimental": replace(
            _PRINTED, alpha3=20, beta2=1e-4, beta3=1e6, sigma=0, rule="authors_experimental"
        ),
    },
}


@dataclass(frozen=True)
class Run:
    """An experiment: the phantom, the data that `acquire` gave, and two reconstructions."""

    truth: np.ndarray
    sinogram: np.ndarray
    angles: np.ndarray
    tv: Result
    joint: Result


def preset(name: str, settings: str = "authors") -> JointParameters:
    """The weights for "shepp_logan", "rings" or "experimental".

    ``settings`` is "authors", as in their scripts, or "printed", as in the paper's table. The
    phantoms' weights assume ``scale=1``. The experimental ones assume a scale at which the
    normalised data sum to 100, and a TV start with weight 1e-5.
    """
    _checks.choice("settings", settings, tuple(_PRESETS))
    _checks.choice("experiment", name, tuple(_PRESETS[settings]))
    return _PRESETS[settings][name]


def acquire(
    image: ArrayLike, angles: ArrayLike | None = None, *, noise: float = 0.05, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Simulate a scan, and return its sinogram and angles.

    The angles are by default the paper's, 0 to 29 and 150 to 179. The noise is Gaussian, and its
    deviation is ``noise`` times the peak of the clean sinogram over all 180 degrees. The data are
    made by the projector that reconstructs them, which flatters every method.
    """
    image = _checks.array("image", image, (None, None))
    R = XRayTransform(image.shape, np.r_[0:30, 150:180] if angles is None else angles)
    peak = abs(XRayTransform(image.shape, np.arange(180)).forward(image)).max()
    draw = np.random.default_rng(seed).standard_normal(R.sinogram_shape)
    return R.forward(image) + _checks.number("noise", noise) * peak * draw, R.angles.copy()


def run(
    name: str, settings: str | JointParameters = "authors", *, seed: int = 0, progress: bool = False
) -> Run:
    """Compute the "shepp_logan" or "rings" experiment at full size, 200 x 200.

    ``settings`` is as in `preset`, or your own weights. The joint model runs until its energy
    settles, for at most the paper's 200 iterations.
    """
    _checks.choice("phantom", name, tuple(_PHANTOMS))
    parameters = settings if isinstance(settings, JointParameters) else preset(name, settings)
    truth = _PHANTOMS[name]()
    data = acquire(truth, seed=seed)
    common: dict = {"size": len(truth), "scale": 1, "weight": _TV_WEIGHT, "progress": progress}
    tv = reconstruct(*data, "tv", **common)
    joint = reconstruct(
        *data, "joint", parameters=parameters, start=tv.image, iterations=200, **common
    )
    return Run(truth, *data, tv, joint)
