"""Your own operator, noise model, regulariser and candidate, against CVXPY where convex."""

from functools import partial
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import dti_core as dti
from dti_core.operators import blur, gradient, gradient_adjoint
from dti_core.terms import Regulariser, TotalVariation
from tests.written_out import assert_optimal, half_square, lengths, matrix, sum_of_lengths, times

N = 10
TRUTH = blur(dti.phantoms.rings(N, (0.05, 0)), 0.6)
ANGLES = np.arange(0.0, 120, 15)
R = dti.XRayTransform(TRUTH.shape, ANGLES, 13)
DATA = R.forward(TRUTH) + np.random.default_rng(0).normal(0, 0.05, R.sinogram_shape)
EXACTLY = {"size": N, "scale": 1, "weight": 1e-3, "tolerance": 1e-5, "iterations": 50_000}
PARAMETERS = dti.JointParameters(
    alpha1=0.25, alpha1_measured=0.5, alpha2=1, alpha3=0.6, beta1=1e-3, beta2=3, beta3=300, sigma=1
)


def hessian(u):
    return np.concatenate([gradient(slope) for slope in gradient(u)])


def hessian_adjoint(h):
    return gradient_adjoint([gradient_adjoint(h[:2]), gradient_adjoint(h[2:])])


SECOND_ORDER = Regulariser(hessian, hessian_adjoint)


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


def fan_matrix(size, angles, bins, source=30.0):
    """A fan beam on a flat detector through the axis. Each pixel is shared between two bins."""
    y, x = (np.indices((size, size)) - (size - 1) / 2).reshape(2, -1)
    t = np.radians(angles)[:, None]
    zoom = source / (source - x * np.sin(t) - y * np.cos(t))
    s = zoom * (x * np.cos(t) - y * np.sin(t)) + (bins - 1) / 2
    weights = zoom[:, None] * np.maximum(0, 1 - abs(s[:, None] - np.arange(bins)[:, None]))
    return sparse.csr_array(weights.reshape(-1, size * size))


def norm_of(result):
    return dti.XRayTransform(TRUTH.shape, result.angles, 13).scale


# Operators


@pytest.mark.parametrize("negative_entries", [False, True])
def test_tv_through_an_operator(negative_entries):
    rng, A = np.random.default_rng(0), fan_matrix(N, ANGLES, 13).toarray()
    A = rng.standard_normal(A.shape) if negative_entries else A
    data = (A @ TRUTH.ravel()).reshape(R.sinogram_shape) + rng.normal(0, 0.05, R.sinogram_shape)
    residual = A @ (u := cp.Variable(N * N)) - data.ravel()
    data[2] = data[5, 6] = np.nan
    result = dti.reconstruct(data, ANGLES, "tv", operator=aslinearoperator(A), **EXACTLY)
    norm = dti.Operator(A, TRUTH.shape, data.shape).scale
    assert norm > 0.9 * np.linalg.norm(A, 2)
    fit = half_square(residual / norm, ~np.isnan(data))
    assert_optimal(result.image, u, fit + 1e-3 * lengths(u, TRUTH.shape), [u >= 0])
    np.testing.assert_allclose(result.sinogram.ravel(), A @ result.image.ravel(), atol=1e-9)


@pytest.mark.parametrize("method", ["sirt", "tv", "joint"])
def test_every_form_of_operator_gives_one_image(method):
    A, buffer = R.matrix(), np.zeros(R.sinogram_shape)

    def careless(image):  # It spoils its argument, and returns the same array every time.
        buffer[:] = R.forward(image)
        image[:] = 0
        return buffer

    forms = [
        A.toarray(),
        LinearOperator(A.shape, matvec=A.dot, rmatvec=A.T.dot),
        R,
        SimpleNamespace(forward=R.forward, adjoint=R.adjoint, shape=R.shape),
    ]
    run = partial(dti.reconstruct, DATA, ANGLES, method, iterations=8)
    expected = run(operator=A).image
    assert distance(run(operator=(careless, R.adjoint), size=N).image, expected) < 1e-4
    for form in forms:
        assert distance(run(operator=form).image, expected) < 1e-4


@pytest.mark.parametrize("method", ["tv", "joint"])
def test_the_defaults_suit_a_fan_beam_in_any_unit(method):
    truth, angles = dti.phantoms.faceted(24), np.arange(0.0, 180, 4)
    A = fan_matrix(24, angles, 28, source=50)
    data = (A @ truth.ravel()).reshape(len(angles), -1)
    data += np.random.default_rng(0).normal(0, 0.05 * data.max(), data.shape)
    data[18:26] = np.nan
    image = dti.reconstruct(data, angles, method, operator=A).image
    assert distance(image, truth) < distance(
        dti.reconstruct(data, angles, "sirt", operator=A).image, truth
    )
    for unit in 1e-3, 50:
        assert (
            distance(dti.reconstruct(unit * data, angles, method, operator=unit * A).image, image)
            < 1e-3
        )


def test_the_joint_model_bridges_a_gap_between_an_operators_views():
    truth, angles = dti.phantoms.rings(48), np.arange(180.0)
    whole = dti.XRayTransform(truth.shape, angles)
    data, _ = dti.experiments.acquire(truth, angles)
    data[30:150] = np.nan
    tv, joint = (dti.reconstruct(data, angles, m, operator=whole).image for m in ("tv", "joint"))
    assert dti.metrics.psnr(truth, joint) > dti.metrics.psnr(truth, tv) + 0.5


def test_the_parallel_beam_as_an_operator_gets_about_its_own_defaults():
    angles = np.arange(180.0)
    whole = dti.XRayTransform((32, 32), angles, 32)
    data = whole.forward(dti.phantoms.faceted(32)) + np.random.default_rng(0).normal(
        0, 0.3, (180, 32)
    )
    data[60:] = np.nan
    own, usual = (dti.reconstruct(data, angles, "tv", operator=A) for A in (whole, None))
    assert own.settings["weight"] == pytest.approx(usual.settings["weight"], rel=0.05)
    assert distance(own.image, usual.image) < 0.01


@pytest.mark.parametrize("solver", ["pdhg", "cvxpy"])
def test_both_joint_steps_with_an_operator_and_weights(solver):
    rng, A = np.random.default_rng(0), fan_matrix(N, ANGLES, 13)
    operator, shape = dti.Operator(A, TRUTH.shape, DATA.shape), DATA.shape
    A, b, p = A / operator.scale, DATA.ravel() / operator.scale, PARAMETERS
    S, weights = np.ones(shape, bool), rng.uniform(0.2, 2, shape)
    S[3:5] = False
    model = dti.joint.JointModel(
        operator, np.where(S, DATA, np.nan), p, sample_weights=weights, lower=-0.05, solver=solver
    )
    u0 = TRUTH / 2 + 0.1 * rng.random(TRUTH.shape)
    Ru = (A @ u0.ravel()).reshape(shape)
    v0 = Ru + 0.02 * rng.standard_normal(shape)
    tensor = dti.structure.DirectionTensor(Ru, p.weights, 1, 1)

    def convex_part(u, v):
        tie = half_square(A @ u - v, np.where(S, p.alpha1_measured, p.alpha1))
        fits = p.alpha2 * half_square(A @ u - b, S * weights)
        fits += p.alpha3 * half_square(v - b, S * weights)
        return tie + fits + p.beta1 * lengths(u, TRUTH.shape)

    v = cp.Variable(v0.size)
    energy = convex_part(cp.Constant(u0.ravel()), v) + p.beta2 * lengths(v, shape, tensor.matrix)
    found = model.v_step(u0, v0, iterations=5000, tolerance=1e-5)
    assert_optimal(found, v, energy)
    assert model.energy(u0, found) == pytest.approx(energy.value, rel=1e-10)

    u, slope = cp.Variable(u0.size), gradient(v0)
    L = matrix(lambda e: times(tensor.derivative(e), slope), shape)
    J = times(tensor.matrix, slope).reshape(2, -1)
    linear = cp.vstack([J[k] + (L[k] @ A) @ (u - u0.ravel()) for k in (0, 1)])
    objective = convex_part(u, v0.ravel()) + p.beta2 * cp.sum(cp.norm(linear, 2, axis=0))
    objective += 0.01 * cp.sum_squares(u - u0.ravel())
    assert_optimal(model.u_step(u0, v0, 0.01, iterations=4000), u, objective, [u >= -0.05])


def test_an_inexact_adjoint_draws_a_warning():
    with pytest.warns(RuntimeWarning, match="by about 10%"):
        dti.Operator((R.forward, lambda y: 1.1 * R.adjoint(y)), R.shape, R.sinogram_shape)


# Weights


def test_weighted_tv_with_repeated_and_mirrored_views():
    rng = np.random.default_rng(1)
    angles = np.r_[ANGLES, ANGLES[:3] + 180]
    whole = dti.XRayTransform(TRUTH.shape, angles, 13)
    weights = np.exp(rng.normal(5, 1, whole.sinogram_shape))
    data = whole.forward(TRUTH) + rng.standard_normal(weights.shape) / np.sqrt(weights)
    weights[4, 6], data[4, 6] = 0, 1e6
    result = dti.reconstruct(data, angles, "tv", sample_weights=weights, **EXACTLY)
    mean = weights.sum() / (DATA.size - 1)  # over the distinct samples
    residual = whole.matrix() @ (u := cp.Variable(N * N)) - data.ravel()
    fit = half_square(residual / norm_of(result), weights / mean)
    assert_optimal(result.image, u, fit + 1e-3 * lengths(u, TRUTH.shape), [u >= 0])


@pytest.mark.parametrize("method", ["tv", "joint", "auto"])
def test_only_the_ratios_of_weights_matter_and_they_follow_the_axis(method):
    truth, angles = dti.phantoms.faceted(24), np.arange(-40, 41, 8)
    data = dti.XRayTransform(truth.shape, angles, 30, center=12.5).forward(truth)
    run = partial(dti.reconstruct, angles=angles, method=method, center=12.5, size=24)
    plain = run(data).image
    assert distance(run(data, sample_weights=np.full(data.shape, 1e4)).image, plain) < 1e-3
    spoilt, weights = data.copy(), np.ones(data.shape)
    spoilt[2, 11] += 8
    weights[2, 11] = 1e-4
    harm, left = (distance(run(spoilt, sample_weights=w).image, plain) for w in (None, weights))
    assert left < harm / 3


@pytest.mark.parametrize("log", [True, False])
def test_poisson_weights_are_one_over_the_variance(log):
    counts = np.random.default_rng(0).poisson([50, 400, 3000], (20_000, 3))
    variance = np.var(-np.log(counts / 5000) if log else counts, axis=0)
    weights = dti.noise.poisson_weights(counts, log=log)
    np.testing.assert_allclose(weights.mean(axis=0) * variance, 1, rtol=0.06)
    assert dti.noise.poisson_weights([[0, np.nan]], log=log).tolist() == [[0 if log else 1, 0]]


# Regularisers


def test_second_order_tv():
    result = dti.reconstruct(DATA, ANGLES, "tv", regularisers=[SECOND_ORDER], **EXACTLY)
    residual = R.matrix() @ (u := cp.Variable(N * N)) - DATA.ravel()
    objective = cp.sum_squares(residual / norm_of(result)) / 2
    objective += 1e-3 * sum_of_lengths(hessian, u, TRUTH.shape)
    assert result.converged
    assert_optimal(result.image, u, objective, [u >= 0])


def test_a_regulariser_on_the_sinogram_sees_the_wedge():
    def along(v):
        return gradient(v)[:1]

    def along_adjoint(p):
        return gradient_adjoint([p[0], 0 * p[0]])

    mine = [TotalVariation(0.5), Regulariser(along, along_adjoint, 2, on="sinogram")]
    result = dti.reconstruct(DATA, ANGLES, "tv", regularisers=mine, **EXACTLY)
    whole, u = dti.XRayTransform(TRUTH.shape, result.angles, 13), cp.Variable(N * N)
    objective = cp.sum_squares((R.matrix() @ u - DATA.ravel()) / whole.scale) / 2
    objective += 0.5e-3 * lengths(u, TRUTH.shape)
    changes = cp.diff(cp.reshape(whole.matrix() @ u, whole.sinogram_shape, order="C"), axis=0)
    objective += 2e-3 * cp.sum(cp.abs(changes)) / whole.scale
    assert_optimal(result.image, u, objective, [u >= 0])


@pytest.mark.slow
def test_the_joint_model_with_own_regularisers_is_convex_and_reaches_its_minimum():
    whole = dti.XRayTransform(TRUTH.shape, np.arange(0, 180, 15), 13)
    data = np.vstack([DATA, np.full((4, 13), np.nan)])
    p = dti.JointParameters(alpha1=1, alpha1_measured=1, alpha2=1, alpha3=1, beta1=1e-3, beta2=2e-3)
    on_sinogram = Regulariser(hessian, hessian_adjoint, on="sinogram")
    model = dti.joint.JointModel(whole, data, p, regularisers=[SECOND_ORDER, on_sinogram])
    steps = model.energy, model.u_step, partial(model.v_step, tolerance=1e-6)
    options = {"tau_x": 0.01, "inertia": 0.9, "iterations": 2000, "tolerance": 1e-8}
    found = dti.descent.minimise(*steps, TRUTH, model.project(TRUTH), **options)

    both = cp.Variable(N * N + data.size)
    u, v = both[: N * N], both[N * N :]
    Ru, b = whole.matrix() @ u / whole.scale, np.nan_to_num(data).ravel() / whole.scale
    energy = cp.sum_squares(Ru - v) / 2 + sum(half_square(x - b, ~np.isnan(data)) for x in (Ru, v))
    energy += 1e-3 * sum_of_lengths(hessian, u, TRUTH.shape)
    energy += 2e-3 * sum_of_lengths(hessian, v, data.shape)
    assert_optimal(np.r_[found.x.ravel(), found.y.ravel()], both, energy, [u >= 0])
    assert found.energy[-1] == pytest.approx(energy.value)


def test_the_default_weight_for_an_own_sinogram_regulariser_does_not_swamp_the_data():
    mine = Regulariser(gradient, gradient_adjoint, on="sinogram")
    truth = dti.phantoms.faceted(32)
    data, angles = dti.experiments.acquire(truth, range(-60, 61, 4), noise=0.01)
    joint = dti.reconstruct(data, angles, size=32, regularisers=[mine], iterations=10)
    assert joint.settings["parameters"]["beta2"] == joint.settings["weight"]
    assert (np.diff(joint.energy) <= 0).all()
    assert distance(dti.XRayTransform(truth.shape, angles).forward(joint.image), data) < 0.1


# Candidates


@pytest.fixture(scope="module")
def smooth_scan():
    truth = blur(dti.phantoms.faceted(32), 3)
    return dti.experiments.acquire(truth, range(-60, 61, 4), noise=0.01)


@pytest.mark.slow
def test_an_own_candidate_is_tested_on_views_that_it_has_not_seen(smooth_scan):
    shown = []

    def second_order(sinogram, angles, **options):
        shown.append(set(angles))
        return dti.reconstruct(sinogram, angles, "tv", regularisers=[SECOND_ORDER], **options)

    candidates = {"smooth": second_order, "blank": lambda *_, size, **__: np.zeros((size, size))}
    result = dti.reconstruct(*smooth_scan, "auto", size=32, candidates=candidates)
    errors, blend = result.evidence["errors"], result.settings["blend"]
    assert min(errors.keys() - {"learned"}, key=errors.get) == "smooth"
    assert "smooth" in blend and "blank" not in blend
    assert shown[1] - shown[0] == set(result.evidence["withheld_angles"])
    again = dti.reconstruct(*smooth_scan, **result.settings, candidates=candidates)
    np.testing.assert_array_equal(again.image, result.image)
    with pytest.raises(ValueError, match="unknown name in blend 'smooth'"):
        dti.reconstruct(*smooth_scan, **result.settings)


def test_an_own_candidate_is_held_to_the_bounds(smooth_scan):
    options = {"blend": {"mine": 1}, "size": 32, "upper": 0.5}
    candidates = {"mine": lambda *_, **__: np.linspace(-1, 1, 32) * np.ones((32, 1))}
    image = dti.reconstruct(*smooth_scan, "auto", candidates=candidates, **options).image
    assert image.min() == 0 and image.max() == pytest.approx(0.5)


def mine(image):
    return {"method": "auto", "blend": {"mine": 1}, "candidates": {"mine": lambda *_, **__: image}}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"operator": R.matrix()[:-1]}, r"has shape \(103, 100\)"),
        ({"operator": LinearOperator((104, 100), R.matrix().dot)}, "has no adjoint"),
        ({"operator": (R.forward, lambda y: R.adjoint(y).T), "size": N}, "not the transpose"),
        ({"operator": (lambda u: u * np.nan, R.adjoint), "size": N}, "operator's forward map"),
        ({"operator": 0 * R.matrix()}, "gives 0 for every image"),
        ({"operator": "fan"}, "must be a LinearOperator"),
        ({"operator": R, "center": 5}, "no center"),
        ({"operator": R, "method": "fbp"}, "takes no operator"),
        ({"sample_weights": -np.ones(DATA.shape)}, "must not be negative"),
        ({"sample_weights": np.ones(13)}, "sample_weights must be 2-dimensional"),
        ({"sample_weights": 0 * DATA}, "are 0 wherever"),
        ({"sample_weights": abs(DATA), "method": "sirt"}, "takes no sample_weights"),
        ({"regularisers": [hessian]}, "must be a list of terms.Regulariser"),
        ({"method": "auto", "candidates": {"tv": print}}, "another name"),
        ({"method": "auto", "candidates": [print]}, "must be a dict"),
        (mine(np.ones((3, 3))), "the image from the candidate 'mine' must have shape"),
        (mine(np.full((13, 13), np.nan)), "candidate 'mine' holds NaN"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        dti.reconstruct(DATA, ANGLES, **{"method": "tv", **options})
