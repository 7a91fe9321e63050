"""Other packages' ways to do what the speed benchmark times."""

from collections.abc import Callable
from typing import Any

import astra
import numpy as np
import pylops
import pyproximal
import svmbir
from skimage.transform import iradon, radon

import dti_core as dti

Job = Callable[[], Any]


def astra_operator(R: dti.XRayTransform) -> Any:
    geometry = astra.create_proj_geom("parallel", 1.0, R.n_detectors, np.radians(R.angles))
    return astra.OpTomo(astra.create_projector("linear", geometry, astra.create_vol_geom(*R.shape)))


def astra_pair(R: dti.XRayTransform, image: np.ndarray) -> Job:
    W, ours = astra_operator(R), R.forward(image)
    assert np.linalg.norm(W.FP(image) - ours) < 1e-3 * np.linalg.norm(ours), "not the same operator"
    return lambda: W.BP(W.FP(image))


def skimage_pair(R: dti.XRayTransform, image: np.ndarray) -> Job:
    def pair() -> np.ndarray:
        views = radon(image, R.angles, circle=False)
        return iradon(views, R.angles, len(image), filter_name=None, circle=False)

    return pair


def svmbir_pair(R: dti.XRayTransform, image: np.ndarray, folder: str, threads: int) -> Job:
    """Its stored matrix goes in ``folder``, and is built by the first call."""
    t, n = np.radians(R.angles), len(image)
    options = {"svmbir_lib_path": folder, "num_threads": threads, "verbose": 0, "roi_radius": n}
    return lambda: svmbir.backproject(
        svmbir.project(image[None], t, R.n_detectors, **options), t, n, n, **options
    )


def pyproximal_tv(
    projector: Any, norm: float, b: np.ndarray, size: int, weight: float, step: float
) -> Callable[..., np.ndarray]:
    """PDHG for ``1/2 |R u / norm - b|^2 + weight TV(u)`` with u >= 0, given a primal step.

    The gradient is scaled to the projector's norm, which speeds the peer up.
    """
    R = pylops.FunctionOperator(
        lambda u: projector @ u.astype("f4") / norm,
        lambda y: projector.T @ y.astype("f4") / norm,
        b.size,
        size**2,
        dtype="float32",
    )
    x = np.ones(size**2, "f4")
    for _ in range(8):
        x = R.H @ (R @ (x / np.linalg.norm(x)))
    balance = float(np.sqrt(np.linalg.norm(x) / 8))
    K = pylops.VStack([R, balance * pylops.Gradient((size, size), kind="forward", dtype="float32")])
    terms = [pyproximal.L2(b=b.ravel()), pyproximal.L21(2, weight / balance)]
    g = pyproximal.VStack(terms, nn=[b.size, 2 * size**2])
    return lambda iterations, callback=None: pyproximal.optimization.primaldual.PrimalDual(
        pyproximal.Box(0, np.inf),
        g,
        K,
        np.zeros(size**2, "f4"),
        tau=step,
        mu=1 / (step * 1.1 * 8 * balance**2),  # the two blocks peak at opposite frequencies
        niter=iterations,
        callback=callback,
    )
