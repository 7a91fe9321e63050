"""The candidates: reconstructions of one scan, each under its own belief about the object.

All but TV are not convex: each solves a sequence of convex problems, from a TV image.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ... import _checks
from .. import _coarse, _multiscale, _tv
from .._joint.run import Run, from_coarse
from .._joint.strength import usual
from .._learned import stages
from .._learned.network import Network
from .._problem import Problem
from .._scan import Scan
from . import binary, edges, ellipse_fit, ellipse_search, ellipses
from .ellipses import Ellipses

NAMES = ("tv", "edges", "ellipses", "binary", "joint", "learned")
_NOTHING = 1e-6  # in units of the scale
_LARGEST_DIRECT = 300  # pixels across. With multiscale, larger images come from a coarser grid.

OwnCandidate = Callable[..., Any]  # called as `reconstruct` is; gives an image or a Result


class Candidates:
    """Each candidate is computed when it is first asked for."""

    def __init__(
        self,
        problem: Problem,
        network: Network,
        own: dict[str, OwnCandidate],
        multiscale: bool,
        shapes: Ellipses | None = None,
    ) -> None:
        self.problem = problem
        self.network = network
        self.own = own
        self.level: float | None = None  # of "binary", in the data's units
        self._multiscale = multiscale
        self._given_shapes = shapes
        self._images: dict[str, np.ndarray] = {}

    def image(self, name: str) -> np.ndarray:
        """A candidate, in the data's units."""
        if name not in self._images:
            self._images[name] = self.problem.image(self._compute(name))
        return self._images[name]

    def on(self, scan: Scan, shapes: Ellipses) -> "Candidates":
        """The same candidates from other views. The ellipses are moved, but not sought again.

        They serve only to be compared, so TV need not be solved as finely.
        """
        moved = ellipse_fit.refit(scan, self.problem.nonnegative, shapes)
        multiscale = not self.own  # The user's own candidates are compared with an exact TV.
        return Candidates(self.problem.on(scan), self.network, self.own, multiscale, moved)

    @property
    def empty(self) -> bool:
        """Where TV finds nothing, there is nothing to improve."""
        return bool(abs(self._tv).max() < _NOTHING)

    @cached_property
    def shapes(self) -> Ellipses:
        """The ellipses that the views show."""
        scan, nonnegative = self.problem.scan, self.problem.nonnegative
        if self._given_shapes is not None:
            return self._given_shapes
        if self._is_from_coarser:
            return ellipse_fit.refit(scan, nonnegative, self.coarser.shapes.magnified(2))
        return ellipse_search.find(scan, nonnegative, self.image("tv"))

    @cached_property
    def coarser(self) -> "Candidates":
        """The same candidates, with pixels twice as wide."""
        problem = _coarse.with_enough_tv(_coarse.coarser(self.problem, 2))
        return Candidates(problem, self.network, {}, multiscale=True)

    @cached_property
    def learned(self) -> stages.Estimate:
        if max(self.problem.scan.shape) <= stages.LARGEST_AT_ONCE:
            return stages.at_once(self.problem, self.network)
        return stages.refined(self.problem, self.network, self.coarser.learned, self._tv)

    @cached_property
    def _tv(self) -> np.ndarray:
        if self._multiscale:
            return _tv.from_coarse(self.problem)
        return (_tv.solve(self.problem).image / self.problem.scale).astype(np.float32)

    @property
    def _is_from_coarser(self) -> bool:
        return self._multiscale and max(self.problem.scan.shape) > _LARGEST_DIRECT

    def _compute(self, name: str) -> np.ndarray:
        """A candidate, in units of the scale."""
        problem = self.problem
        if name in self.own:
            return self._call_own(name)
        if name == "tv" or self.empty:
            return self._tv
        if name == "learned":
            return self.learned.image / problem.scale
        if name == "joint":
            return self._joint() / problem.scale

        guide = None
        if name == "ellipses" and len(self.shapes):
            drawing = ellipses.draw(self.shapes, problem.scan.shape) / problem.scale
            guide = drawing.astype(np.float32)
        if self._is_from_coarser:
            image = _coarse.enlarged(self.coarser.image(name), 2, problem.scan.shape)
            self.level = self.coarser.level
            return edges.sharpened(problem, self._tv, problem.normalised(name, image), guide)
        if name == "binary":
            u, level = binary.one_material(problem, self._tv)
            self.level = level * problem.scale
            return u
        if guide is not None:
            return edges.beside_a_guide(problem, self._tv, guide)
        return edges.few_edges(problem, self._tv)

    def _joint(self) -> np.ndarray:
        parameters = usual(self.problem)
        if self._multiscale and _multiscale.applies(self.problem):
            return from_coarse(self.problem, parameters)
        return Run(self.problem).solve(parameters, start=self._tv).image

    def _call_own(self, name: str) -> np.ndarray:
        problem, scan = self.problem, self.problem.scan
        rows, columns = scan.shape
        options = problem.settings | {
            "size": rows if rows == columns else scan.shape,
            "margin": 0,
            "support": None if problem.support is None else problem.support.copy(),
            "sample_weights": None if scan.weights is None else scan.weights.copy(),
        }
        with _checks.collected_warnings():  # The user has had those about these data already.
            answer = self.own[name](scan.data.copy(), scan.angles.copy(), **options)
        image: Any = getattr(answer, "image", answer)
        return problem.normalised(f"the image from the candidate {name!r}", image)
