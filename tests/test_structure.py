from functools import partial

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from dti_core import rules
from dti_core.operators import blur, gradient, gradient_adjoint
from dti_core.structure import DirectionTensor, StructureTensor

SMOOTH = [
    partial(rules.printed, beta3=30),
    partial(rules.authors, beta3=30),
    partial(rules.authors_experimental, beta3=30),
    rules.sample_coherence,
    lambda coherence, energy: (np.exp(-(coherence**2)), 1.0),
]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("shape", [(7, 10), (8, 5), (3, 2)])
def test_operators_have_their_adjoints(rng, shape, wrap):
    x, y, p = rng.random(shape), rng.random(shape), rng.random((2, *shape))
    assert np.vdot(gradient(x, wrap=wrap), p) == pytest.approx(
        np.vdot(x, gradient_adjoint(p, wrap=wrap))
    )
    assert np.vdot(blur(x, 2, wrap=wrap), y) == pytest.approx(np.vdot(x, blur(y, 2, wrap=wrap)))


def test_blur_is_scipys(rng):
    x = rng.random((20, 33))
    np.testing.assert_allclose(blur(x, 1.7), gaussian_filter(x, 1.7, truncate=3), atol=1e-14)


@pytest.mark.parametrize("width", [14, 15])
def test_the_seam_can_lie_anywhere(rng, width):
    def turn(x):
        return np.vstack([x[5:], x[:5, ::-1]])

    def cost(x):
        A = DirectionTensor(x, SMOOTH[1], 1, 2, wrap=True).matrix
        return np.linalg.norm(np.einsum("ab...,b...->a...", A, gradient(x, wrap=True)), axis=0)

    x = rng.random((12, width))
    np.testing.assert_allclose(cost(turn(x)), turn(cost(x)), atol=1e-14)


@pytest.mark.parametrize("rule", [*SMOOTH, rules.sample_energy])
def test_against_an_eigendecomposition(rng, rule):
    x = 8 * rng.random((11, 13))
    g = gradient(gaussian_filter(x, 1, truncate=3))
    M = gaussian_filter(g[:, None] * g, (0, 0, 1.5, 1.5), truncate=3)
    values, vectors = np.linalg.eigh(M.transpose(2, 3, 0, 1))
    coherence, energy = values[..., 1] - values[..., 0], values.sum(-1)
    c1, c2 = np.broadcast_arrays(*rule(coherence, energy))
    expected = np.einsum("ijak,kij,ijbk->abij", vectors, np.stack([c2, c1]), vectors)
    A = DirectionTensor(x, rule, 1, 1.5)
    np.testing.assert_allclose(A.structure.matrix, M, atol=1e-12)
    np.testing.assert_allclose(A.structure.coherence, coherence, atol=1e-12)
    np.testing.assert_allclose(A.matrix, expected, atol=1e-10)
    along = np.einsum("aij,ija->ij", A.structure.direction, vectors[..., 0])
    np.testing.assert_allclose(along, 0, atol=1e-9)


def test_the_rules_at_a_point():
    D, S = np.array([3.0]), np.array([4.0])
    t = np.tanh(4)
    for found, expected in [
        (rules.printed(D, S, 2), [1e-6 + t / 19, 1e-6 + t]),
        (rules.authors(D, S, 2), [1e-6 + t / 37**0.25, 1e-6 + t]),
        (rules.authors_experimental(D, 0 * S, 2), [1e-5 + 37**-0.25, 1e-5 + 1]),
        (rules.sample_energy(D, S), [17**-0.5, 1]),
        (rules.sample_coherence(D, S, 0.1), [0.1, 0.1 + np.exp(-1 / 9)]),
    ]:
        np.testing.assert_allclose(np.ravel(found), expected)


def taylor_order(x, change, rule, pixel=(), **options):
    A, errors = DirectionTensor(x, rule, **options), []
    for h in (1e-4, 1e-5):
        moved = DirectionTensor(x + h * change, rule, **options).matrix
        errors.append(np.linalg.norm((moved - A.matrix - h * A.derivative(change))[..., *pixel]))
    return np.log10(errors[0] / errors[1])


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("rule", [*SMOOTH, rules.sample_energy, rules.authors, rules.printed])
def test_derivative_and_its_adjoint(rng, rule, wrap):
    height = 20 if rule is rules.sample_coherence else 4  # where the rule is not constant
    x, change, w = height * rng.random((10, 13)), rng.random((10, 13)), rng.random((2, 2, 10, 13))
    assert taylor_order(x, change, rule, sigma=1.5, wrap=wrap) > 1.9
    A = DirectionTensor(x, rule, 1, 1.5, wrap=wrap)
    assert np.vdot(A.derivative(change), w) == pytest.approx(
        np.vdot(change, A.derivative_adjoint(w))
    )


@pytest.mark.parametrize("rule", [SMOOTH[0], SMOOTH[1], SMOOTH[4]])
def test_taylor_where_the_eigenvalues_meet(rng, rule):
    s = np.arange(21) - 10.5
    bowl = (s**2 + s[:, None] ** 2) / 9
    M = StructureTensor(bowl, 1, 1.5)
    assert M.coherence[10, 10] < 1e-14 and M.energy[10, 10] > 0.1
    assert taylor_order(bowl, 30 * rng.random(bowl.shape), rule, (10, 10), sigma=1.5) > 1.9


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", rules.__all__)
@pytest.mark.parametrize("height", [0, 1e-200, 1e-80, 1e-9])
def test_flat_data_stay_finite(rng, name, height):
    A = DirectionTensor(height * rng.random((8, 9)), getattr(rules, name), 1, 2)
    assert np.isfinite(A.matrix).all()
    assert np.isfinite(A.derivative(rng.random((8, 9)))).all()
    assert np.isfinite(A.derivative_adjoint(rng.random((2, 2, 8, 9)))).all()
