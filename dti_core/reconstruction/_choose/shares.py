"""Choose the candidates' shares: the mixture that best predicts views which none of them saw.

With r_k the residual of candidate k on the withheld views, the shares w >= 0 sum to 1 and minimise

    mean (sum of w_k r_k)^2  +  caution * unexplained * |w - usual shares|^2.

``unexplained`` is the least withheld error, less the noise. While it is large no candidate has
understood the object, so small differences between them prove little. The constants were set on the
development cases of the quality benchmark.

On a large grid, where each candidate takes long, one keeps its share only if it is worth its time.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._estimates.vacuum import in_vacuum
from ..._kernels import blas
from .._defaults import noise_in_pixels
from .._methods import window
from .._methods.candidates import Candidates, ellipse_fit, ellipses, sought
from .._problem import LARGE, Problem
from .._scan import Scan
from .._settings import Settings, Shares
from . import strength
from .judge import CLEAR_LEAD, Verdict, can_test, judge, together


class _Belief(NamedTuple):
    """What to expect before the test. Joint takes part only if it has passed a test of its own."""

    usual: Shares
    caution: float


_IN_VACUUM = _Belief({"tv": 0.1, "edges": 0.2, "learned": 0.7, "joint": 3.0}, caution=0.3)
_OF_ONE_MATERIAL = _IN_VACUUM._replace(usual=_IN_VACUUM.usual | {"binary": 0.5})
# Matter beyond the detector leaves the network less to go by.
_IN_A_MEDIUM = _IN_VACUUM._replace(usual={"tv": 0.75, "learned": 0.25, "joint": 1.0})
# Without the bound at 0, the network's guesses are held by very little.
_SIGNED = _Belief({"tv": 0.9, "learned": 0.1, "joint": 1.0}, caution=1.0)

_AS_CLOSE = 1.05  # times another candidate's squared error on the seen views

# Without a wedge, a withheld view is much like its neighbours, and rewards a closer fit to their
# errors. And no withheld ray runs along a slab's faces, which these priors round off. The test then
# favours priors that do harm, so their shares have a limit.
_MOST_IF_BLIND = {"learned": 0.15, "joint": 0.15}

_QUIET = 1.0  # noise, in units of one pixel's part of a ray

_LEAST_SHARE = 0.08  # a smaller one is not worth a reconstruction

# On a large grid the least share is in proportion to the time. TV and the network always run. The
# error on the withheld views is no measure of the gain: it may stay while the image's halves.
_WORTH_ITS_TIME = {"sirt": 0.15, "edges": 0.15, "binary": 0.15, "ellipses": 0.3, "joint": 0.3}

_LARGEST_TRIAL = 200  # pixels across


def choose(
    settings: Settings, names: Sequence[str], others: Sequence[Scan]
) -> tuple[Shares, dict[str, Any]]:
    """The shares, and the evidence for them. In a stack, some other slices have a say too."""
    elsewhere = [replace(settings.problem, scan=scan, neighbours={}) for scan in others]
    settings = _in_its_window(settings, settings.problem)
    problem = settings.problem
    evidence: dict[str, Any] = {"noise": problem.summary.noise}
    whole = Candidates(settings)
    if excuse := _why_no_test(whole):
        return {"tv": 1.0}, {"summary": f"Chose tv: {excuse}."} | evidence

    with blas.one_thread:  # so that every worker makes the same choice
        entered = [name for name in names if _takes_part(name, settings)]
        verdict, shapes = _trial(settings, entered)
        no_ellipses = [name for name in entered if name != "ellipses"]
        taking_part = entered if len(shapes) else no_ellipses
        more = [_trial(_in_its_window(settings, each), taking_part)[0] for each in elsewhere]
        verdict = together([verdict, *more], taking_part)

        shares = _mixture(verdict, problem, taking_part)
        if "ellipses" not in shares:
            shapes = ellipse_fit.refit(problem.scan, problem.nonnegative, shapes)
        elif not len(shapes := whole.shapes()):  # With all the views, the search finds none.
            shares = _mixture(verdict, problem, no_ellipses)
    if "ellipses" in names:
        evidence["ellipses"] = ellipses.describe(shapes)
    errors = {name: math.sqrt(error) for name, error in verdict.on_withheld.items()}
    evidence |= {"withheld_angles": verdict.withheld_angles, "errors": errors}
    return shares, {"summary": _summary(shares, errors, len(verdict.withheld_angles))} | evidence


def _in_its_window(settings: Settings, problem: Problem) -> Settings:
    return replace(settings, problem=window.inner(problem) if settings.multiscale else problem)


def _takes_part(name: str, settings: Settings) -> bool:
    problem = settings.problem
    if name == "joint":  # It is the dearest, and its own test on a coarser grid is cheap.
        inner = problem if settings.multiscale else window.inner(problem, False)
        return strength.is_won(strength.trial(problem, inner), problem)
    if name == "sirt":  # It lets the noise into the image, where withheld views hardly see it.
        return name in settings.candidates or noise_in_pixels(problem.summary) < _QUIET
    return True


def _trial(settings: Settings, names: Sequence[str]) -> tuple[Verdict, ellipses.Ellipses]:
    """The verdict, and the ellipses that the seen views show. With none, "ellipses" is "edges"."""
    problem = settings.problem
    halvings = 0 if settings.candidates else math.ceil(math.log2(problem.size / _LARGEST_TRIAL))
    factor = 2 ** max(halvings, 0)
    shapes = ellipses.Ellipses()

    def contest(fine: Problem, small: Problem) -> dict[str, np.ndarray]:
        nonlocal shapes
        # TV need not be solved finely to be compared, but for the user's own candidates.
        rough = replace(settings, multiscale=not settings.candidates)
        if "ellipses" in names:  # on the fine grid, since a coarse one blurs their edges
            shapes = sought(fine, rough.multiscale, True)  # thoroughly
        moved = ellipse_fit.refit(small.scan, small.nonnegative, shapes.magnified(1 / factor))
        offered = Candidates(replace(rough, problem=small), moved)
        stand_ins = {} if len(shapes) else {"ellipses": "edges"}
        return {name: offered.image(stand_ins.get(name, name)) for name in names}

    return judge(problem, contest, factor), shapes


def _mixture(verdict: Verdict, problem: Problem, names: Collection[str]) -> Shares:
    """Of these candidates. On a large grid, the one that least repays its time is left out."""
    shares = _best_of(verdict, problem, names)
    worth = {
        name: shares[name] / least for name, least in _WORTH_ITS_TIME.items() if name in shares
    }
    if problem.size <= LARGE or min(worth.values(), default=1) >= 1:
        return shares
    poorest = min(worth, key=lambda name: worth[name])
    return _mixture(verdict, problem, [name for name in names if name != poorest])


def _best_of(verdict: Verdict, problem: Problem, names: Collection[str]) -> Shares:
    residuals = np.array([verdict.residuals[name] for name in names])
    least = min(verdict.on_withheld[name] for name in names)
    unexplained = max(least - verdict.noise**2, 0)
    belief = _belief(problem, verdict.on_seen)
    usual = np.array([belief.usual.get(name, 0) for name in names])
    weights = best_mixture(residuals, usual / usual.sum(), belief.caution * unexplained)
    best = {"tv": 0.0} | _worthwhile(dict(zip(names, weights, strict=True)))
    shares = _earned(_limited(best, problem.scan), verdict)
    return {name: share for name in names if (share := round(float(shares.get(name, 0)), 2))}


def best_mixture(residuals: np.ndarray, usual: np.ndarray, pull: float) -> np.ndarray:
    """The w >= 0 of sum 1 that minimises ``|w @ residuals|^2 + pull |w - usual|^2``."""
    from scipy import optimize  # which is slow to load, and no other method needs

    # As w sums to 1, w - usual is linear in w, and the whole is |matrix @ w|^2.
    departure = np.eye(len(usual)) - usual[:, None]
    matrix = np.vstack([residuals.T, np.sqrt(pull) * departure])
    matrix = matrix / (np.linalg.norm(matrix) or 1)
    # Any pull of the sum towards 1 gives the right direction, since |matrix @ w|^2 only scales.
    with_sum = np.vstack([matrix, np.ones(len(usual))])
    w, _ = optimize.nnls(with_sum, np.append(np.zeros(len(matrix)), 1))
    return w / w.sum()


def _why_no_test(whole: Candidates) -> str:
    if not can_test(whole.problem.scan):
        return "the scan is too small to test on"
    return "the views show no object" if whole.empty else ""


def _belief(problem: Problem, on_seen: dict[str, float]) -> _Belief:
    if not problem.nonnegative:
        return _SIGNED
    if not in_vacuum(problem.scan.data):
        return _IN_A_MEDIUM
    # One material is a strong claim. It is likely true if it fits as well as any few edges do.
    is_binary = "binary" in on_seen and on_seen["binary"] < _AS_CLOSE * on_seen["edges"]
    return _OF_ONE_MATERIAL if is_binary else _IN_VACUUM


def _limited(shares: Shares, scan: Scan) -> Shares:
    """What a candidate has above its limit goes to TV."""
    rows, columns = scan.shape
    limits = {} if scan.has_wedge and rows == columns else _MOST_IF_BLIND
    return _rest_to_tv({name: min(share, limits.get(name, 1)) for name, share in shares.items()})


def _earned(shares: Shares, verdict: Verdict) -> Shares:
    """If most of TV's withheld error is noise, the mixture must lead by more than that explains."""
    if verdict.on_withheld["tv"] > 2 * verdict.noise**2:
        return shares
    mixed = np.sum([share * verdict.residuals[name] for name, share in shares.items()], axis=0)
    trust = np.clip(verdict.lead(mixed, verdict.residuals["tv"]) - CLEAR_LEAD, 0, 1)
    return _rest_to_tv({name: trust * share for name, share in shares.items()})


def _rest_to_tv(shares: Shares) -> Shares:
    return shares | {"tv": shares["tv"] + 1 - sum(shares.values())}


def _worthwhile(shares: Shares) -> Shares:
    """Without the small ones."""
    least = min(_LEAST_SHARE, max(shares.values()))
    kept = {name: share for name, share in shares.items() if share >= least}
    return {name: share / sum(kept.values()) for name, share in kept.items()}


def _summary(shares: Shares, errors: dict[str, float], withheld: int) -> str:
    largest_first = sorted(shares, key=lambda name: -shares[name])
    chosen = " + ".join(f"{shares[name]:.0%} {name}" for name in largest_first)
    ratios = ", ".join(f"{name} {errors[name] / (errors['tv'] or 1):.2f}" for name in errors)
    return f"Chose {chosen}. Errors on {withheld} withheld views: {ratios}."
