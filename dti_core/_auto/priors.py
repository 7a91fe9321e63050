"""The candidates: four reconstructions of one scan, each under its own belief about the object.

Each fits the measured views directly, so none can trade a measured edge for an unmeasured one. The
last three are not convex. They start from TV, and solve a fixed sequence of convex problems.
"""

from functools import cached_property
from typing import Any

import numpy as np

from .. import _variational
from .._image_solver import ImageSolver
from .._kernels import filters, pdhg
from .._scan import Scan
from .._solution import unwatched
from ..operators import blur
from . import ellipses

NAMES = ("tv", "edges", "ellipses", "binary")


class Candidates:
    """Each candidate is an attribute, in units of the scale, and is computed on first use."""

    def __init__(self, scan: Scan, settings: dict[str, Any], bound: np.ndarray) -> None:
        self.scan, self.settings, self.bound = scan, settings, bound
        self.weight, self.unit = settings["weight"], settings["scale"]
        self.known = (~np.isnan(scan.data)).astype(np.float32)
        self.b = (np.nan_to_num(scan.data) / (self.unit * scan.full.R.scale)).astype(np.float32)
        self.level: float | None = None  # of `binary`, in the data's units

    def image(self, name: str) -> np.ndarray:
        """A candidate in the data's units."""
        return getattr(self, "tv" if self.empty else name).astype(float) * self.unit

    @property
    def empty(self) -> bool:
        """Where TV finds nothing, there is nothing to improve."""
        return bool(self.tv.max() < 1e-6)

    @cached_property
    def tv(self) -> np.ndarray:
        options = {name: self.settings[name] for name in ("weight", "scale", "upper")}
        found = _variational.tv(self.scan, unwatched, support=self.bound > 0, **options)
        return (found.image / self.unit).astype(np.float32)

    @cached_property
    def edges(self) -> np.ndarray:
        """Few, sharp and smooth edges: directional TV of the image, steered by the last iterate."""
        solver = self._solver(0.7, self.tv)
        solver.tensor = self._lenient(0.3)
        self._run(solver, 150)
        return self._sharpen(solver, 4, 28)

    @cached_property
    def shapes(self) -> np.ndarray:
        """The ellipses that the views show."""
        return ellipses.find(self.scan, self.tv * self.unit)

    @cached_property
    def ellipses(self) -> np.ndarray:
        """The `shapes` cost nothing, and the rest of the image is treated as in `edges`."""
        if not len(self.shapes):
            return self.edges
        guide = (ellipses.draw(self.shapes, self.scan.size) / self.unit).astype(np.float32)
        solver = self._solver(2, guide)
        solver.guide = guide
        self._run(solver, 100)
        return self._sharpen(solver, 3, 14)

    @cached_property
    def binary(self) -> np.ndarray:
        """One material in vacuum: TV, and a growing penalty on ``u (level - blurred u) / level``.

        The level moves against the sign of the energy's derivative, by steps that halve whenever
        that sign changes.
        """
        solver, rounds, weight = self._solver(1.5, self.tv), 26, 1.5 * self.weight
        level = float(np.median(self.tv[self.tv > 0.65 * self._top]))
        step, last = 0.03, 0.0
        for n in range(rounds):
            growth = min(1, (n + 1) / 10)
            push = 1.4 * growth * weight / level
            solver.upper = np.minimum(self.bound, np.float32(level))
            solver.tensor = self._lenient(0.4 + 0.6 * n / 16) if n < 16 else None
            for _ in range(5):
                solver.tilt = push * (level / 2 - blur(solver.image, 1))
                u = self._run(solver, 7)
            if 5 < n < rounds - 2:
                slope = filters.gradient(u, False)
                prior = (
                    pdhg.lengths(slope, solver.weight) + push / 2 * (u * (level - blur(u, 1))).sum()
                )
                sign = float(np.sign(np.sum(solver.project(u) * solver._y) + 0.6 * prior))
                step = min(0.04, step * (1.2 if sign == last else 0.5)) if last else step
                level, last = min(level * (1 - sign * step), float(self.bound.max())), sign
        self.level = level * self.unit
        return u

    @cached_property
    def _top(self) -> float:
        """The height of the object's brighter parts."""
        return float(np.percentile(self.tv[self.tv > 0.2 * self.tv.max()], 90))

    def _solver(self, strength: float, start: np.ndarray) -> ImageSolver:
        solver = ImageSolver(
            self.scan.R, self.scan.full.R.scale, self.known, self.weight, self.bound
        )
        solver.weight *= strength
        solver.restart(np.clip(start, 0, self.bound))
        return solver

    def _run(self, solver: ImageSolver, iterations: int) -> np.ndarray:
        for _ in range(iterations):
            solver.iterate(self.b)
        return solver.image.copy()

    def _lenient(self, price: float) -> np.ndarray:
        """The tensor that charges only ``price`` for edges that face the middle of the wedge."""
        widest = self.scan.gaps.argmax()
        t = np.radians(self.scan.angles[widest] + self.scan.gaps[widest] / 2)
        normal = np.array([-np.sin(t), np.cos(t)])
        A = np.eye(2) - (1 - price) * np.outer(normal, normal)
        return np.multiply.outer(A.astype(np.float32), np.ones_like(self.tv))

    def _sharpen(self, solver: ImageSolver, strength: float, rounds: int) -> np.ndarray:
        """Reweight, looking a little ahead so that edges drift into place sooner."""
        solver.weight[:] = strength * self.weight
        u = last = solver.image.copy()
        for n in range(rounds):
            ahead = u + 0.7 * (n < rounds - 2) * (u - last)
            rest = ahead if solver.guide is None else ahead - solver.guide
            solver.tensor = _steer(rest / (0.04 * self._top))
            u, last = self._run(solver, 25), u
        return u


def _steer(u: np.ndarray) -> np.ndarray:
    """A with c1 = 1 / (1 + |grad u|) across the structure tensor's edge, and sqrt(c1) along it."""
    g = filters.gradient(blur(u, 1.2), False)
    p, q = blur(g[0] ** 2 - g[1] ** 2, 2.5), blur(2 * g[0] * g[1], 2.5)
    c1 = 1 / (1 + np.sqrt(g[0] ** 2 + g[1] ** 2))
    c2 = np.sqrt(c1)
    mean, half = (c1 + c2) / 2, (c1 - c2) / (2 * np.sqrt(p * p + q * q) + 1e-12)
    return np.array([[mean + half * p, half * q], [half * q, mean - half * p]], np.float32)
