import numpy as np
import pytest
from scipy.sparse import csr_array

from nncgp.inference.gibbs import sparse
from nncgp.inference.gibbs.system import System
from nncgp.inference.gibbs.whitening import Anchor, Solver
from problems import draw
from small_latents import latent_of

# sigma2_1, phi_1, tau2_1, gamma_1, and a discrepancy that is all but constant.
U = np.r_[np.log([1, 0.2, 0.05]), 1, np.log([0.05, 2.5, 0.01])]


def dense(pattern, values):
    return csr_array((values, pattern.column, pattern.start)).toarray()


def factored(share, most, **choices):
    latent = latent_of(draw((120, 120)), neighbors=5, **choices)
    system = System(latent, U)
    solver = Solver(system, Anchor.of(latent, U, np.zeros((2, 7)), share, most).pattern)
    a = dense(latent.pattern, system.values)
    return solver, a.T @ a, dense(*solver.root)


@pytest.mark.parametrize("ordering", ["joint", "leaves"])
def test_with_nothing_dropped_it_is_the_cholesky_factor(ordering):
    _, precision, root = factored(0.0, 400, ordering=ordering)
    exact = np.linalg.cholesky(precision[::-1, ::-1]).T[::-1, ::-1]
    np.testing.assert_allclose(root, exact, atol=1e-7)


def test_a_sparse_factor_is_exact_for_constant_fields():
    solver, precision, root = factored(0.03, 20)
    assert np.abs(root.T @ root - precision).max() > 0.1
    w = np.where(solver.system.latent.nodes.level == 0, -1.0, 1.0)
    assert np.square(root @ w).sum() == pytest.approx(w @ precision @ w, rel=0.02)


def test_solves_are_those_of_the_dense_matrices():
    solver, precision, root = factored(0.03, 20)
    g = np.random.default_rng(0).normal(size=len(root))
    np.testing.assert_allclose(root @ sparse.solve(*solver.root, g), g)
    np.testing.assert_allclose(root.T @ sparse.solve_transposed(*solver.root, g), g)
    x, left = solver.solve(g, 3, 0.0)
    np.testing.assert_allclose(left, g - precision @ x, atol=1e-9)
    np.testing.assert_allclose(
        solver.solve(g, 30, 1e-20)[0], np.linalg.solve(precision, g), atol=1e-8
    )
