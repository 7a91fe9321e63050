"""The weighted mean of some candidates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._kernels import blas
from .. import _multiscale
from .._learned.network import Network
from .._problem import Problem
from .._solution import Solution, Watch
from .._window import Window
from . import choice
from .candidates import Candidates, OwnCandidate
from .choice import Shares
from .uncertainty import deviation


@dataclass(frozen=True)
class Blender:
    names: tuple[str, ...]
    shares: Shares | None  # None lets withheld views choose
    as_settings: Callable[[Shares], dict[str, Any]]  # the options that give these shares
    network: Network
    own: dict[str, OwnCandidate]
    multiscale: bool
    uncertainty: bool  # whether to estimate it

    def solve(self, problem: Problem, watch: Watch) -> Solution:
        with blas.one_thread:  # so that every worker gives a slice the same bytes
            if not self.multiscale:
                return self._mean(problem, watch)
            return _multiscale.windowed(Window.of(problem), problem.settings, watch, self._mean)

    def _mean(self, problem: Problem, watch: Watch) -> Solution:
        offered = Candidates(problem, self.network, self.own, self.multiscale)
        evidence: dict[str, Any] = {}
        if (shares := self.shares) is None:
            shares, evidence = choice.choose(offered, self.names)
        settings = problem.settings | {"network": self.network.name, "multiscale": self.multiscale}
        settings |= self.as_settings(shares)

        weighted_sum = np.zeros(problem.scan.shape)
        total_share = 0.0
        energy: list[float] = []
        for name, share in shares.items():
            weighted_sum += share * offered.image(name)
            total_share += share
            image = weighted_sum / total_share
            energy.append(problem.scan.misfit(image))
            watch(Solution(image, energy, settings), len(shares))

        if evidence and offered.level is not None:
            evidence["level"] = offered.level
        doubt = deviation(image, offered) if self.uncertainty else None
        return Solution(image, energy, settings, "finished", evidence=evidence, uncertainty=doubt)
