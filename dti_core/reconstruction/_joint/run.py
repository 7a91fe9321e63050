"""One run of Algorithm 1 with given weights: directly, or from coarse grids to fine ones."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np

from ... import _priors, descent
from ..._priors import Prior
from ...joint import JointModel
from ...parameters import JointParameters
from .. import _coarse, _multiscale, _tv
from .._problem import Problem
from .._solution import Solution, Watch, unwatched
from .._window import Window

ITERATIONS = 50
TOLERANCE = 5e-5
FINE_ITERATIONS = 8  # from a coarse solution, in which the edges have crossed the wedge already

_TAU = 0.1  # times the model's stiffness: small enough to move, and seldom rejected
_INERTIA = 0.9
_COARSEST = 160  # pixels across, at most. Below half of this, thin walls are lost.


@dataclass(frozen=True)
class Run:
    """All that a run needs but its weights and its start."""

    problem: Problem
    priors: list[Prior] | None = None
    iterations: int = ITERATIONS
    tolerance: float = TOLERANCE
    solver: str = "pdhg"
    multiscale: bool = False

    @cached_property
    def window(self) -> Window:
        return Window.of(self.problem)

    def solve(
        self, parameters: JointParameters, watch: Watch = unwatched, start: np.ndarray | None = None
    ) -> Solution:
        """By default from the TV reconstruction. ``start`` is in units of the scale."""
        if self.multiscale:
            return self._in_a_window(parameters, watch)
        if start is None:
            tv = _tv.solve(self.problem, priors=_priors.on_image(self.priors or []) or None)
            start = self.problem.normalised("start", tv.image)
        return self.descend(parameters, start, watch)

    def _in_a_window(self, parameters: JointParameters, watch: Watch) -> Solution:
        def solve(inner: Problem, watch: Watch) -> Solution:
            return _from_coarse(
                replace(self, problem=inner), carried(parameters, self.problem, inner), watch
            )

        return _multiscale.windowed(self.window, self._settings(parameters), watch, solve)

    def descend(self, parameters: JointParameters, u: np.ndarray, watch: Watch) -> Solution:
        model = self._model(parameters)

        def solution(state: descent.Descent) -> Solution:
            return self._solution(parameters, state.x, state.y, state.energy, state.reason)

        def report(state: descent.Descent) -> None:
            watch(solution(state), self.iterations)

        last = descent.minimise(
            model.energy,
            model.u_step,
            model.v_step,
            u,
            model.project(u),
            tau_x=_TAU * model.stiffness,
            inertia=_INERTIA,
            iterations=self.iterations,
            tolerance=self.tolerance,
            callback=None if watch is unwatched else report,
        )
        return solution(last)

    def complete(self, parameters: JointParameters, u: np.ndarray, watch: Watch) -> Solution:
        """One v-step, for an image that is the minimiser already."""
        model = self._model(parameters)
        start = model.project(u)
        v = model.v_step(u, start)
        energy = np.array([model.energy(u, start), model.energy(u, v)])
        found = self._solution(parameters, u, v, energy, "settled")
        watch(found, 1)
        return found

    def _model(self, parameters: JointParameters) -> JointModel:
        problem, full = self.problem, self.problem.scan.full
        return JointModel(
            full.R,
            (full.data / problem.scale).astype(np.float32),
            parameters,
            lower=problem.bounds.lower,
            upper=problem.bounds.upper,
            solver=self.solver,
            sample_weights=full.weights,
            regularisers=self.priors,
        )

    def _solution(
        self,
        parameters: JointParameters,
        u: np.ndarray,
        v: np.ndarray,
        energy: np.ndarray,
        reason: str,
    ) -> Solution:
        """In the data's units."""
        problem = self.problem
        sinogram = v.astype(float) * (problem.scale * problem.norm)
        return Solution(problem.image(u), energy, self._settings(parameters), reason, sinogram)

    def _settings(self, parameters: JointParameters) -> dict[str, object]:
        return self.problem.settings | {
            "iterations": self.iterations,
            "tolerance": self.tolerance,
            "parameters": asdict(parameters),
            "solver": self.solver,
            "multiscale": self.multiscale,
        }


def from_coarse(problem: Problem, parameters: JointParameters) -> np.ndarray:
    """The image that ``multiscale`` gives within a window, in the data's units."""
    return _from_coarse(Run(problem, iterations=FINE_ITERATIONS), parameters, unwatched).image


def _from_coarse(run: Run, parameters: JointParameters, watch: Watch) -> Solution:
    problem, size = run.problem, max(run.problem.scan.shape)
    if not parameters.beta2 and tie_to_data(parameters):
        # The model is then TV's, so from TV's minimiser one v-step completes it.
        u = _tv.from_coarse(replace(problem, weight=parameters.beta1 / tie_to_data(parameters)))
        return run.complete(parameters, u, watch)
    if size <= _COARSEST:
        longer = replace(run, iterations=max(run.iterations, ITERATIONS))
        return longer.descend(parameters, _tv.from_coarse(problem), watch)

    coarse = _coarse.coarser(problem, 2)
    image = from_coarse(coarse, carried(parameters, problem, coarse, 2))
    u = problem.normalised("start", _coarse.enlarged(image, 2, problem.scan.shape))
    return run.descend(parameters, u, watch)


def carried(
    parameters: JointParameters, old: Problem, new: Problem, factor: float = 1
) -> JointParameters:
    """The weights that mean the same on another grid, with pixels ``factor`` times as wide."""
    p = parameters
    thinning = len(old.scan.full.angles) / len(new.scan.full.angles)
    return replace(
        p,
        beta1=p.beta1 * new.weight / old.weight if old.weight else p.beta1,
        beta2=p.beta2 / (factor * thinning),
        rho=p.rho / thinning,
        sigma=p.sigma / thinning,
    )


def tie_to_data(p: JointParameters) -> float:
    """Without beta2, v lies between R u and b, and ties them like two springs in series."""
    springs = p.alpha1_measured + p.alpha3
    return p.alpha2 + (p.alpha1_measured * p.alpha3 / springs if springs else 0)
