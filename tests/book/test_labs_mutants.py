"""A lab's check accepts a mutant of the solution only if that mutant is right too."""

import copy
import warnings

import numpy as np
import pytest

import dti_core as dti
from labs.checks.hints import NotYet
from tests.book import mutants
from tests.book.tasks import LABS, answer, check, solved

TRIALS = 8


class Draw:
    """Random arguments, of any sign and size that a task allows."""

    def __init__(self, lab, seed):
        self.lab, self.rng = solved(lab)[0], np.random.default_rng(seed)

    def any(self, *shape):
        return self.positive() * self.rng.standard_normal(shape)

    def positive(self, *shape):
        return 10 ** self.rng.uniform(-1, 1, shape or None)

    def size(self):
        return self.rng.integers(3, 9)

    def angle(self, *shape):
        return self.rng.uniform(-360, 360, shape or None)

    def steep(self):
        return self.rng.uniform(-45, 45) + 180 * self.rng.integers(-1, 2)

    def rising(self, count):
        return np.sort(self.rng.uniform(0, 180, count))

    def tensor(self):
        """Symmetric matrices with no negative eigenvalue. Two of them have no direction."""
        root = self.any(2, 2, 4, 5)
        root[:, :, 0, 0], root[:, :, 0, 1] = 0, np.eye(2)
        return np.einsum("ik...,jk...->ij...", root, root)

    def tv(self):
        """The problem of lab 3, with an image, a y and a p."""
        shape = dti.XRayTransform((5, 5), [10, 80]).sinogram_shape
        data, W = 10 * self.any(*shape), self.positive(*shape)
        problem = self.lab["Problem"](data, [10, 80], 5, W, self.positive())
        problem.upper = self.positive()
        return problem, self.any(5, 5), self.any(*shape), self.any(2, 5, 5)

    def joint(self):
        """The problem of lab 6, with a u and a v."""
        R = dti.XRayTransform((6, 6), np.arange(0, 180, 30), 7)
        data = 10 * self.any(6, 7)
        data[2:4] = np.nan
        names = ["alpha1", "alpha2", "alpha3", "beta1", "beta2", "alpha1_measured"]
        weights = dti.JointParameters(**dict(zip(names, self.positive(6), strict=True)), sigma=1)
        return self.lab["Problem"](R, data, weights), abs(self.any(6, 6)), self.any(6, 7)

    def linearised(self):
        problem, u, _ = self.joint()
        return problem, problem.tensor(problem.project(u)), self.any(2, 6, 7)

    def noisy_scan(self):
        """The problem of lab 7."""
        K = dti.XRayTransform((4, 4), [0, 30, 70, 100], 4)
        return self.lab["Problem"](K, self.any(4, 4), self.positive(4, 4))

    def duals(self):
        return {"fit": self.any(6, 7), "TV": self.any(2, 6, 6), "J": self.any(2, 6, 7)}


def predicted(shifts, used):
    """For lab 8: it depends on every shift that is used, and differs from view to view."""
    return np.cumsum(shifts * used)[::-1]


ARGUMENTS = {
    "lab1": {
        "pixel_positions": lambda d: [d.size()],
        "detector_position": lambda d: [d.any(3, 3), d.any(3, 3), d.angle(3, 3)],
        "crossings": lambda d: [d.any(), d.steep(), d.any(3, 3)],
        "interpolation_weights": lambda d: [d.any(9), d.size()],
        "steep_weights": lambda d: [d.size(), d.steep(), d.any(9)],
        "view_weights": lambda d: [d.size(), d.steep() + 90, d.any(9)],
        "project": lambda d: [d.any(12, 9), d.any(3, 3), 4],
        "back_project": lambda d: [d.any(12, 9), d.any(3, 4), 3],
    },
    "lab2": {
        "ramp": lambda d: [d.size()],
        "filter_views": lambda d: [d.any(3, 3), d.any(d.size())],
        "smear": lambda d: [d.any(6), d.angle(), d.size()],
        "angle_weights": lambda d: [d.rising(3)],
        "fbp": lambda d: [d.any(3, 6), d.rising(3), d.size(), d.any(8)],
        "hann": lambda d: [d.size()],
    },
    "lab3": {
        "gradient": lambda d: [d.any(4, d.size())],
        "gradient_adjoint": lambda d: [d.any(2, 4, d.size())],
        "objective": lambda d: d.tv()[:2],
        "shorten": lambda d: [d.any(2, 4, 4), d.positive()],
        "ascend_y": lambda d: [d.any(3, 3), d.any(3, 3), d.positive(3, 3), d.positive()],
        "iterate": lambda d: [*d.tv(), *d.positive(3)],
        "lower_bound": lambda d: [(case := d.tv())[0], *case[2:]],
    },
    "lab4": {
        "gaussian": lambda d: [d.positive()],
        "blur": lambda d: [d.any(7, 8), d.positive()],
        "structure_tensor": lambda d: [d.any(7, 7), *d.positive(2) / 4],
        "coherence_and_energy": lambda d: [d.tensor()],
        "normal_angle": lambda d: [d.tensor()],
        "direction_tensor": lambda d: [d.tensor(), lambda D, S: (3 / (1 + D), S)],
    },
    "lab5": {
        "multiply": lambda d: [d.any(2, 2, 3, 3), d.any(2, 3, 3)],
        "directional_tv": lambda d: [d.any(3, 3), d.any(2, 2, 3, 3)],
        "adjoint": lambda d: [d.any(2, 2, 3, 3), d.any(2, 3, 3)],
        "towards_data": lambda d: [d.any(3, 3), d.any(3, 3), d.positive(3, 3), d.positive()],
        "dual_step": lambda d: [d.tensor(), d.positive()],
        "solve": lambda d: [d.any(4, 5), d.positive(4, 5), d.tensor(), *d.positive(2), 4],
    },
    "lab6": {
        "J": lambda d: d.joint(),
        "terms": lambda d: d.joint(),
        "J_u": lambda d: [*d.linearised(), d.any(6, 6)],
        "J_u_adjoint": lambda d: [*d.linearised(), d.any(2, 6, 7)],
        "merge": lambda d: d.joint()[::2],
        "u_step": lambda d: [*d.joint(), d.positive(), d.duals(), 3, d.positive()],
        "alternate": lambda d: [np.subtract, np.multiply, d.any(2, 2), d.any(2, 2), 3],
    },
    "lab7": {
        "misfit_gradient": lambda d: [d.noisy_scan(), d.any(4, 4)],
        "tv_gradient": lambda d: [d.any(4, 4), d.positive()],
        "step_size": lambda d: d.positive(3) / [10, 10, 1],
        "langevin_step": lambda d: [abs(d.any(3, 3)), d.any(3, 3), d.positive(), d.any(3, 3)],
        "run_chain": lambda d: [lambda u: 1 - 2 * u, d.any(3, 3), d.size(), d.size(), d.size()],
        "effective_size": lambda d: [d.any(840), d.size()],
        "credible_interval": lambda d: [d.any(9, 3, 3), d.rng.uniform()],
    },
    "lab8": {
        "shift": lambda d: [d.any(d.size()), d.any()],
        "band_pass": lambda d: [d.any(16), *sorted(d.positive(2))],
        "correlate": lambda d: d.any(2, d.size()),
        "peak": lambda d: [d.any(d.size())],
        "stretch": lambda d: [d.any(9), *d.rng.uniform(-80, 80, 2)],
        "real_errors": lambda d: [d.any(7), d.angle(7)],
        "match": lambda d: [d.any(7), d.any(7), np.arange(7) % 3, predicted, np.subtract],
    },
}
each_task = pytest.mark.parametrize(
    ("lab", "task"), [(lab, task) for lab, tasks in ARGUMENTS.items() for task in tasks]
)


def accepts(lab, task, function):
    with warnings.catch_warnings(action="ignore"):
        try:
            check(lab, task, function)
        except Exception:
            return False
    return True


def agree(found, expected):
    if isinstance(expected, tuple | list):
        return len(found) == len(expected) and all(map(agree, found, expected))
    error = np.linalg.norm(found - expected) if np.shape(found) == np.shape(expected) else np.inf
    return error <= 1e-9 * np.linalg.norm(expected)


def results(function, cases):
    return [function(*[copy.copy(argument) for argument in case]) for case in cases]


@each_task
def test_every_mutant_that_passes_gives_the_solutions_results(lab, task):
    names, tasks = solved(lab)
    assert accepts(lab, task, names[task])
    cases = [ARGUMENTS[lab][task](Draw(lab, seed)) for seed in range(TRIALS)]
    expected = results(names[task], cases)

    tried = {text: answer(lab, task, code) for text, code in mutants.mutants(tasks[task])}
    passed = {text: mutant for text, mutant in tried.items() if accepts(lab, task, mutant)}
    assert len(passed) < len(tried) / 2
    wrong = [text for text, mutant in passed.items() if not agree(results(mutant, cases), expected)]
    assert not wrong, "\n".join(wrong)


@each_task
@pytest.mark.parametrize("is_left_over", [True, False])
def test_a_name_that_was_never_set_is_named_in_the_hint(lab, task, is_left_over):
    source = solved(lab)[1][task]
    statement = max(mutants.solution_statements(source), key=lambda node: node.lineno)
    code = mutants.replaced(source.splitlines(), statement, "raise ValueError(old)")
    function = answer(lab, task, code, **({"old": np.ones(3)} if is_left_over else {}))
    with pytest.raises(NotYet, match="uses `old`, which is not one of its arguments"):
        check(lab, task, function)


def test_every_task_is_tried():
    assert {lab: set(tasks) for lab, tasks in ARGUMENTS.items()} == {
        lab: set(solved(lab)[1]) for lab in LABS
    }
