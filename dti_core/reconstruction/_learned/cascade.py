"""Guesses that alternate with fits to the data. Training and reconstruction both use this.

A stage shows the network the latest image, and gets a guess at the object. The next image is

    the minimiser of   1/2 |S R u - b|^2 + weight TV(u - guess),

which fits the data and keeps u - guess piecewise flat. So u takes the edges of the guess where the
data allow them. It need not take its values: adding a constant to the guess changes nothing.
"""

from functools import cached_property

import numpy as np
from scipy import fft

from ..._estimates.summary import bright_level, polarity
from ...terms import TotalVariation
from .._problem import Problem

OWN_PICTURES = 5  # that the network is shown of the slice itself
NEIGHBOURS = ((-1,), (1,), (-2, -3), (2, 3))  # the offsets of the slices in each further picture
PICTURES = OWN_PICTURES + len(NEIGHBOURS)
NUMBERS = 4  # that the network is told

_FIRST_ITERATIONS = 100  # of TV, from an image of zeros
_ITERATIONS_A_FIT = 25
_MAGNIFIED = 3  # differences are small beside the image, so they are shown this much larger
_USUAL_ARC, _ARC_SPREAD = 90, 45  # degrees


class Cascade:
    """The state between two stages. Images are in units of the problem's scale."""

    def __init__(
        self,
        problem: Problem,
        tv: np.ndarray | None = None,
        stage: int = 0,
        for_wedge_1: bool = False,
    ) -> None:
        """It starts from a rough TV image, as in training. A large grid needs a better one."""
        self.problem = problem
        self._fit = problem.fit()
        terms = [self._fit, TotalVariation(problem.weight)]
        if tv is None:
            self._solver = problem.solver(terms, np.zeros(problem.scan.shape))
            self.tv = self._solver.run(_FIRST_ITERATIONS)
        else:
            self._solver = problem.solver(terms, tv, step=problem.long_step)
            if not problem.is_finer_than_the_data:
                self._solver.run(_ITERATIONS_A_FIT)  # to find the dual variables
            self.tv = tv
        self.image = self.guess = self.tv
        self.level = bright_level(self.tv) if for_wedge_1 else self._level()
        self.stage = stage

    def pictures(self) -> np.ndarray:
        """What the network is shown, with the object's level as 1."""
        overruled = self.image - self.guess
        gained = self.image - self.tv
        seen = [self.image, _MAGNIFIED * overruled, gained, _MAGNIFIED * self._unexplained()]
        return np.array([*(picture / self.level for picture in seen), self._coverage], np.float32)

    def neighbours(self) -> np.ndarray:
        """How the slices nearby differ from this one, by filtered back-projection of their views.

        These pictures are the same at every stage. One is 0 if there is no such slice.
        """
        problem = self.problem
        pictures = np.zeros((len(NEIGHBOURS), *problem.scan.shape), np.float32)
        for picture, offsets in zip(pictures, NEIGHBOURS, strict=True):
            if found := [problem.neighbours[k].data for k in offsets if k in problem.neighbours]:
                difference = (np.mean(found, axis=0) - problem.scan.data) / problem.scale
                picture[:] = _MAGNIFIED * self._back_projected(difference) / self.level
        return pictures

    def numbers(self) -> np.ndarray:
        """What the network is told. The last is always 1, which shows it where the image ends."""
        scan = self.problem.scan
        width = (scan.arc - _USUAL_ARC) / _ARC_SPREAD
        earliness = 1 / (1 + self.stage)
        return np.array([width, earliness, not self.problem.nonnegative, 1], np.float32)

    def fit(self, guess: np.ndarray, iterations: int = _ITERATIONS_A_FIT) -> None:
        """Go on to the image that fits the data and has few edges besides the guess's."""
        problem = self.problem
        self.guess = problem.clip(guess)
        prior = TotalVariation(problem.weight, guide=self.guess)
        self._solver.change([self._fit, prior, problem.bounds])
        self._solver.restart(self.guess)
        self.image = self._solver.run(iterations)
        self.stage += 1

    def _level(self) -> float:
        """The object's bright level, or more if the noise would put the pictures out of range.

        It is negative if the features are dark. The network knows bright ones far better.
        """
        size = max(bright_level(self.tv), _MAGNIFIED / 2 * float(self._unexplained().std()))
        return polarity(self.tv) * size

    def _unexplained(self) -> np.ndarray:
        """The filtered back-projection of the residual: the noise, and detail that was lost."""
        scan = self.problem.scan
        return self._back_projected(scan.data / self.problem.scale - scan.R.forward(self.image))

    def _back_projected(self, views: np.ndarray) -> np.ndarray:
        scan = self.problem.scan
        views = np.nan_to_num(views) * np.minimum(scan.trust, 1)
        bins = views.shape[1]
        length = fft.next_fast_len(2 * bins, real=True)
        frequency = fft.rfftfreq(length)
        ramp = frequency * np.cos(np.pi * frequency)
        filtered = fft.irfft(fft.rfft(views, length) * ramp, length)[:, :bins]
        return scan.R.adjoint(filtered.astype(np.float32)) * np.radians(scan.spacing)

    @cached_property
    def _coverage(self) -> np.ndarray:
        """The share of the views that see each pixel, or 0 outside the support."""
        scan, support = self.problem.scan, self.problem.support
        seen = scan.R.adjoint(np.minimum(scan.trust, 1).astype(np.float32)) / len(scan.angles)
        return seen if support is None else seen * support
