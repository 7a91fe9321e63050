"""The rivals of ``method="auto"``. Each yields four images, of which the truth picks the best."""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from quality_cases import Case

import dti_core as dti
from dti_core import _defaults, _scan
from dti_core._image_solver import ImageSolver
from dti_core.operators import blur, gradient, gradient_adjoint

Images = Iterator[np.ndarray]


class Rivals:
    """All are non-negative, and those that need a start have the default TV reconstruction."""

    def __init__(self, case: Case) -> None:
        self.case, self.size = case, len(case.truth)
        self.scan = _scan.gather(case.sinogram, case.angles, self.size, (self.size - 1) / 2)
        self.tv = self.run("tv")
        self.weight, self.unit = self.tv.settings["weight"], self.tv.settings["scale"]

    def run(self, method: str, **options: object) -> dti.Result:
        return dti.reconstruct(self.case.sinogram, self.case.angles, method, **options)  # type: ignore[arg-type]

    @cached_property
    def b(self) -> np.ndarray:
        return (self.scan.data / (self.unit * self.scan.full.R.scale)).astype(np.float32)

    def solver(self, factor: float) -> ImageSolver:
        solver = ImageSolver(self.scan.R, self.scan.full.R.scale, np.ones_like(self.b), self.weight)
        solver.weight *= factor
        solver.solve(self.b, self.tv.image / self.unit, 0, 1)
        return solver

    def fbp(self) -> Images:
        for name in "ramp", "shepp-logan", "cosine", "hann":
            yield np.maximum(self.run("fbp", filter=name).image, 0)

    def sirt(self) -> Images:
        images: list[np.ndarray] = []
        self.run("sirt", iterations=400, callback=lambda result: images.append(result.image))
        yield from (images[n - 1] for n in (15, 50, 150, 400))

    def best_tv(self) -> Images:
        """Seven weights, a factor of 2 apart."""
        yield self.tv.image
        for factor in 1 / 8, 1 / 4, 1 / 2, 2, 4, 8:
            yield self.run("tv", weight=factor * self.weight).image

    def bounded_tv(self) -> Images:
        for factor in 1 / 4, 1 / 2, 1, 2:
            yield self.run("tv", weight=factor * self.weight, upper=self.case.truth.max()).image

    def axis_tv(self) -> Images:
        """TV, plus the variation along the middle view's detector, with a dual variable more."""
        t = np.radians(self.case.angles.mean())
        axis = np.array([-np.sin(t), np.cos(t)], np.float32)[:, None, None]
        for plain, along in (0.15, 0.5), (0.3, 1), (0.7, 0.7), (1, 2):
            solver, q = self.solver(plain), np.zeros((self.size,) * 2, np.float32)
            solver._sigma_p /= 2
            for _ in range(600):
                before = solver._u.copy()
                solver.iterate(self.b)
                step = solver._sigma_p * (axis * gradient(2 * solver.image - before)).sum(axis=0)
                q += 1.8 * (np.clip(q + step, -along * self.weight, along * self.weight) - q)
                solver.tilt = gradient_adjoint(axis * q)
            yield solver.image * self.unit

    def reweighted_tv(self) -> Images:
        """Weights 1 / (1 + |grad u| / epsilon), from the last iterate or a blur of it."""
        top = self.tv.image.max() / self.unit
        for factor, epsilon, rho in (1, 0.3, 0), (2, 0.1, 0), (2, 0.1, 1), (4, 0.04, 1):
            solver = self.solver(factor)
            for _ in range(24):
                slope = np.hypot(*gradient(blur(solver.image, rho)))
                solver.weight[:] = factor * self.weight / (1 + slope / (epsilon * top))
                for _ in range(25):
                    solver.iterate(self.b)
            yield solver.image * self.unit

    def inpaint(self) -> Images:
        """Fill the wedge by TV, or by directional TV along the edges of R u; then reconstruct."""
        full = self.scan.full
        norm = self.unit * full.R.scale
        A = dti.structure.DirectionTensor(
            self.tv.sinogram / norm, dti.rules.authors, 1, 8, wrap=True
        ).matrix
        strength = _defaults.summarise(self.scan).noise / norm
        for tensor in None, A / np.percentile(abs(A), 99):
            with warnings.catch_warnings(action="ignore"):  # it need not converge to the last digit
                v = dti.dtv.denoise(full.data / norm, strength, tensor, wrap=True, iterations=1200)
                v = np.where(np.isnan(full.data), v * norm, full.data)
                for factor in 1, 4:
                    options = {"weight": factor * self.weight, "scale": self.unit}
                    yield dti.reconstruct(v, full.angles, "tv", iterations=300, **options).image

    def joint(self) -> Images:
        summary = _defaults.summarise(self.scan)
        beta2 = _defaults.joint_parameters(self.scan, summary, self.unit, self.weight).beta2
        for factor in 0.03, 0.2, 1, 3:
            yield self.run("joint", parameters={"beta2": factor * beta2}, start=self.tv.image).image

    def svmbir(self) -> Images:
        import svmbir

        noise = _defaults.summarise(self.scan).noise
        with tempfile.TemporaryDirectory() as folder:  # for its system matrix
            for sharpness, p, T in (0, 1.2, 1), (1, 1.2, 1), (2, 1.2, 1), (2, 1, 0.1):
                yield svmbir.recon(
                    self.case.sinogram[:, None],
                    np.radians(-90 - self.case.angles),
                    num_rows=self.size,
                    num_cols=self.size,
                    roi_radius=self.size,
                    sigma_y=noise,
                    sharpness=sharpness,
                    p=float(p),
                    T=float(T),
                    num_threads=1,
                    svmbir_lib_path=folder,
                    verbose=0,
                )[0]


RIVALS: dict[str, Callable[[Rivals], Images]] = {
    "FBP": Rivals.fbp,
    "SIRT, non-negative": Rivals.sirt,
    "TV, best weight": Rivals.best_tv,
    "TV, told the true upper bound": Rivals.bounded_tv,
    "TV plus TV along one axis": Rivals.axis_tv,
    "reweighted TV": Rivals.reweighted_tv,
    "inpaint, then reconstruct": Rivals.inpaint,
    "the paper's model": Rivals.joint,
    "svmbir": Rivals.svmbir,
}
