"""The candidates: reconstructions of one scan, each under its own prior.

SIRT has no prior, and TV is convex. Each of the rest solves a sequence of convex problems.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...._warnings import collected_warnings
from ... import _pyramid
from ..._learned import stages
from ..._problem import LARGE, Problem, remembered
from ..._settings import Settings
from .. import joint, sirt, tv
from . import binary, edges, ellipse_fit, ellipse_search, ellipses
from .ellipses import Ellipses

_NOTHING = 1e-6  # in units of the scale


class Candidates:
    """Each candidate is computed when it is first asked for."""

    def __init__(self, settings: Settings, shapes: Ellipses | None = None) -> None:
        """``shapes`` are ellipses that have been found already."""
        self.problem = settings.problem
        self.findings: dict[str, Any] = {}  # what the candidates have measured
        self._settings = settings
        self._shapes = shapes
        self._images: dict[str, np.ndarray] = {}

    def image(self, name: str) -> np.ndarray:
        """A candidate, in the data's units."""
        if name not in self._images:
            self._images[name] = self._compute(name)
        return self._images[name]

    @property
    def empty(self) -> bool:
        """Where TV finds nothing, there is nothing to improve."""
        return bool(abs(self._tv(self.problem)).max() < _NOTHING)

    def shapes(self) -> Ellipses:
        """The ellipses that the views show."""
        return self._shapes_on(self.problem)

    @cached_property
    def learned(self) -> stages.Estimate:
        """The network knows only small images, so a large one always starts from a coarser one."""
        network = self._settings.network
        assert network is not None

        def step(level: Problem, below: stages.Estimate | None) -> stages.Estimate:
            if below is None:
                return stages.at_once(level, network, self._settings.runs)
            return stages.refined(level, network, below, self._tv(level))

        return _pyramid.coarse_to_fine(self.problem, _halved, stages.LARGEST_AT_ONCE, step)

    def _compute(self, name: str) -> np.ndarray:
        if name in self._settings.candidates:
            return self._own(name)
        if name == "tv" or self.empty:
            return self.problem.image(self._tv(self.problem))
        if name == "learned":
            return self.learned.image
        if name == "sirt":
            return self.problem.image(sirt.candidate(self.problem))
        if name == "joint":
            return self._joint()
        return self._sharp(name)

    def _tv(self, level: Problem) -> np.ndarray:
        """TV's image on the problem's grid or a coarser one, in units of that one's scale."""
        if level is self.problem:
            return tv.minimiser(level, self._settings.multiscale)
        if self.problem.is_finer_than_the_data:
            factor = 2 ** round(math.log2(self.problem.size / level.size))
            return level.normalised("tv", _pyramid.narrowed(self.image("tv"), factor))
        return tv.minimiser(level, True)

    def _joint(self) -> np.ndarray:
        problem = self.problem
        settings = Settings.of("joint", problem, False, parameters=problem.joint_parameters)
        if self._settings.multiscale and problem.size > _pyramid.SMALL:
            return joint.from_coarse(settings).image
        return joint.solve(replace(settings, start=self._tv(problem))).image

    def _sharp(self, name: str) -> np.ndarray:
        """A candidate with sharp edges: edges, ellipses or binary."""

        def step(level: Problem, below: np.ndarray | None) -> np.ndarray:
            start, guide = self._tv(level), None
            if name == "ellipses" and len(shapes := self._shapes_on(level)):
                guide = (ellipses.draw(shapes, level.scan.shape) / level.scale).astype(np.float32)
            if below is not None:
                soft = level.normalised(name, _pyramid.enlarged(below, 2, level.scan.shape))
                u = edges.sharpened(level, start, soft, guide)
            elif name == "binary":
                u, height = binary.one_material(level, start)
                self.findings["level"] = height * level.scale
            elif guide is not None:
                u = edges.beside_a_guide(level, start, guide)
            else:
                u = edges.few_edges(level, start)
            return level.image(u)

        return _pyramid.coarse_to_fine(self.problem, _halved, self._coarsest(name), step)

    def _coarsest(self, name: str) -> int:
        """The most pixels across the grid on which a candidate with sharp edges starts."""
        if not self._settings.multiscale:
            return self.problem.size
        has_no_texture_to_lose = name == "binary" and self.problem.is_finer_than_the_data
        return _pyramid.SMALL if has_no_texture_to_lose else LARGE

    def _shapes_on(self, level: Problem) -> Ellipses:
        return _fitted(level, self._settings.multiscale) if self._shapes is None else self._shapes

    def _own(self, name: str) -> np.ndarray:
        problem, scan = self.problem, self.problem.scan
        rows, columns = scan.shape
        options = problem.options | {
            "size": rows if rows == columns else scan.shape,
            "margin": 0,
            "support": None if problem.support is None else problem.support.copy(),
            "sample_weights": None if scan.weights is None else scan.weights.copy(),
        }
        function = self._settings.candidates[name]
        with collected_warnings():  # The user has had those about these data already.
            answer = function(scan.data.copy(), scan.angles.copy(), **options)
        image: Any = getattr(answer, "image", answer)
        return problem.image(problem.normalised(f"the image from the candidate {name!r}", image))


@remembered
def _halved(problem: Problem) -> Problem:
    return _pyramid.coarser(problem).with_enough_tv()


@remembered
def sought(problem: Problem, multiscale: bool, thorough: bool) -> Ellipses:
    """The ellipses, as a coarser grid places them."""
    if multiscale and problem.size > LARGE:
        return sought(_halved(problem), multiscale, thorough).magnified(2)
    return ellipse_search.find(
        problem.scan, problem.nonnegative, _pilot(problem, multiscale), thorough
    )


def _pilot(problem: Problem, multiscale: bool) -> np.ndarray:
    """A rough image, which only shows the search where the object's shadow lies."""
    if multiscale and problem.early_stop and problem.size > _pyramid.SMALL:
        return _pyramid.enlarged(_pilot(_halved(problem), True), 2, problem.scan.shape)
    return problem.image(tv.minimiser(problem, multiscale))


@remembered
def _fitted(problem: Problem, multiscale: bool) -> Ellipses:
    """The ellipses, fitted again on each finer grid."""
    if multiscale and problem.size > LARGE:
        rough = _fitted(_halved(problem), multiscale).magnified(2)
        return ellipse_fit.refit(problem.scan, problem.nonnegative, rough)
    return sought(problem, multiscale, False)
