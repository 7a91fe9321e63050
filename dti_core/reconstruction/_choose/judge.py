"""A test that needs no truth: withhold the views beside the wedge, and see who predicts them."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .. import _pyramid
from .._problem import Problem
from .._scan import Scan

# From the problem without the withheld views, and its copy on the test's grid, to images on that.
Contest = Callable[[Problem, Problem], dict[str, np.ndarray]]

CLEAR_LEAD = 2.0  # deviations. A lead within the noise is no lead.

_WITHHELD = 0.08  # of the samples, at each end of the arc
_FEWEST_VIEWS = 6  # with fewer there is none to spare
_SMALLEST = 16  # pixels, in fewer of which there is no shape to find


@dataclass(frozen=True)
class Verdict:
    """How each contender did. Errors are mean squares, in the units of the problem's data."""

    withheld_angles: list[float]
    residuals: dict[str, np.ndarray]  # on the withheld views; their squares sum to the error
    on_withheld: dict[str, float]
    on_seen: dict[str, float]
    noise: float  # the standard deviation of a withheld sample

    def lead(self, residual: np.ndarray, rival: np.ndarray) -> float:
        """How much smaller a residual's error is than its rival's, in standard deviations.

        Both hold the same noise e. It adds ``2 <e, rival - residual>`` to the errors' difference.
        """
        chance = 2 * self.noise * np.linalg.norm(rival - residual) / np.sqrt(rival.size)
        return (_error(rival) - _error(residual)) / (float(chance) or 1e-300)


def judge(problem: Problem, contest: Contest, factor: int = 1) -> Verdict:
    """The contest never has the withheld views. A ``factor`` holds it on a coarser grid."""
    is_withheld = _to_withhold(problem.scan)
    withheld = problem.scan.part(is_withheld)
    fine = small = problem.with_views(lambda scan: scan.part(~is_withheld))
    if factor > 1:
        small = _pyramid.coarser(fine, factor).with_enough_tv()
        withheld = _pyramid.binned(withheld, factor)
    images = contest(fine, small)
    residuals = {name: factor * _residual(withheld, u) for name, u in images.items()}
    on_seen = {name: _error(factor * _residual(small.scan, u)) for name, u in images.items()}
    # Sparse counts and blurred noise look smoother than they are, but few images can fit them.
    usual_misfit = statistics.median_low(on_seen.values()) ** 0.5
    noise = max(factor * withheld.summary(problem.nonnegative).noise, usual_misfit)
    return Verdict(
        withheld.angles.tolist(),
        residuals,
        on_withheld={name: _error(residual) for name, residual in residuals.items()},
        on_seen=on_seen,
        noise=noise,
    )


def together(verdicts: Sequence[Verdict], names: Sequence[str]) -> Verdict:
    """One verdict on these contenders, from those of several slices."""
    residuals = {
        name: np.concatenate([each.residuals[name] for each in verdicts]) / len(verdicts) ** 0.5
        for name in names
    }
    return Verdict(
        verdicts[0].withheld_angles,
        residuals,
        on_withheld={name: _error(residuals[name]) for name in names},
        on_seen={name: statistics.fmean(each.on_seen[name] for each in verdicts) for name in names},
        noise=statistics.fmean(each.noise**2 for each in verdicts) ** 0.5,
    )


def can_test(scan: Scan) -> bool:
    views, bins = scan.data.shape
    return views >= _FEWEST_VIEWS and min(max(scan.shape), bins) >= _SMALLEST


def _to_withhold(scan: Scan) -> np.ndarray:
    """Marks the views on either side of the widest gap.

    With no wedge, that would make one, and favour the priors that are good at filling it. The
    views are then withheld singly, all round.
    """
    order = scan.along_the_arc
    if not scan.has_wedge:
        every = round(1 / (2 * _WITHHELD))
        return np.arange(len(order)) % every == every // 2

    counts = (~np.isnan(scan.data[order])).sum(axis=1)
    place = (np.cumsum(counts) - counts / 2) / counts.sum()  # from 0 to 1
    withheld = np.zeros(len(order), bool)
    withheld[order] = abs(place - 0.5) > 0.5 - _WITHHELD
    withheld[order[[0, -1]]] = True
    return withheld


def _residual(scan: Scan, image: np.ndarray) -> np.ndarray:
    """The image's views minus the data, weighted so that the squares sum to their mean."""
    difference = np.nan_to_num(scan.project(image) - scan.data)
    return (difference * np.sqrt(scan.trust / (scan.trust.sum() or 1))).ravel()


def _error(residual: np.ndarray) -> float:
    """It is kept above 0, to be divided by."""
    return float(np.sum(residual**2)) or 1e-300
