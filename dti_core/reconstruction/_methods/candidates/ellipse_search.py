"""Find the ellipses whose edges run through the measured views, one at a time."""

import numpy as np
from scipy import ndimage

from ..._scan import Scan
from .ellipse_fit import Fit
from .ellipses import Ellipse, Ellipses

_MOST_ELLIPSES = 16
_PATIENCE, _THOROUGH_PATIENCE = 3, 5  # false ellipses in a row, after which to stop
_SMALLER = 0.7  # of the largest radius that a search found before it failed
_WORTH = 40.0  # the fall in chi-squared that pays for an ellipse,
_WORTH_SHARE = 0.005  # and the part of the whole that it must be
_NEST = 0.25  # of its radius: how far a nested ellipse's centre may stray
_STEPS = 8  # of refinement, after an ellipse is added
_STEPS_AFTER_DROPPING = 6

_CIRCLE_RADII = 16  # from a few pixels to a quarter of the image
_NESTED_RADII = 40  # up to half of it
_OBJECT = 0.1  # of a view's peak: where the moments are taken
_MOST_OVAL_FRAME = 0.95

# An edge is seen if the residual along it is a small part of its contrast, give or take the noise.
_STRETCHES = 4  # into which each side's edge is cut
_ERROR_IN_A_STRETCH, _DEVIATIONS_IN_A_STRETCH = 0.2, 2.5
_ERROR_OVERALL = 0.1
_LEAST_ENERGY = 25  # five deviations of the noise


def find(scan: Scan, nonnegative: bool, pilot: np.ndarray, thorough: bool) -> Ellipses:
    """Add ellipses greedily, and keep those that are seen. ``pilot`` is a rough reconstruction.

    Nested ellipses are sought first, or small circles would be fitted to the tangents of a shell.
    A ``thorough`` search makes up for fewer views. It would change the images of stored settings.
    """
    patience = _THOROUGH_PATIENCE if thorough else _PATIENCE
    fit = Fit(scan, nonnegative)
    outline = _outline(fit, fit.scan.project(pilot / fit.height))
    found = Ellipses()
    for anywhere in (False, True):
        added = _add_while_worthwhile(fit, found, outline, anywhere, patience)
        found = _drop_unseen(fit, added)

    if thorough and 0 < len(found) < _seen(fit, added).sum():
        # Sound ellipses fell with a false one: a large one, whose edges are several particles'.
        of_small = Fit(scan, nonnegative, _SMALLER * added.radii.max())
        small = _add_while_worthwhile(of_small, Ellipses(), outline, True, patience)
        small = _drop_unseen(fit, small)
        found = min(found, small, key=lambda each: fit.cost(each, fit.data) + _WORTH * len(each))
    return found.times(fit.height)


def _add_while_worthwhile(
    fit: Fit, found: Ellipses, outline: Ellipse, anywhere: bool, patience: int
) -> Ellipses:
    cost = fit.cost(found, fit.data)
    misses = 0
    while len(found) < _MOST_ELLIPSES and misses < patience:
        rest = fit.residual(found, fit.data)
        nest = found[int(found.masses.argmax())] if len(found) else outline
        guesses = [_nested(fit, rest, nest)]
        if anywhere:
            guesses.append(_circle(fit, rest))
        refined = [fit.refine(guess, rest, _STEPS) for guess in guesses]
        new, _ = min(refined, key=lambda ellipses_and_cost: ellipses_and_cost[1])

        strayed = np.hypot(new[0].x - nest.x, new[0].y - nest.y) > _NEST * new[0].radius
        if strayed and len(found) and not anywhere:
            break
        more, new_cost = fit.refine(found + new, fit.data, _STEPS)
        if cost - new_cost < max(_WORTH, _WORTH_SHARE * cost):
            break
        misses = 0 if _seen(fit, more).sum() > _seen(fit, found).sum() else misses + 1
        found, cost = more, new_cost
    return found


def _drop_unseen(fit: Fit, found: Ellipses) -> Ellipses:
    """The lightest goes first: it may be spoiling the others."""
    while not (seen := _seen(fit, found)).all():
        found = found.without(int(np.where(seen, np.inf, abs(found.masses)).argmin()))
        if len(found):
            found, _ = fit.refine(found, fit.data, _STEPS_AFTER_DROPPING)
    return found


def _outline(fit: Fit, pilot_views: np.ndarray) -> Ellipse:
    """The centre and shape of the ellipse that has the views' moments of order 0, 1 and 2."""
    views = np.where(fit.trust > 0, fit.data, pilot_views)
    if pilot_views.sum() < 0:  # a dark object has the same outline
        views, pilot_views = -views, -pilot_views
    shadow = pilot_views > _OBJECT * pilot_views.max(axis=1, keepdims=True)
    views = views * ndimage.maximum_filter1d(shadow, 5)
    views /= np.maximum(views.sum(axis=1, keepdims=True), 1e-9)

    s = (fit.bin_edges[1:] + fit.bin_edges[:-1]) / 2
    centre = np.linalg.lstsq(fit.normals.T, views @ s, rcond=None)[0]
    variance = (views * (s - (centre @ fit.normals)[:, None]) ** 2).sum(axis=1)
    waves = np.column_stack([np.ones(len(views)), *fit.double_normals])
    mean, of_cos, of_sin = np.linalg.lstsq(waves, variance, rcond=None)[0]
    size = max(mean, np.hypot(of_cos, of_sin) / _MOST_OVAL_FRAME, 1e-9)
    return Ellipse(1, centre[0], centre[1], radius=1, p=of_cos / size, q=of_sin / size)


def _nested(fit: Fit, views: np.ndarray, nest: Ellipse) -> Ellipses:
    """The best match among ellipses with the centre and shape of this one."""
    radii = np.linspace(2, np.clip(max(fit.scan.shape) / 2, 3, fit.largest_radius), _NESTED_RADII)
    return _best(fit, views, Ellipses.of(*(nest._replace(mass=1, radius=r) for r in radii)))


def _circle(fit: Fit, views: np.ndarray) -> Ellipses:
    """The circle, anywhere, that best matches the views: a Hough transform, by back-projection."""
    rows, columns = fit.scan.shape
    bins = views.shape[1]
    twice_sharpened = fit.high_pass(fit.sharpen(views)) * fit.trust
    spectrum = np.fft.rfft(twice_sharpened, 2 * bins)
    lag = np.fft.fftfreq(2 * bins, 0.5 / bins)  # 0, 1, ..., -2, -1

    scores = {}
    largest = np.clip(max(rows, columns) / 4, 3, fit.largest_radius)
    for radius in np.geomspace(2.5, largest, _CIRCLE_RADII):
        chord = np.sqrt(np.maximum(radius * radius - lag**2, 0))
        matches = np.fft.irfft(spectrum * np.fft.rfft(chord))[:, :bins]
        votes = abs(fit.scan.R.adjoint(matches.astype(np.float32)))
        row, column = np.unravel_index(votes.argmax(), votes.shape)
        circle = Ellipse(1, float(column - (columns - 1) / 2), float((rows - 1) / 2 - row), radius)
        sharp_chord = fit.high_pass(chord, mode="wrap")
        scores[circle] = votes[row, column] ** 2 / (sharp_chord @ sharp_chord)
    return _best(fit, views, Ellipses.of(max(scores, key=lambda circle: scores[circle])))


def _best(fit: Fit, views: np.ndarray, trials: Ellipses) -> Ellipses:
    """The one of these ellipses of mass 1 that explains most, with the mass that suits it."""
    templates = fit.sharpen(fit.shadows(trials).views).reshape(len(trials), -1)
    match = templates @ fit.sharpen(views).ravel()
    norm = (templates**2).sum(axis=1) + 1e-30
    best = int(np.argmax(match**2 / norm))
    return Ellipses.of(trials[best]).times(match[best] / norm[best])


def _seen(fit: Fit, ellipses: Ellipses) -> np.ndarray:
    """Whether each ellipse's edge has its contrast: overall, and in each stretch of each side."""
    window = max(3, fit.window // 4 * 2 + 1)

    def edges_of(views: np.ndarray) -> np.ndarray:
        views = views * fit.trust
        return views - ndimage.uniform_filter1d(views, window)

    shadows = fit.shadows(ellipses)
    own = edges_of(ellipses.masses[:, None, None] * shadows.views)
    energy = own * own
    error = own * edges_of(fit.residual(ellipses, fit.data))

    total_energy = energy.sum(axis=(1, 2))
    allowed = _ERROR_OVERALL * total_energy + np.sqrt(total_energy)
    seen = (total_energy > _LEAST_ENERGY) & (abs(error.sum(axis=(1, 2))) <= allowed)
    left = shadows.z[..., 1:] < 0
    for side in (left, ~left):
        for stretch in np.array_split(fit.scan.along_the_arc, _STRETCHES):
            its_energy = (energy * side)[:, stretch].sum(axis=(1, 2))
            its_error = (error * side)[:, stretch].sum(axis=(1, 2))
            noise = _DEVIATIONS_IN_A_STRETCH * np.sqrt(its_energy)
            seen &= abs(its_error) <= _ERROR_IN_A_STRETCH * its_energy + noise
    return seen
