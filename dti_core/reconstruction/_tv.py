"""TV reconstruction, and the same with the user's own regularisers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _priors
from .._priors import Prior
from .._solvers.pdhg import Space
from ..terms import TV_STEP, DataFit, Solver, TotalVariation
from . import _coarse, _multiscale
from ._problem import Problem, pose
from ._scan import Scan
from ._solution import Solution, Watch, reason, unwatched
from ._window import Window

_ITERATIONS = 2000
_TOLERANCE = 1e-3

# Under an exact fit the weight does not change the minimiser. These two reach it quickly.
_EXACT_WEIGHT = 3e-5
_EXACT_STEP = 1e-3 / _EXACT_WEIGHT

# On a large grid, the duality gap overstates the energy's excess twentyfold or more. It does so
# less in a small window, where the tolerance is tightened.
_MULTISCALE_TOLERANCE = 2e-2
_SIZE_OF_THE_LOOSE_GAP = 400  # pixels
_NARROW_ARC = 60  # degrees
_TIGHTEST_FOR_AN_ARC = 0.25
_NOT_YET_NEGLIGIBLE = 4  # times fainter than the scale and the weight expect
_COARSEST = 80  # pixels across, at most
_COARSEST_ITERATIONS = 120
_ITERATIONS_A_LEVEL = 60
_SIZE_OF_THE_USUAL_STEP = 96  # pixels. On a larger grid, a change has farther to travel.
_LONGEST_STEP = 6  # times the usual


def tv(
    scan: Scan,
    watch: Watch,
    *,
    weight: float | None = None,
    scale: float | None = None,
    upper: float | None = None,
    support: ArrayLike | None = None,
    nonnegative: bool = True,
    regularisers: Sequence[Prior] | None = None,
    exact: bool = False,
    start: ArrayLike | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
    multiscale: bool | None = None,
) -> Solution:
    """Minimise ``1/2 |S R u - b|^2 + weight TV(u)``, or if ``exact`` TV(u) given ``S R u = b``."""
    problem = pose(scan, weight, scale, upper, support, nonnegative)
    return solve(
        problem,
        watch,
        priors=None if regularisers is None else _priors.checked(regularisers),
        exact=_checks.switch("exact", exact),
        start=None if start is None else problem.normalised("start", start),
        iterations=_ITERATIONS if iterations is None else _checks.count("iterations", iterations),
        tolerance=None if tolerance is None else _checks.number("tolerance", tolerance),
        multiscale=_multiscale.chosen(multiscale, iterations, tolerance),
    )


def solve(
    problem: Problem,
    watch: Watch = unwatched,
    *,
    priors: Sequence[Prior] | None = None,
    exact: bool = False,
    start: np.ndarray | None = None,
    iterations: int = _ITERATIONS,
    tolerance: float | None = None,
    multiscale: bool = False,
) -> Solution:
    """`tv`, once its options have been checked."""
    is_plain = priors is None and start is None and not exact and problem.weight > 0
    multiscale = multiscale and is_plain and _multiscale.applies(problem)
    if tolerance is None:
        tolerance = _MULTISCALE_TOLERANCE if multiscale else _TOLERANCE
    run = _Run(iterations, tolerance, exact, multiscale)
    if multiscale:
        window = Window.of(problem)
        return _multiscale.windowed(window, run.settings(problem), watch, run.from_coarse)

    priors = _priors.weighted(_priors.checked(priors), _EXACT_WEIGHT if exact else problem.weight)
    # A regulariser on the sinogram sees the views of the wedge too.
    views = problem.scan.full if _priors.on_sinogram(priors) else problem.scan
    start = np.zeros(views.shape) if start is None else start
    terms = [problem.fit(views, exact), *priors]
    solver = problem.solver(terms, start, views, _EXACT_STEP if exact else None)
    return run.to_the_end(problem, solver, watch)


def from_coarse(problem: Problem) -> np.ndarray:
    """The image that ``multiscale`` gives within a window, in units of the scale."""
    run = _Run(_ITERATIONS, _MULTISCALE_TOLERANCE, exact=False, multiscale=True)
    return problem.normalised("image", run.from_coarse(problem, unwatched).image)


class _Run(NamedTuple):
    iterations: int
    tolerance: float
    exact: bool
    multiscale: bool

    def settings(self, problem: Problem) -> dict[str, object]:
        return problem.settings | self._asdict()

    def from_coarse(self, problem: Problem, watch: Watch) -> Solution:
        run = self._replace(tolerance=_tightening(problem) * _loosening(problem) * self.tolerance)
        return run.to_the_end(problem, _warmed(problem).solver, watch)

    def to_the_end(self, problem: Problem, solver: Solver, watch: Watch) -> Solution:
        settings = self.settings(problem)
        energy: list[float] = []
        for progress in solver.track(self.tolerance):
            energy.append(progress.energy / _EXACT_WEIGHT if self.exact else progress.energy)
            ending = reason(len(energy), self.iterations, progress.converged)
            if watch is not unwatched:
                image = problem.image(solver.image)
                watch(Solution(image, energy, settings, ending), self.iterations)
            if ending != "running":
                break
        return Solution(problem.image(solver.image), energy, settings, ending)


def _tightening(problem: Problem) -> float:
    """Under 1 in a small window, and for a narrow arc, whose images differ little in energy."""
    scan = problem.scan
    of_size = min(1, max(scan.shape) / _SIZE_OF_THE_LOOSE_GAP)
    of_arc = (scan.arc / _NARROW_ARC) ** 2
    return of_size * float(np.clip(of_arc, _TIGHTEST_FOR_AN_ARC, 1))


def _loosening(problem: Problem) -> float:
    """Over 1 if both the scale and the weight are meant for a far brighter object.

    That is so for the vacuum in a volume. Its slices converge slowly, in digits that nobody sees.
    """
    faintness = min(1 / problem.brightness, problem.weight / problem.default_weight)
    return max(1, faintness / _NOT_YET_NEGLIGIBLE)


class _Level(NamedTuple):
    solver: Solver
    fit: DataFit
    prior: TotalVariation


def _warmed(problem: Problem) -> _Level:
    """A solver whose image and dual variables come from a grid half as fine, and so on down."""
    scan, size = problem.scan, max(problem.scan.shape)
    fit, prior = problem.fit(), TotalVariation(problem.weight)
    solver = problem.solver([fit, prior], np.zeros(scan.shape), step=long_step(problem))
    if size <= _COARSEST or not problem.weight:
        return _Level(solver, fit, prior)

    coarse = _coarse.coarser(problem, 2)
    below = _warmed(coarse)
    u = below.solver.run(_COARSEST_ITERATIONS if size <= 2 * _COARSEST else _ITERATIONS_A_LEVEL)
    image = _coarse.enlarged(coarse.image(u), 2, scan.shape)

    # The fit's dual variable is the residual, and TV's is its weight times the edges' normals.
    lengths = 2 * coarse.scale * coarse.norm * below.solver.dual_variable(below.fit)
    residual = _coarse.spread(lengths, coarse.scan, scan, 2) / (problem.scale * problem.norm)
    normals = below.solver.dual_variable(below.prior) / coarse.weight
    duals = {
        fit: residual * (scan.trust > 0),
        prior: [problem.weight * _coarse.enlarged(part, 2, scan.shape) for part in normals],
    }
    solver.restart(problem.normalised("image", image), duals)
    return _Level(solver, fit, prior)


def long_step(problem: Problem) -> float | None:
    """The quickest step for TV on this grid. It is None if there is no TV."""
    if not problem.weight:
        return None
    scan = problem.scan
    stretch = np.clip(max(scan.shape) / _SIZE_OF_THE_USUAL_STEP, 1, _LONGEST_STEP)
    for_tv = stretch * problem.brightness * TV_STEP / problem.weight
    for_the_fit = problem.fit().largest_step(Space.of_images(np.empty(scan.shape)))
    return min(for_tv, for_the_fit)  # The second is the smaller if there is little noise.
