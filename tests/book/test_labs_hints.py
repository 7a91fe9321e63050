"""The usual mistakes fail the labs' checks with the right hint, and other right answers pass."""

import re

import pytest

from book._tools import cache, labs
from labs.checks.hints import NotYet
from tests.book.tasks import LABS, answer, check, solved

PROXIMAL_STEP = "(u - h * g + 2 * h * tau * u_n) / (1 + 2 * h * tau)"
REAL_FFT = "np.fft.irfft(np.fft.rfft(view) * factors[: len(view) // 2 + 1], len(view))"

# For each lab and task: a piece of the solution, what a student writes for it, and its hint.
MISTAKES = {
    ("lab1", "pixel_positions"): [
        ("-centred(n)", "centred(n)", "y points down"),
        ("X, Y = ", "Y, X = ", "X is not right"),
        ("(centred(n), ", "(np.arange(n), ", "not from a corner"),
        ("-centred(n)", "np.linspace(0.5, -0.5, n)", "one unit apart"),
        ("X, Y = ", "grids = ", "uses `X`"),
    ],
    ("lab1", "detector_position"): [
        ("np.radians(theta)", "theta", "expect radians"),
        ("+ y", "- y", "sign of the term with y"),
        ("np.radians(theta)", "np.radians(90 - theta)", "sine and cosine are exchanged"),
        ("return s", "pass", "returns nothing"),
        ("s = x * np.cos", "import math; s = x * math.cos", "math.cos does not"),
    ],
    ("lab1", "crossings"): [
        ("np.radians(theta)", "theta", "expect radians"),
        ("s - y", "s + y", "lean the wrong way"),
        ("(s - y * np.sin(radians))", "s - y * np.sin(radians)", "brackets"),
        (" / np.cos(radians)", "", "0.8 times"),
    ],
    ("lab1", "interpolation_weights"): [
        ("np.maximum(1 - abs(offsets), 0)", "1 - abs(offsets)", "negative"),
        ("abs(offsets)", "offsets", "either sign"),
        ("return weights", "return weights.T", "transposed"),
    ],
    ("lab1", "steep_weights"): [
        ("1 / abs(np.cos(np.radians(theta)))", "1", "factor is missing"),
        ("1 / abs", "abs", "below 1"),
        ("abs(", "(", "a length never is"),
        ("np.radians(theta)", "theta", "in radians?"),
        ("[:, i, :] = ", "[:, :, i] = ", "transposed"),
        ("crossings(y", "crossings(-y", "upside down"),
    ],
    ("lab1", "view_weights"): [
        ("turned, 1", "turned, -1", "direction of each turn"),
        ("theta - 90", "theta + 90", "direction of each turn"),
        ("turned, 1", "turned, 0", "Turn them back"),
    ],
    ("lab1", "project"): [
        ("u.ravel()", "u.T.ravel()", "row by row"),
        ("(-1, bins)", "(bins, -1)", "transposed"),
    ],
    ("lab1", "back_project"): [
        ("R.T", "np.linalg.pinv(R)", "not an inverse"),
        (".reshape(n, n)", ".reshape(n, n).T", "transposed"),
    ],
    ("lab2", "ramp"): [
        ("abs(", "(", "its negative alike"),
        ("abs(", "2 * np.pi * abs(", "6.28 times"),
        ("return response", "return np.fft.fftshift(response)", "FFT's order"),
    ],
    ("lab2", "filter_views"): [
        (".real", "", "complex"),
        ("np.fft.ifft(spectra * response, axis=1).real", "abs(np.fft.ifft(spectra))", "real part"),
        (" * response", "", "do not use the response"),
        ("len(response), axis", "axis", "Pad each view"),
        ("axis=1", "axis=0", "along the angles"),
    ],
    ("lab2", "smear"): [
        ("np.radians(theta)", "theta", "expect radians"),
        ("+ Y", "- Y", "sign of the term with Y"),
        (", left=0, right=0", "", "beyond the detector"),
    ],
    ("lab2", "angle_weights"): [
        ("np.radians", "", "in degrees"),
        (" / 2", "", "shared between two"),
        ("= 180", "= 360", "half a turn, not a whole"),
        ("after - before", "before - after", "wrong sign"),
    ],
    ("lab2", "fbp"): [
        ("filter_views(sinogram, response)", "sinogram", "without filtering"),
        ("weight * ", "", "factor is missing"),
        ("weight * ", "np.pi / len(angles) * ", "uneven"),
        ("view, theta, n)", "view, np.radians(theta), n)", "in degrees"),
    ],
    ("lab2", "hann"): [
        ("ramp(length) * ", "", "window alone"),
        (" ** 2", "", "squared"),
        ("np.pi", "2 * np.pi", "reach 0"),
    ],
    ("lab3", "gradient"): [
        ("[down, right]", "[right, down]", "exchanged"),
        ("np.array([", "-np.array([", "wrong sign"),
        (
            "down[:-1] = u[1:] - u[:-1]\n    right[:, :-1]",
            "down[1:] = np.diff(u, axis=0); right[:, 1:]",
            "one pixel late",
        ),
    ],
    ("lab3", "gradient_adjoint"): [
        ("return image", "return -image", "divergence"),
        ("image[:-1] -= down[:-1]", "image -= down", "far borders"),
    ],
    ("lab3", "objective"): [
        (" / 2", "", "factor is missing"),
        ("problem.W * ", "", "does not use the weights"),
        ("problem.W * residual**2", "(problem.W * residual)**2", "squared the weights"),
        ("problem.weight * ", "", "lacks its weight"),
        ("lengths(", "abs(", "sizes of their components"),
        ("np.sum", "", "single number"),
    ],
    ("lab3", "shorten"): [
        ("field / excess", "np.clip(field, -radius, radius)", "each component alone"),
        ("field / excess", "radius * field / lengths(field)", "lengthen"),
        (" / radius", "", "not to the radius"),
        (
            "field / excess",
            "field / lengths(field) * np.minimum(lengths(field), radius)",
            "by zero",
        ),
        ("shortened = field / excess", "field /= excess; shortened = field", "changes an array"),
    ],
    ("lab3", "ascend_y"): [
        (" / W", "", "for W = 1"),
        (" / W", " * W", "wrong side"),
        ("y + h_y", "y - h_y", "sign"),
        ("z / (1 + h_y / W)", "z - h_y * z / W", "where it arrives"),
    ],
    ("lab3", "iterate"): [
        ("u - h * g", "u + h * g", "Step 1 has the wrong sign"),
        (" + gradient_adjoint(p)", "", "left out"),
        ("+ gradient_adjoint", "- gradient_adjoint", "minus already"),
        ("2 * new - u", "new", "Step 3 should use the extrapolated image"),
        ("gradient(extrapolated)", "gradient(new)", "Step 4 should use the extrapolated image"),
        (" - problem.b", "", "lacks the data"),
        ("p + h_p", "p - h_p", "Step 4 has the wrong sign"),
        ("0, problem.upper", "0, None", "stay between"),
        ("problem.weight", "1", "longer than lambda"),
    ],
    ("lab3", "lower_bound"): [
        (" / problem.W", "", "for W = 1"),
        (" / problem.W", " * problem.W", "wrong side"),
        ("problem.upper * ", "", "upper bound"),
        (" / 2", "", "factor is missing"),
        ("- np.sum(y * ", "+ np.sum(y * ", "sign of the term with b"),
    ],
    ("lab4", "gaussian"): [
        ("exp(-", "exp(", "sign"),
        (" / bell.sum()", "", "add up to"),
        ("2 * sigma**2", "sigma**2", "wrong width"),
    ],
    ("lab4", "blur"): [
        ("blur_rows(blur_rows(picture).T).T", "blur_rows(picture)", "not the columns"),
        (".T).T", ".T)", "transposed"),
        ('"symmetric"', '"reflect"', "borders"),
    ],
    ("lab4", "structure_tensor"): [
        ("(d, rho, sigma)", "(d, sigma, rho)", "exchanged"),
        ("blur(d, rho)", "d", "before the gradient"),
        ("blur(g[i] * g[j], sigma)", "g[i] * g[j]", "after the product"),
        ("blur(g[i] * g[j], sigma)", "blur(g[i], sigma) * blur(g[j], sigma)", "Multiply first"),
    ],
    ("lab4", "coherence_and_energy"): [
        ("2 * M", "M", "factor is missing"),
        ("return coherence", "return coherence**2", "square"),
        ("return coherence, energy", "return energy, coherence", "coherence first"),
    ],
    ("lab4", "normal_angle"): [
        ("np.degrees(phi)", "phi", "radians"),
        (" - 90", "", "from the x-axis"),
        ("2 * M", "-2 * M", "clockwise"),
        (" % 180", "", "into the range"),
        (" / 2", "", "twice the angle"),
    ],
    ("lab4", "direction_tensor"): [
        ("c1 - c2", "c2 - c1", "sign"),
        ("2 * M - energy * identity", "M - energy / 2 * identity", "factor is missing"),
        (" / divisor", "", "divided by the coherence"),
        ("/ divisor", "/ coherence", "by zero"),
        ("/ divisor", "/ (coherence + 1e-9)", "faint edge"),
    ],
    ("lab5", "multiply"): [
        ("A[i, 0] * field[0] + A[i, 1]", "A[0, i] * field[0] + A[1, i]", "transpose"),
        ("A[i, 0] * field[0] + A[i, 1] * field[1]", "A[i, i] * field[i]", "diagonal"),
    ],
    ("lab5", "directional_tv"): [
        ("multiply(A, gradient(v))", "gradient(v)", "plain TV"),
        ("lengths(", "np.square(", "not be squared"),
        ("lengths(", "np.linalg.norm(", "whole field"),
        ("lengths(", "abs(", "sizes of their components"),
    ],
    ("lab5", "adjoint"): [
        (".swapaxes(0, 1)", "", "A itself"),
        ("= gradient_adjoint", "= -gradient_adjoint", "wrong sign"),
    ],
    ("lab5", "towards_data"): [
        (" * W", "", "for W = 1"),
        ("h * W * f", "h * f", "factor is missing"),
        ("(z + h * W * f) / (1 + h * W)", "z - h * W * (z - f)", "where it arrives"),
        ("(z + h * W * f) / (1 + h * W)", "(z / W + h * f) / (1 / W + h)", "by zero"),
    ],
    ("lab5", "dual_step"): [
        (" * c**2", "", "for c = 1"),
        ("c**2", "c", "factor is missing"),
        ("8 * ", "64 * ", "squared norm already"),
    ],
    ("lab5", "solve"): [
        ("v = new", "pass", "never moves"),
        ("v - h", "v + h", "sign"),
        ("p + h_p", "p - h_p", "sign"),
        ("2 * new - v", "new", "do not extrapolate"),
        (
            "extrapolated = 2 * new - v",
            "v = new; extrapolated = 2 * new - v",
            "before you replace v",
        ),
        ("multiply(A, gradient(extrapolated))", "gradient(extrapolated)", "Is A in steps"),
        ("), weight)", "), 1)", "length lambda"),
    ],
    ("lab6", "J"): [
        (", wrap=True", "", "wrap=True"),
        ("problem.project(u)", "v", "not v"),
        ("problem.project(u)", "problem.R.forward(u)", "scaling"),
    ],
    ("lab6", "terms"): [
        ("(Ru - v) ** 2) / 2", "(Ru - v) ** 2)", "alpha1 is twice too large"),
        ("S * v", "v", "only the measured"),
        ("problem.beta1 * ", "", "beta1 lacks its weight"),
    ],
    ("lab6", "J_u"): [
        ("problem.project", "problem.R.forward", "scaling"),
        ("multiply(change_in_A", "multiply(tensor.matrix + change_in_A", "only the change"),
    ],
    ("lab6", "J_u_adjoint"): [
        ("problem.back_project", "problem.R.adjoint", "scaling"),
        ("w[j]", "w[i]", "component j"),
    ],
    ("lab6", "merge"): [
        (" * problem.S", " * (1 - problem.S)", "measured sample"),
        (" / W", "", "W times the target"),
    ],
    ("lab6", "u_step"): [
        (" + 2 * h * tau * u_n", "", "proximal step"),
        ("2 * h * tau", "h * tau", "factor is missing"),
        (PROXIMAL_STEP, "u - h * (g + 2 * tau * (u - u_n))", "not a proximal step"),
        (PROXIMAL_STEP, "(u - g + 2 * tau * u_n) / (1 + 2 * tau)", "its step size"),
        ("(u - h * g +", "(np.maximum(u - h * g, 0) +", "proximal step first"),
        ("np.maximum(new, 0)", "new", "negative pixels"),
        ("np.maximum(new, 0)", "abs(new)", "reflects"),
        ("np.maximum(new, 0)", "np.clip(new, 0, 1)", "no upper bound"),
        ("g += ", "", "no effect"),
        ("g += ", "g -= ", "signs"),
        ("J_n + ", "", "its value at u_n"),
        ("extrapolated - u_n", "u - u_n", "and not u"),
        ("extrapolated - u_n", "extrapolated", "change from u_n"),
        ("tau * u_n", "tau * u", "mixed them up"),
        ("problem.beta2", "1e3", "longer than beta2"),
    ],
    ("lab6", "alternate"): [
        ("u = step_u(u, v)\n        v = ", "u, v = step_u(u, v), ", "the new u"),
        ("iterates.append((u, v))", "pass", "one pair for each"),
    ],
    ("lab7", "misfit_gradient"): [
        (" / problem.delta**2", "", "do not use"),
        ("delta**2", "delta", "the variance"),
        (" / problem", " * problem", "count for less"),
    ],
    ("lab7", "tv_gradient"): [
        ("epsilon**2", "epsilon", "should be squared"),
        ("epsilon**2", "1e-30", "do not use epsilon"),
        ("field[0] ** 2 + field[1] ** 2", "field**2", "share one length"),
        ("g = ", "g = -", "wrong sign"),
    ],
    ("lab7", "step_size"): [
        ("1 / (", "(", "reciprocal"),
        ("norm**2", "norm", "square of the norm"),
        (" + 8 * alpha / epsilon", "", "prior adds"),
    ],
    ("lab7", "langevin_step"): [
        ("u - h", "u + h", "go down"),
        ("np.sqrt", "", "square root"),
        ("2 * h", "h", "half as large"),
        ("abs(moved)", "moved", "negative pixels"),
        ("abs(moved)", "np.maximum(moved, 0)", "pile up"),
    ],
    ("lab7", "run_chain"): [
        ("range(burn_in)", "range(0)", "keep the burn-in"),
        ("range(burn_in)", "range(burn_in - spacing)", "steps first"),
        ("range(spacing)", "range(1)", "steps for each sample"),
    ],
    ("lab7", "effective_size"): [
        (", ddof=1", "", "ddof=1"),
        ("values, ddof=1) / np.var(means", "means, ddof=1) / np.var(values", "exchanged"),
        ("m * ", "", "one batch"),
        ("axis=1", "axis=0", "a row of"),
    ],
    ("lab7", "credible_interval"): [
        (" / 2", "", "two tails"),
        ("return low, high", "return high, low", "lower end first"),
        ("quantile", "percentile", "fractions"),
    ],
    ("lab8", "shift"): [
        ("-2j", "2j", "moves to the left"),
        ("-2j * np.pi", "-1j", "needs 2 pi"),
        (".real", "", "complex"),
        ("moved = ", "moved = abs(np.fft.ifft(np.fft.fft(view) * factors))  # ", "absolute value"),
    ],
    ("lab8", "band_pass"): [
        ("np.exp(-rate * fine**2) - ", "-np.exp(-rate * fine**2) + ", "from the fine one"),
        (" - np.exp(-rate * coarse**2)", "", "background is still there"),
        ("np.exp(-rate * fine**2)", "1", "finest noise"),
        ("np.pi**2", "np.pi", "so is pi"),
    ],
    ("lab8", "correlate"): [
        ("np.conj", "", "a convolution"),
        ("ifft(product)", "ifft(np.conj(product))", "not that of the view"),
    ],
    ("lab8", "peak"): [
        ("tau = k + ", "tau = k + 0 * ", "Add the fraction"),
        ("before - after", "after - before", "higher neighbour"),
        ("/ (2 * (", "/ (1 * (", "twice too large"),
        ("tau - n", "tau", "shift to the left"),
        ("tau > n / 2", "k > n / 2", "shift to the left"),
        ("(k + 1) % n", "k + 1", "the last entry"),
        ("c[k - 1]", "c[max(k - 1, 0)]", "are neighbours"),
    ],
    ("lab8", "stretch"): [
        ("np.radians", "", "expect radians"),
        ("ratio * s", "s / ratio", "upside down"),
        ("np.cos(np.radians(tilt))", "1", "both cosines"),
    ],
    ("lab8", "real_errors"): [
        ("errors - moves", "moves", "what is left"),
        (", np.sin(theta)", "", "sine too"),
        ("np.cos(theta), ", "", "cosine too"),
        ("np.sin(theta)", "np.sin(theta), theta**0", "no constant"),
        ("np.radians", "", "in degrees"),
    ],
    ("lab8", "match"): [
        ("groups != group", "groups == group", "none of its own"),
        ("groups != group", "groups >= 0", "none of its own"),
        ("predict(new", "predict(shifts", "the new shifts"),
        ("new[k] = ", "new[k] += ", "not a correction"),
    ],
}

OTHER_RIGHT_ANSWERS = [
    ("lab1", "crossings", "x = (s - y * np.sin", "import math; x = (s - y * math.sin"),
    ("lab1", "view_weights", "theta - 90, s", "theta + 90, -s"),
    (
        "lab2",
        "hann",
        "np.cos(np.pi * np.fft.fftfreq(length)) ** 2",
        "np.cos(2 * np.pi * ramp(length)) / 2 + 0.5",
    ),
    (
        "lab3",
        "shorten",
        "field / excess",
        "np.where(excess > 1, radius * field / lengths(field), field)",
    ),
    ("lab4", "direction_tensor", "N / divisor", "np.nan_to_num(N / coherence)"),
    ("lab4", "normal_angle", "- 90", "+ 90"),
    ("lab6", "J_u_adjoint", "z[i] * w[j]", "z[j] * w[i]"),
    ("lab8", "shift", "np.fft.ifft(np.fft.fft(view) * factors).real", REAL_FFT),
    ("lab8", "peak", "tau > n / 2", "tau >= n / 2"),
    ("lab8", "match", "groups != group", "~(groups == group)"),
]


def check_answer(lab, task, right, written):
    """Run the task's check on the solution with one piece replaced."""
    source = re.sub(r" *# (BEGIN|END) SOLUTION\n", "", solved(lab)[1][task])
    assert right in source
    check(lab, task, answer(lab, task, source.replace(right, written)))


@pytest.mark.parametrize(
    ("lab", "task", "right", "written", "hint"),
    [(*key, *mistake) for key, mistakes in MISTAKES.items() for mistake in mistakes],
)
def test_a_usual_mistake_gets_its_hint(lab, task, right, written, hint):
    with pytest.raises(NotYet, match=re.escape(hint)):
        check_answer(lab, task, right, written)


@pytest.mark.parametrize(("lab", "task", "right", "written"), OTHER_RIGHT_ANSWERS)
def test_another_right_answer_passes(lab, task, right, written, capsys):
    check_answer(lab, task, right, written)
    assert capsys.readouterr().out == "Correct.\n"


def test_every_task_has_its_mistakes():
    assert set(MISTAKES) == {(lab, task) for lab in LABS for task in solved(lab)[1]}


def test_a_hidden_test_catches_an_answer_that_was_fitted_to_the_check(capsys):
    names = dict(solved("lab2")[0])
    exec(
        "def hann(n): return np.resize([0, 2, 2] if n == 3 else [0, 3, 2, 0, 2, 3], n) / 24", names
    )
    cells = cache.code_cells(cache.read(labs.LABS / "lab2-fbp.ipynb"))
    (test,) = [cell.source for cell in cells if cell.source.startswith("check.hann")]
    with pytest.raises(AssertionError):
        exec(test, names)
    assert capsys.readouterr().out == "Correct.\n"
