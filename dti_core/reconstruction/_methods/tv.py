"""TV reconstruction, and the same with the user's own regularisers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import _priors
from ..._solvers.pdhg import Progress
from ...terms import DataFit, Solver, TotalVariation
from .. import _defaults, _pyramid
from .._problem import Problem, remembered
from .._settings import MULTISCALE_TOLERANCE, Settings
from .._solution import Solution, Watch, reason, unwatched

# Under an exact fit the weight does not change the minimiser. These two reach it quickly.
_EXACT_WEIGHT = 3e-5
_EXACT_STEP = 1e-3 / _EXACT_WEIGHT

_COARSEST = 80  # pixels across, at most
_ITERATIONS_A_LEVEL = 60  # and twice as many on the coarsest, which starts from nothing

_REST = 10  # iterations, in which no pixel may move by more than a part of its noise:
_EARLY = 0.12  # this with ``early_stop``, after which the image's error hardly falls,
_LATE = 0.005  # and this without, after which the image is the minimiser to about 2%.
_PIXELS_WORTH_SAVING = 120_000  # On fewer, iterations are cheap, and the part is smaller.

_SIZE_OF_THE_LOOSE_GAP = 400  # pixels
_NARROW_ARC = 60  # degrees
_TIGHTEST_FOR_AN_ARC = 0.25
_NOT_YET_NEGLIGIBLE = 4  # times fainter than the scale and the weight expect


def solve(settings: Settings, watch: Watch = unwatched) -> Solution:
    """**tv** minimises ``1/2 |S R u - b|^2 + weight TV(u)``.

    regularisers : list of terms.Regulariser, TotalVariation, Infimum or Denoiser
        These take the place of TV, and are multiplied by ``weight``. One on the sinogram sees R u
        over the whole half turn.
    start : array_like
        The image to start from.
    exact : bool
        Fit noiseless data exactly. The energy is then TV(u), in units of ``scale``.
    iterations : int
        The most to run: 2000.
    tolerance : float
        The relative duality gap to reach: 1e-3, or with multiscale 2e-2. Multiscale lowers it for
        a grid under 400 pixels and for an arc under 60 degrees. It also stops once no pixel moves
        by more than a limit, which is in proportion to this: see ``early_stop``.
    """
    problem = settings.problem
    if settings.multiscale:
        solver = _from_coarse(problem)
        track = settling(solver, problem, settings.tolerance)
    else:
        solver = _direct(settings)
        track = solver.track(settings.tolerance)

    energy: list[float] = []
    for progress in track:
        energy.append(progress.energy / _EXACT_WEIGHT if settings.exact else progress.energy)
        ending = reason(len(energy), settings.iterations, progress.converged)
        if watch is not unwatched:
            watch(Solution(problem.image(solver.image), energy, ending), settings.iterations)
        if ending != "running":
            break
    return Solution(problem.image(solver.image), energy, ending)


@remembered
def minimiser(problem: Problem, multiscale: bool) -> np.ndarray:
    """The image from which the other methods start, in units of the scale."""
    return problem.normalised("image", solve(Settings.of("tv", problem, multiscale)).image)


def settling(
    solver: Solver, problem: Problem, tolerance: float = MULTISCALE_TOLERANCE
) -> Iterator[Progress]:
    """As `Solver.track` from a coarse start, but it has also converged once the image is at rest.

    TV goes on moving what no ray constrains, such as a lamella's layers, and the gap stays open for
    as long. But the data fix a pixel only to about their noise over the root of the number of
    views. The image is at rest when no pixel moves by more than a small part of that, so a small
    feature counts in full.
    """
    scan, summary = problem.scan, problem.summary
    noise = _defaults.noise_in_pixels(summary) * summary.height / problem.scale
    part = (_EARLY if problem.early_stop else _LATE) * tolerance / MULTISCALE_TOLERANCE
    part *= min(1, math.prod(scan.shape) / _PIXELS_WORTH_SAVING)
    part *= problem.haste  # A longer step moves every pixel so much farther.
    least_move = part * _leeway(problem) * noise / math.sqrt(len(scan.angles))

    earlier = None
    for done, (energy, converged) in enumerate(solver.track(_leeway(problem) * tolerance), start=1):
        if done % _REST == 0:
            if earlier is not None:
                converged |= bool(abs(solver.image - earlier).max() < least_move)
            earlier = solver.image.copy()
        yield Progress(energy, converged)


def _direct(settings: Settings) -> Solver:
    problem, exact = settings.problem, settings.exact
    weight = _EXACT_WEIGHT if exact else problem.weight
    priors = _priors.weighted(_priors.checked(settings.regularisers), weight)
    # A regulariser on the sinogram sees the views of the wedge too.
    views = problem.scan.full if _priors.on_sinogram(priors) else problem.scan
    start = np.zeros(views.shape) if settings.start is None else settings.start
    terms = [problem.fit(views, exact), *priors]
    return problem.solver(terms, start, views, _EXACT_STEP if exact else None)


class _Level(NamedTuple):
    """A solver on one grid of the pyramid, and its two terms."""

    problem: Problem
    solver: Solver
    fit: DataFit
    prior: TotalVariation


def _from_coarse(problem: Problem) -> Solver:
    """A solver whose image and dual variables come from coarser grids."""
    coarsest = _COARSEST if problem.weight else problem.size
    return _pyramid.coarse_to_fine(problem, _pyramid.coarser, coarsest, _warmed).solver


def _warmed(problem: Problem, below: _Level | None) -> _Level:
    scan = problem.scan
    fit, prior = problem.fit(), TotalVariation(problem.weight)
    solver = problem.solver([fit, prior], np.zeros(scan.shape), step=problem.long_step)
    if below is None:
        return _Level(problem, solver, fit, prior)

    coarse = below.problem
    u = below.solver.run(_ITERATIONS_A_LEVEL * (2 if coarse.size <= _COARSEST else 1))
    image = _pyramid.enlarged(coarse.image(u), 2, scan.shape)

    # The fit's dual variable is the residual, and TV's is its weight times the edges' normals.
    lengths = 2 * coarse.scale * coarse.norm * below.solver.dual_variable(below.fit)
    residual = _pyramid.spread(lengths, coarse.scan, scan, 2) / (problem.scale * problem.norm)
    normals = below.solver.dual_variable(below.prior) / coarse.weight
    duals = {
        fit: residual * (scan.trust > 0),
        prior: [problem.weight * _pyramid.enlarged(part, 2, scan.shape) for part in normals],
    }
    solver.restart(problem.normalised("image", image), duals)
    return _Level(problem, solver, fit, prior)


def _leeway(problem: Problem) -> float:
    """The factor on the tolerance that gives about the same error in any image."""
    # The gap overstates the error less on a small grid, and for a narrow arc.
    of_size = min(1, problem.size / _SIZE_OF_THE_LOOSE_GAP)
    of_arc = np.clip((problem.scan.arc / _NARROW_ARC) ** 2, _TIGHTEST_FOR_AN_ARC, 1)
    # In a volume, a slice of vacuum has the scale and the weight of a far brighter one. It
    # converges slowly, in digits that nobody sees.
    faintness = min(1 / problem.brightness, problem.weight / problem.default_weight)
    return float(of_size * of_arc * max(1, faintness / _NOT_YET_NEGLIGIBLE))
