"""``method="auto"``: blend the candidates that best predict views they were not shown."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _defaults, _variational
from .._scan import Scan
from .._solution import Solution, Watch
from . import ellipses
from .priors import NAMES, Candidates

_WITHHELD = 0.08  # of the samples, at each end of the arc
_FEWEST_VIEWS, _SMALLEST = 6, 16  # below these there is nothing to spare, or no shape to find
_RESOLUTION = 0.015  # relative differences in squared error below this mean little
_TV_FAVOUR, _LEAST_VOTE = 1.5, 0.08


def auto(
    scan: Scan,
    watch: Watch,
    *,
    blend: Mapping[str, float] | None = None,
    weight: float | None = None,
    scale: float | None = None,
    upper: float | None = None,
    support: ArrayLike | None = None,
) -> Solution:
    """A weighted mean of the `Candidates`, whose shares are chosen unless ``blend`` gives them."""
    settings, bound = _variational._resolve(scan, weight, scale, upper, support, 1, 0)
    settings = {name: settings[name] for name in ("weight", "scale", "upper")}
    shares = None if blend is None else _checked(blend)
    whole = Candidates(scan, settings, bound)
    energy: list[float] = []
    total = 2 * len(NAMES) if shares is None else len(shares)

    def report(image: np.ndarray) -> None:
        energy.append(float(np.nansum((scan.R.forward(image) - scan.data) ** 2)) / 2)
        watch(Solution(image, energy, settings), total)

    evidence: dict[str, Any] = {}
    if shares is None:
        shares, evidence = _choose(whole, report)
    settings["blend"] = shares
    image, so_far = np.zeros(scan.R.shape), 0.0
    for name, share in shares.items():
        image, so_far = image + share * whole.image(name), so_far + share
        report(image / so_far)
    if evidence and whole.level is not None:
        evidence["level"] = whole.level
    return Solution(image / so_far, energy, settings, evidence=evidence)


def _checked(blend: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(blend, Mapping):
        raise TypeError(f"blend must be a dict of shares, such as {{'binary': 1}}, not {blend!r}")
    for name, share in blend.items():
        _checks.choice("a name in blend", name, NAMES)
        _checks.number(f"the share of {name!r}", share)
    if not any(blend.values()):
        raise ValueError("blend must give some candidate a share above 0")
    return {name: float(blend[name]) for name in NAMES if blend.get(name)}


def _choose(
    whole: Candidates, report: Callable[[np.ndarray], None]
) -> tuple[dict[str, float], dict[str, Any]]:
    """The shares, and the evidence for them."""
    scan, noise = whole.scan, _defaults.summarise(whole.scan).noise
    small = len(scan.angles) < _FEWEST_VIEWS or min(scan.size, scan.data.shape[1]) < _SMALLEST
    if small or whole.empty:
        reason = "the scan is too small to test on" if small else "the views show no object"
        return {"tv": 1.0}, {"summary": f"Chose tv: {reason}.", "noise": noise}
    inner, outer = _split(scan)
    trial = Candidates(inner, whole.settings, whole.bound)
    trial.shapes = ellipses.refit(inner, whole.shapes)
    errors = {}
    for name in NAMES:
        if name != "ellipses" or len(whole.shapes):
            errors[name] = _error(outer, trial.image(name))
            report(trial.image(name))

    # A vote falls with the fourth power of the error that noise does not explain.
    best = min(errors.values())
    floor = min(best, _error(inner, trial.image("edges"))) - _RESOLUTION * best
    merit = {name: (best - floor) / (error - floor) for name, error in errors.items()}
    votes = {name: m**4 * (_TV_FAVOUR if name == "tv" else 1) for name, m in merit.items()}
    votes = {name: v for name, v in votes.items() if v >= _LEAST_VOTE * sum(votes.values())}
    votes = {name: v / sum(votes.values()) for name, v in votes.items()}

    # Fall back towards TV if the withheld views moved the blend about as far as it lies from TV,
    # or if TV did nearly as well: the more so if the wedge is narrow or the views are cut short.
    now, before = (sum(v * c.image(name) for name, v in votes.items()) for c in (whole, trial))
    departure = float(np.sum((now - whole.image("tv")) ** 2))
    doubt = float(np.sum((now - before) ** 2)) / departure if departure else 0.0
    unfair = 6 * max(0, 1 - scan.gaps.max() / 90) + 10 * _truncated(scan, noise)
    doubt += merit["tv"] * (merit["tv"] + unfair)
    shares = {name: votes.get(name, 0) + doubt * (name == "tv") for name in NAMES}
    shares = _checked({name: round(v / (1 + doubt), 2) for name, v in shares.items()})

    chosen = " + ".join(
        f"{v:.0%} {name}" for name, v in sorted(shares.items(), key=lambda x: -x[1])
    )
    ratios = ", ".join(f"{name} {np.sqrt(e / errors['tv']):.2f}" for name, e in errors.items())
    return shares, {
        "summary": f"Chose {chosen}. Errors on {len(outer.angles)} withheld views: {ratios}.",
        "noise": noise,
        "withheld_angles": outer.angles.tolist(),
        "errors": {name: error**0.5 for name, error in errors.items()},
        "ellipses": ellipses.describe(whole.shapes),
    }


def _truncated(scan: Scan, noise: float) -> bool:
    """Whether a tenth of the rays at the ends of the detector, or past the image, meet matter."""
    width = scan.data.shape[1]
    rim = scan.data[
        :, abs(np.arange(width) - (width - 1) / 2) > min(width / 2 - 2, 0.7 * scan.size)
    ]
    return bool(np.sum(rim > 0.1 * np.nanmax(scan.data) + 2 * noise) > 0.1 * np.sum(~np.isnan(rim)))


def _error(scan: Scan, image: np.ndarray) -> float:
    """The mean squared error of the image's views, kept above 0."""
    return float(np.nanmean((scan.R.forward(image) - scan.data) ** 2)) or 1e-300


def _split(scan: Scan) -> tuple[Scan, Scan]:
    """The inner views, and those on either side of the widest gap."""
    order = np.roll(np.arange(len(scan.angles)), -1 - scan.gaps.argmax())
    counts = (~np.isnan(scan.data[order])).sum(axis=1)
    middle = (np.cumsum(counts) - counts / 2) / counts.sum()
    outer = np.zeros(len(order), bool)
    outer[order[abs(middle - 0.5) > 0.5 - _WITHHELD]] = outer[order[[0, -1]]] = True
    inner, rest = (Scan(scan.data[k], scan.angles[k], scan.size) for k in (~outer, outer))
    return inner, rest
