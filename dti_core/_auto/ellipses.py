"""Find the ellipses whose dual curves run through the measured views.

An ellipse is a row (mass, x, y, r, p, q). Its shadow at angle t is centred on x cos t + y sin t,
and has half-width r sqrt(1 + p cos 2t + q sin 2t). An arc fixes these six numbers, and they fix the
edges that the arc does not show.
"""

import numpy as np
from scipy import ndimage

from .._defaults import summarise
from .._scan import Scan

_MOST, _MISSES = 16, 3  # ellipses to try, and false ones in a row after which to stop
_WORTH = 40.0  # the fall in chi-squared that pays for an ellipse
_ROUND = 4.0  # the strength of the preference for circles


class _Fit:
    """Least squares on high-passed views, in which edges count and the rest of the object fades."""

    def __init__(self, scan: Scan) -> None:
        every = -(-len(scan.angles) // 180)  # more views would only cost memory
        scan = Scan(scan.data[::every], scan.angles[::every], scan.size)
        summary = summarise(scan)
        self.units = np.array([summary.height, 1, 1, 1, 1, 1])
        self.scan, t = scan, np.radians(scan.angles)
        self.n, self.n2 = (np.array([np.cos(k * t), np.sin(k * t)]) for k in (1, 2))
        self.edges = np.arange(scan.data.shape[1] + 1, dtype="f4") - scan.data.shape[1] / 2
        noise = np.hypot(summary.noise / summary.height, 0.25)
        self.known = (~np.isnan(scan.data) / noise).astype("f4")
        self.width = 2 * int(np.clip(2.5 * noise**0.6, 2, 10)) + 1
        self.data = (np.nan_to_num(scan.data) / summary.height).astype("f4")

    def sharpen(self, views: np.ndarray) -> np.ndarray:
        views = views * self.known
        return views - 0.9 * ndimage.uniform_filter1d(views, self.width)

    def shadows(self, E: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each ellipse's views at unit mass; the bins' edges z, sqrt(1 - z^2), and half-widths."""
        half = E[:, 3:4] * np.sqrt(1 + E[:, 4:] @ self.n2)
        middle = (E[:, 1:3] @ self.n).astype("f4")
        z = np.clip((self.edges - middle[..., None]) / half.astype("f4")[..., None], -1, 1)
        root = np.sqrt(1 - z * z)
        return np.diff(z * root + np.arcsin(z)) / np.pi, z, root, half

    def residual(self, E: np.ndarray, views: np.ndarray) -> np.ndarray:
        return views - np.einsum("k,kij", E[:, 0].astype("f4"), self.shadows(E)[0])

    def cost(self, E: np.ndarray, views: np.ndarray) -> float:
        """Chi-squared, and a prior that prefers circles where the data cannot tell."""
        misfit = np.sum(self.sharpen(self.residual(E, views)) ** 2, dtype=float)
        return float(misfit + _ROUND * np.log1p((E[:, 4:] ** 2).sum(axis=1) / 1e-4).sum())

    def refine(self, E: np.ndarray, views: np.ndarray, steps: int) -> tuple[np.ndarray, float]:
        """Levenberg and Marquardt's method."""
        cost, damping = self.cost(E, views), 1e-4
        for _ in range(steps):
            unit, z, root, half = self.shadows(E)
            mass, move, grow = (self.sharpen(x) for x in (unit, np.diff(root), np.diff(z * root)))
            rate, r = -2 / np.pi * E[:, :1] / half, E[:, 3:4]
            J = [(mass, rate * 0 + 1), *((move, rate * n) for n in self.n), (grow, rate * half / r)]
            J += [(grow, rate * r * r / (2 * half) * n) for n in self.n2]
            rows = np.stack([a * b.astype("f4")[..., None] for a, b in J], 1).reshape(E.size, -1)
            prior = np.outer(
                _ROUND / (1e-4 + (E[:, 4:] ** 2).sum(axis=1)), [0, 0, 0, 0, 1, 1]
            ).ravel()
            A = rows @ rows.T + np.diag(prior)
            residual = self.sharpen(views - np.einsum("k,kij", E[:, 0].astype("f4"), unit))
            pull = rows @ residual.ravel() - prior * E.ravel()
            for _ in range(5):
                step = np.linalg.solve(A + np.diag(damping * np.diag(A) + 1e-12), pull)
                new = _proper(E + step.reshape(E.shape), self.scan.size)
                if (lower := self.cost(new, views)) < cost:
                    break
                damping *= 10
            else:
                break
            E, cost, damping, fall = new, lower, damping / 10, cost - lower
            if fall < 0.5 + 1e-3 * cost * (len(E) == 1):
                break
        return E, cost

    def circle(self, views: np.ndarray) -> np.ndarray:
        """The circle, anywhere, that best matches these views."""
        target = self.sharpen(views)
        back = (target - 0.9 * ndimage.uniform_filter1d(target, self.width)) * self.known
        size, s = self.scan.size, (self.edges[1:] + self.edges[:-1]) / 2
        spectrum, best = np.fft.rfft(back, 2 * len(s)), (-1.0, np.zeros(6))
        lag = np.fft.fftfreq(2 * len(s), 0.5 / len(s))
        for r in np.geomspace(2.5, max(size / 4, 3), 16):  # a Hough transform, by back-projection
            chord = np.sqrt(np.maximum(r * r - lag**2, 0))
            votes = np.fft.irfft(spectrum * np.fft.rfft(chord))[:, : len(s)].astype("f4")
            votes = abs(self.scan.R._adjoint(votes))
            i, j = np.unravel_index(votes.argmax(), votes.shape)
            sharp = chord - 0.9 * ndimage.uniform_filter1d(chord, self.width, mode="wrap")
            if (score := votes[i, j] ** 2 / (sharp @ sharp)) > best[0]:
                best = score, np.array([0, j - (size - 1) / 2, (size - 1) / 2 - i, r, 0, 0])
        return self._best(best[1][None], views)

    def nested(self, views: np.ndarray, frame: np.ndarray) -> np.ndarray:
        """The best match among ellipses that have this (x, y, p, q)."""
        radii = np.linspace(2, max(self.scan.size / 2, 3), 40)
        return self._best(np.array([[0, *frame[:2], r, *frame[2:]] for r in radii]), views)

    def _best(self, E: np.ndarray, views: np.ndarray) -> np.ndarray:
        atoms = self.sharpen(self.shadows(E)[0]).reshape(len(E), -1)
        match, norm = atoms @ self.sharpen(views).ravel(), (atoms**2).sum(axis=1) + 1e-30
        E[:, 0] = match / norm
        return E[[np.argmax(match**2 / norm)]]

    def seen(self, E: np.ndarray) -> np.ndarray:
        """Whether each dual curve has its contrast: overall, and in each eighth of its length."""
        unit, z, _, _ = self.shadows(E)
        width = max(3, self.width // 4 * 2 + 1)
        own, rest = (
            x - ndimage.uniform_filter1d(x, width)
            for x in (E[:, :1, None] * unit * self.known, self.residual(E, self.data) * self.known)
        )
        order = np.roll(np.arange(len(rest)), -1 - self.scan.gaps.argmax())
        good = np.ones(len(E), bool)
        for side in (z[..., 1:] < 0, z[..., 1:] >= 0):
            sums = np.array([(own * x * side).sum(axis=2)[:, order] for x in (own, rest)])
            for part in np.array_split(sums, 4, axis=2):
                energy, error = part.sum(axis=2)
                good &= abs(error) <= 0.2 * energy + 2.5 * np.sqrt(energy)
        energy, error = ((own * x).sum(axis=(1, 2)) for x in (own, rest))
        return good & (energy > 25) & (abs(error) <= 0.1 * energy + np.sqrt(energy))


def _proper(E: np.ndarray, size: int) -> np.ndarray:
    E[:, 3] = np.clip(E[:, 3], 1.5, 2 * size)
    E[:, 4:] *= 0.97 / np.maximum(np.hypot(E[:, 4:5], E[:, 5:]), 0.97)
    return E


def _frame(fit: _Fit, smooth: np.ndarray) -> np.ndarray:
    """(x, y, p, q) of the ellipse that has the views' moments of order 0, 1 and 2."""
    views = np.where(fit.known > 0, fit.data, smooth)
    views = views * ndimage.maximum_filter1d(smooth > 0.1 * smooth.max(axis=1, keepdims=True), 5)
    views /= np.maximum(views.sum(axis=1, keepdims=True), 1e-9)
    s = (fit.edges[1:] + fit.edges[:-1]) / 2
    centre = np.linalg.lstsq(fit.n.T, views @ s, rcond=None)[0]
    spread = (views * (s - (centre @ fit.n)[:, None]) ** 2).sum(axis=1)
    a = np.linalg.lstsq(np.c_[np.ones(len(views)), fit.n2.T], spread, rcond=None)[0]
    return np.r_[centre, a[1:] / max(a[0], np.hypot(*a[1:]) / 0.95, 1e-9)]


def find(scan: Scan, pilot: np.ndarray) -> np.ndarray:
    """Add ellipses greedily, and keep those that are seen. ``pilot`` is a rough reconstruction.

    Nested ellipses are sought first, or small circles would be fitted to the tangents of a shell.
    """
    fit, E = _Fit(scan), np.zeros((0, 6))
    moments = _frame(fit, fit.scan.R.forward(pilot / fit.units[0]))
    for anywhere in (False, True):
        cost, misses = fit.cost(E, fit.data), 0
        while len(E) < _MOST and misses < _MISSES:
            rest = fit.residual(E, fit.data)
            frame = E[E[:, 0].argmax(), [1, 2, 4, 5]] if len(E) else moments
            guesses = [fit.nested(rest, frame), *([fit.circle(rest)] if anywhere else [])]
            one, _ = min((fit.refine(e, rest, 8) for e in guesses), key=lambda x: x[1])
            if len(E) and not anywhere and np.hypot(*one[0, 1:3] - frame[:2]) > 0.25 * one[0, 3]:
                break  # it has left the nest
            more, lower = fit.refine(np.r_[E, one], fit.data, 8)
            if cost - lower < max(_WORTH, 0.005 * cost):
                break
            misses = 0 if fit.seen(more).sum() > fit.seen(E).sum() else misses + 1
            E, cost = more, lower
        while not (seen := fit.seen(E)).all():  # the lightest first: it may be spoiling the others
            E = np.delete(E, np.where(seen, np.inf, abs(E[:, 0])).argmin(), axis=0)
            E = fit.refine(E, fit.data, 6)[0] if len(E) else E
    return E * fit.units


def refit(scan: Scan, E: np.ndarray) -> np.ndarray:
    """The same ellipses, as these views alone would place them."""
    fit = _Fit(scan)
    return fit.refine(E / fit.units, fit.data, 15)[0] * fit.units if len(E) else E


def draw(E: np.ndarray, size: int) -> np.ndarray:
    """The sum of the ellipses, with each pixel weighted by about the part of it that is covered."""
    axis, image = np.arange(size) - (size - 1) / 2, np.zeros((size, size))
    for mass, x, y, r, p, q in E:
        x, y, det = axis - x, -axis[:, None] - y, 1 - p * p - q * q
        gx, gy = ((1 - p) * x - q * y) / det, ((1 + p) * y - q * x) / det
        rho = np.sqrt(abs(gx * x + gy * y)) + 1e-9
        depth = (r - rho) * rho / (np.hypot(gx, gy) + 1e-9)
        image += mass / (np.pi * r * r * np.sqrt(det)) * np.clip(0.5 + depth, 0, 1)
    return image


def describe(E: np.ndarray) -> list[dict[str, float]]:
    """Each ellipse's contrast, centre, semi-axes, and the angle in degrees of the longer one."""
    rows = []
    for mass, x, y, r, p, q in E:
        a, b = r * np.sqrt(1 + np.hypot(p, q) * np.array([1, -1]))
        row = mass / (np.pi * a * b), x, y, a, b, np.degrees(np.arctan2(q, p)) / 2
        rows.append(dict(zip(("value", "x", "y", "a", "b", "angle"), map(float, row), strict=True)))
    return rows
