"""PDHG for a weighted fit with directional TV: denoising, inpainting, and the v-step."""

import numpy as np

from ._kernels import filters, pdhg

_ROUND = 40  # iterations between two looks at the duality gap


class DirectionalSolver:
    """Minimise ``1/2 |v - target|^2_fidelity + |A grad v|_{2,1}``; a fidelity may be 0 or infinite.

    The steps are diagonal, after Pock and Chambolle: with K = A grad, a pixel's dual step is
    1 / (reach x K's absolute row sum), and its primal step reach / (K's absolute column sum).
    ``reach`` follows the ratio of the distances that the two variables travel. It and the dual
    variable are kept from one problem to the next.
    """

    def __init__(self, wrap: bool) -> None:
        self.wrap, self.reach = wrap, 0.0
        self._p = np.zeros(0)

    def solve(
        self,
        target: np.ndarray,
        fidelity: np.ndarray,
        A: np.ndarray,
        start: np.ndarray,
        tolerance: float,
        iterations: int,
    ) -> tuple[np.ndarray, bool]:
        """v, and whether the duality gap fell below ``tolerance`` times the objective."""
        A, fidelity = A.astype(target.dtype), fidelity.astype(target.dtype)
        span = float(np.ptp(target)) or float(np.ptp(start)) or 1.0
        # Adding a constant changes nothing, but keeps v from decaying to slow, subnormal numbers.
        lift = span / 4 - float(target.min())
        target = target + lift
        v = np.where(np.isinf(fidelity), target, start + lift)
        if not self.reach:
            self.reach, self._p = 0.03 * span, np.zeros((2, *v.shape), v.dtype)
        rows, columns = self._sums(A)
        for done in range(0, iterations, _ROUND):
            step, before = self.reach / columns, (v.copy(), self._p.copy())
            steps = 1 / (1 + step * fidelity), step, 1 / (self.reach * rows)
            count = min(_ROUND, iterations - done)
            pdhg.directional(v, self._p, A, target, *steps, self.wrap, count)
            objective, gap = self._gap(v, target, fidelity, A, span)
            if gap <= tolerance * objective + np.finfo(v.dtype).eps * span * columns.sum() / 100:
                return v - lift, True
            moved = (
                np.sum(columns * (v - before[0]) ** 2),
                np.sum(rows * (self._p - before[1]) ** 2),
            )
            if min(moved) > 0:  # the corrections fade, which keeps the proof of convergence
                ratio = float(np.sqrt(moved[0] / moved[1])) / self.reach
                self.reach *= float(np.clip(ratio, 0.1, 10)) ** (0.5 * 0.97 ** (done / _ROUND))
        return v - lift, False

    def _sums(self, A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on the absolute row and column sums of A grad."""
        down, right = abs(A[:, 0]), abs(A[:, 1])
        rows, down, right = 2 * (down + right).max(axis=0), down.sum(axis=0), right.sum(axis=0)
        columns = down + right
        columns[1:] += down[:-1]
        columns[0] += self.wrap * down[-1, ::-1]
        half = A.shape[3] // 2 if self.wrap else A.shape[3]
        columns[:, 1 : half + 2] += right[:, :-1][:, : half + 1]
        columns[:, half - 1 : -1] += right[:, half:] if half else 0
        floor = 1e-9 * float(rows.max()) or 1.0
        return rows + floor, columns + floor

    def _gap(
        self, v: np.ndarray, target: np.ndarray, fidelity: np.ndarray, A: np.ndarray, span: float
    ) -> tuple[float, float]:
        """The objective and the duality gap, among v within ``span`` of the target."""
        field = filters.multiply(A, filters.gradient(v, self.wrap), False)
        prior = pdhg.lengths(field, np.ones_like(v))
        p = self._p / np.maximum(1, np.sqrt(self._p[0] ** 2 + self._p[1] ** 2))
        force = filters.gradient_adjoint(filters.multiply(A, p, True), self.wrap)
        weight = np.where(np.isinf(fidelity), 0, fidelity)
        best = -force / np.maximum(fidelity, abs(force) / span + 1e-30)
        fit = float(np.sum(weight * (v - target) ** 2, dtype=float)) / 2
        lower = np.sum(force * (target - v + best) + weight * best**2 / 2, dtype=float)
        return fit + prior, float(fit + prior - lower - np.sum(p * field, dtype=float))
