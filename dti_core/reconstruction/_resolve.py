"""From the options and the data to one `Settings`. Every decision is made here, once.

An option means one thing, and passing back a default's value changes nothing. The one exception
is kept for programs that give weights of their own: see `_implied_by_weights`.
"""

from collections.abc import Collection, Mapping, Set
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _priors
from .._operator import image_shape
from .._warnings import warn
from ..parameters import JointParameters
from . import _defaults, _pyramid, _views
from ._choose import coupling, judge, shares, strength
from ._grid import Grid
from ._learned import stages
from ._learned.network import Network, load
from ._problem import HALO, Problem, pose
from ._scan import OperatorScan, Scan
from ._settings import CANDIDATES, DEFAULTS, Settings, Shares
from ._views import Views

Options = dict[str, Any]
Evidence = dict[str, Any]

_WEIGHTS = {"weight", "scale", "parameters"}  # their meaning depends on the grid
_HEAVY_NOISE = 0.07  # of the data's peak. It was rare in wedge-1's training.
_SHARE_DIGITS = 12  # so that 1 - 0.7 is the 0.3 that was chosen


class Geometry(NamedTuple):
    """The grid, the views on it, and the options with what they imply."""

    grid: Grid
    scan: Scan
    options: Options


def geometry(
    views: Views, method: str, size: Any, margin: Any, operator: Any, options: Options
) -> Geometry:
    """The quick half of the work, after which the data can be checked."""
    if operator is None:
        wanted = default_margin(size, ()) if margin is None else margin
        grid, scan = _parallel(views, size, wanted, _is_nonnegative(method, options))
    else:
        grid, scan = _with_operator(views, size, margin, operator)

    is_stored = size is not None and {"weight", "scale"} <= options.keys()
    own = options.keys() if is_stored else _own(method, scan, options)
    if not _gives_weights(own):
        return Geometry(grid, scan, options)
    if margin is None and grid.margin and not default_margin(size, own):
        grid, scan = _parallel(views, size, 0, _is_nonnegative(method, options))
    return Geometry(
        grid, scan, options | _implied_by_weights(method, scan, options, own, is_stored)
    )


def resolve(
    method: str, grid: Grid, scan: Scan, given: Options, others: Mapping[int, Scan]
) -> tuple[Settings, Evidence]:
    """The settings, and the evidence for those that withheld views chose.

    ``others`` are more slices of a stack, by their offsets. The near ones may be joined to this
    one, and the far ones help to choose the shares.
    """
    neighbours = {offset: each for offset, each in others.items() if abs(offset) <= HALO}
    far = [each for offset, each in others.items() if abs(offset) > HALO]
    options = DEFAULTS[method] | given
    if "weight" not in options:  # The classical methods have no prior.
        problem = Problem(scan, 0.0, 1.0, None, None, _is_nonnegative(method, given))
        return Settings.of(method, problem, False, **given), {}

    support = options["support"]
    support = None if support is None else grid.extend("support", support)
    weights = options["weight"], options["scale"]
    problem = pose(scan, *weights, options["upper"], support, options["nonnegative"])
    problem = replace(problem, early_stop=options["early_stop"])

    fields = {name: value for name, value in given.items() if name != "multiscale"}
    if "start" in given:
        fields["start"] = problem.normalised("start", grid.extend("start", given["start"]))
    if "network" in given:
        fields["network"] = load(given["network"])
    multiscale = options["multiscale"] and _suits_multiscale(problem, given)
    settings = Settings.of(method, problem, multiscale, **fields)

    evidence: Evidence = {}
    if "coupling" in options:
        settings, evidence = _coupled(settings, given, neighbours)
    if method == "joint":
        parameters, evidence = _joint_parameters(settings, given)
        settings = replace(settings, parameters=parameters)
    if method in ("learned", "auto"):
        network, runs = settings.network or _network(settings.problem), _runs(problem, given)
        settings = replace(settings, network=network, runs=runs)
        blend, more = _blend(settings, given, far)
        settings = replace(settings, blend=blend)
        if evidence and settings.coupling and coupling.harms_the_blend(settings):
            settings, more = resolve(method, grid, scan, given | {"coupling": 0.0}, others)
            evidence["summary"] = coupling.APART
        evidence = _together(more, evidence)
    return settings, evidence


def default_margin(size: Any, options: Collection[str]) -> int | str:
    """A side or weights that were given hold for that very grid. Otherwise the data decide."""
    is_slab = np.ndim(size) > 0
    is_fixed = size is not None or _gives_weights(options)
    return 0 if is_fixed and not is_slab else "auto"


def _parallel(views: Views, size: Any, margin: Any, nonnegative: bool) -> tuple[Grid, Scan]:
    grid = Grid.of(views.width if size is None else size)
    scan = _views.gather(views, grid.shape)
    if isinstance(margin, str):
        _checks.choice("margin", margin, ("auto",))
        grid = grid.holding(scan, nonnegative)
    else:
        grid = replace(grid, margin=_checks.count("margin", margin, least=0))
    if grid.margin:
        scan = replace(scan, shape=grid.shape, reach=grid.shape[1] / 2)
    return grid, scan


def _with_operator(views: Views, size: Any, margin: Any, operator: Any) -> tuple[Grid, Scan]:
    if margin or views.center != (views.width - 1) / 2:
        raise ValueError("an operator holds the whole geometry, so give it no center or margin")
    if size is None:
        rows, columns = image_shape(operator) or (views.width, views.width)
        size = rows if rows == columns else (rows, columns)
    grid = Grid.of(size)
    return grid, _views.with_operator(views, grid.shape, operator)


def _is_nonnegative(method: str, options: Options) -> bool:
    return (DEFAULTS[method] | options).get("nonnegative", False)


def _suits_multiscale(problem: Problem, given: Options) -> bool:
    """The user's own parts exist only on the user's grid, and a start needs no coarser one."""
    has_own_parts = "regularisers" in given or bool(given.get("candidates"))
    if has_own_parts or isinstance(problem.scan, OperatorScan):
        return False
    is_plain = "start" not in given and not given.get("exact") and problem.weight > 0
    return is_plain and problem.size > _pyramid.SMALL


def _coupled(
    settings: Settings, given: Options, neighbours: Mapping[int, Scan]
) -> tuple[Settings, Evidence]:
    """With the coupling given or chosen. The problem has its neighbours only if that is above 0."""
    problem, chosen = settings.problem, given.get("coupling")
    has_own_model = "regularisers" in given or isinstance(problem.scan, OperatorScan)
    if has_own_model or given.get("exact") or not problem.weight:
        if chosen:
            raise ValueError(
                "coupling needs a weight above 0, and no regularisers, operator or exact fit"
            )
        return replace(settings, coupling=None), {}
    if not neighbours:
        return replace(settings, coupling=chosen or None), {}

    joined = replace(settings, problem=replace(problem, neighbours=neighbours))
    evidence: Evidence = {}
    if chosen is None:
        chosen, evidence = coupling.choose(joined)
    return replace(joined if chosen else settings, coupling=chosen), evidence


def _together(first: Evidence, second: Evidence) -> Evidence:
    if not (first and second):
        return first or second
    return second | first | {"summary": f"{first['summary']} {second['summary']}"}


def _joint_parameters(settings: Settings, given: Options) -> tuple[JointParameters, Evidence]:
    """The weights that were given, and the rest from the data, at the strength given or chosen."""
    problem, own = settings.problem, given.get("parameters", {})
    if "strength" in given and "beta2" in own:
        raise ValueError("strength sets beta2, so give only one of them")
    usual = problem.joint_parameters
    if _priors.on_sinogram(settings.regularisers or []):
        # The usual beta2 is large, to make up for the paper's tiny A. The user's term has no A, so
        # it gets the weight that it would have in the method "tv".
        usual = replace(usual, beta1=problem.weight, beta2=problem.weight)

    share = given.get("strength", 1.0)
    evidence: Evidence = {}
    if _chooses_strength(problem.scan, given):
        share, evidence = strength.choose(problem, settings.multiscale)
    return replace(_defaults.at_strength(usual, problem.weight, share), **own), evidence


def _chooses_strength(scan: Scan, given: Options) -> bool:
    is_given = bool(given.keys() & {"strength", "parameters", "regularisers"})
    return not is_given and not isinstance(scan, OperatorScan) and judge.can_test(scan)


def _network(problem: Problem) -> Network:
    """On a quiet, non-negative slice that stands alone, the first is still a little the better."""
    is_quiet = problem.summary.noise <= _HEAVY_NOISE * problem.summary.peak
    is_plain = is_quiet and problem.nonnegative and not problem.neighbours
    return load("wedge-1" if is_plain else "wedge-2")


def _runs(problem: Problem, given: Options) -> int:
    """The network sees a large image at several sizes anyway, on the grids of its pyramid."""
    is_large = problem.size > stages.LARGEST_AT_ONCE
    return given.get("runs", stages.UNZOOMED_RUNS if is_large else len(stages.RUNS))


def _blend(settings: Settings, given: Options, far: list[Scan]) -> tuple[Shares, Evidence]:
    """The candidates' shares, in the order in which they are computed."""
    names = ["tv", "learned"] if settings.method == "learned" else list(CANDIDATES)
    names = [name for name in names if name not in settings.candidates] + [*settings.candidates]
    blend = given.get("blend")
    if "share" in given:
        blend = {"tv": round(1 - given["share"], _SHARE_DIGITS), "learned": given["share"]}
    if not settings.problem.nonnegative:
        if "binary" in (blend or {}):
            raise ValueError("'binary' is one bright material in vacuum, so it cannot be signed")
        names = [name for name in names if name != "binary"]
    if blend is None:
        return shares.choose(settings, names, far)
    for name in blend:
        _checks.choice("name in blend", name, tuple(names))
    return {name: blend[name] for name in names if blend.get(name)}, {}


# Weights that a user has tuned, and settings that a user has stored, must keep their images.


def _gives_weights(options: Collection[str]) -> bool:
    """With ``strength``, which is newer, the weights imply nothing."""
    return "strength" not in options and any(name in options for name in _WEIGHTS)


def _own(method: str, scan: Scan, options: Options) -> Set[str]:
    """The names of the options that do more than repeat a default."""
    if not _gives_weights(options):
        return options.keys()
    problem = pose(scan, None, None, None, None, _is_nonnegative(method, options))
    usual = Settings.of(method, problem, multiscale=problem.size > _pyramid.SMALL)
    at_strength = partial(_defaults.at_strength, problem.joint_parameters, problem.weight)
    defaults: dict[str, list[Any]] = {
        "weight": [problem.weight],
        "scale": [problem.scale],
        "parameters": [vars(at_strength(share)) for share in strength.CHOICES],
        "iterations": [usual.iterations],
        "tolerance": [usual.tolerance],
    }
    own = {name for name, value in options.items() if value not in defaults.get(name, [])}
    # A weight means nothing without the scale, so they are the user's own together.
    return own | (options.keys() & _WEIGHTS) if _gives_weights(own) else own


def _implied_by_weights(
    method: str, scan: Scan, options: Options, own: Set[str], is_stored: bool
) -> Options:
    """What a call with weights of its own has always meant, beside a margin of 0."""
    released: Options = {"early_stop": False, "coupling": 0.0, "runs": stages.UNZOOMED_RUNS}
    if not options.get("coupling"):
        released["network"] = "wedge-1"
    left_open = DEFAULTS[method].keys() - options.keys()
    implied = {name: value for name, value in released.items() if name in left_open}

    # Off the direct path, a run that is not convex or that is cut short would end elsewhere.
    fix_the_path = {
        "tv": {"iterations", "tolerance"},
        "joint": {"iterations", "weight", "parameters"},
        "auto": {"blend"},
    }
    if "multiscale" not in options and own & fix_the_path.get(method, set()):
        implied["multiscale"] = False

    if method == "joint" and "weight" in options and _chooses_strength(scan, options):
        implied["strength"] = 1.0
        warn(
            "strength",
            "with a weight of your own, the joint model takes its whole prior on the sinogram, "
            "and does not test it. Give strength too (--strength), from 0 to 1: without a weight, "
            "the result's evidence shows the one that withheld views choose",
        )

    # Settings without fine_iterations gave that limit as iterations.
    if method == "joint" and options.get("multiscale") and "fine_iterations" not in options:
        implied["fine_iterations"] = options.get("iterations", DEFAULTS[method]["fine_iterations"])
        if is_stored and "solver" in options:  # Whole settings: their coarsest grid ran the usual.
            implied["iterations"] = max(implied["fine_iterations"], DEFAULTS[method]["iterations"])
    return implied
