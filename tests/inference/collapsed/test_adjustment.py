"""The sandwich against the exact Godambe information, and the stretch against its target."""

import numpy as np
import pytest
from scipy import stats

import nncgp
import repeated
from nncgp.inference.collapsed.adjustment import adjust, sandwich_variances
from nncgp.inference.collapsed.blocks import block_scores, influence
from nncgp.inference.mode import Estimate
from nncgp.likelihood.density import Likelihood
from stages import WORKERS, setup_of

PLAIN = {"covariance": "exponential", "own_error": False, "scales": 1, "uneven_variance": False}
PLAIN |= {"noise": "gaussian"}


def exact_variances(sets, terms, names, prior):
    """The diagonals of H⁻¹ and H⁻¹ J H⁻¹ for the gain and the logs of the other parameters.

    The composite likelihood is a Gaussian with a precision Q that is built here from the oracle's
    covariance S. So H is its expected curvature under S, and J = tr(Q_j S Q_k S) / 2.
    The `prior` information is added to both.
    """
    oracle, step = sets.oracle, 1e-3

    def root_of(shift):
        moved = {n: sets.truth[n] * np.exp(s) for n, s in zip(names, shift, strict=True)}
        dense = oracle.covariance(sets.truth | moved, oracle.data, oracle.data)
        root = np.zeros_like(dense)
        for own in terms:
            for row, near in zip(own.rows, own.neighbors, strict=True):
                near = near[near >= 0]
                weights = np.linalg.solve(dense[np.ix_(near, near)], dense[near, row])
                root[row, row], root[row, near] = 1, -weights
                root[row] /= np.sqrt(dense[row, row] - weights @ dense[near, row])
        return root

    truth = oracle.covariance(sets.truth, oracle.data, oracle.data)
    root = root_of(np.zeros(len(names)))
    slopes = [(root_of(e) - root_of(-e)) / (2 * step) for e in step * np.eye(len(names))]
    # Row i of the root gives term i's standardized residual, and its diagonal that term's 1 / sd.
    colored, widths = [d @ truth for d in slopes], [np.diag(d) / np.diag(root) for d in slopes]
    pairs = [(j, k) for j in range(len(names)) for k in range(len(names))]
    curvature = [(colored[j] * slopes[k]).sum() + widths[j] @ widths[k] for j, k in pairs]
    changes = [(root.T @ d + d.T @ root) @ truth for d in slopes]
    variability = [(changes[j] * changes[k].T).sum() / 2 for j, k in pairs]
    bread = np.linalg.inv(np.reshape(curvature, prior.shape) + prior)
    return np.diag(bread), np.diag(bread @ (np.reshape(variability, prior.shape) + prior) @ bread)


def variances_of_the_gain(sets, neighbors, count):
    """The naive and the exact one, and the sandwich's mean over data sets, with its error."""
    sets.holdout, choices = (), PLAIN | {"neighbors": neighbors, "selection": "nearest"}
    setup = setup_of(sets.model(0, **choices))
    terms, coordinates, parameters = setup.terms, setup.mode.coordinates, setup.mode.parameters
    names = coordinates.names[: len(coordinates)]
    truth = parameters.from_data(np.array([sets.truth[n] for n in parameters.names]))
    prior = coordinates.prior_information(coordinates.of(truth))[: len(names), : len(names)]
    naive, exact = np.array(exact_variances(sets, terms, names, prior))[:, names.index("gamma_1")]
    found = []
    for seed in range(count):
        parameters = sets.model(seed, **choices)._parameters
        whole = Likelihood(parameters, terms, WORKERS)
        values = parameters.from_data(np.array([sets.truth[n] for n in parameters.names]))
        u, coefficients = whole.coordinates.of(values), values[whole.coordinates.linear]
        at = Estimate(whole.coordinates, u, coefficients, 0, whole.curvature(u, coefficients))
        blocks = block_scores(whole, at, influence(whole, at)[0], WORKERS)
        factor = parameters.factor[parameters.names.index("gamma_1")]
        found.append(sandwich_variances(at, blocks)[at.coordinates.names.index("gamma_1")])
        # The sandwich includes Student's allowance for having only so many blocks.
        student = (
            np.mean([stats.t.ppf(0.975, len(own.scores) - 1) ** 2 for own in blocks]) / 1.96**2
        )
        found[-1] *= (factor / sets.truth["gamma_1"]) ** 2 / student
    return naive, exact, np.mean(found), np.std(found) / np.sqrt(count)


@pytest.mark.slow
def test_with_many_blocks_the_sandwich_is_the_exact_godambe_variance():
    sets = repeated.square(450, phi_1=0.06, phi_2=0.04)
    naive, exact, found, error = variances_of_the_gain(sets, 1, 120)
    assert abs(found - exact) < 3 * error < found - naive


@pytest.mark.slow
def test_across_the_gaps_between_swaths_it_errs_on_the_wide_side():
    """There many terms count the same few neighbors again, and ten blocks share the evidence."""
    naive, exact, found, error = variances_of_the_gain(repeated.swaths(400), 3, 40)
    assert 2 * naive < exact < found < 1.5 * exact + 2 * error


def test_draws_are_stretched_to_the_sandwich_variance_and_never_narrowed():
    mode = setup_of(nncgp.Model(nncgp.simulate("square", points=400).swaths, **PLAIN)).mode
    draws, gaussian = mode.draws(4000)[None], sandwich_variances(mode, ())
    gain, wanted = mode.parameters.names.index("gamma_1"), gaussian / 2
    wanted[mode.coordinates.names.index("gamma_1")] *= 18
    adjusted = adjust(draws, mode, wanted)
    assert adjusted.values[..., gain].std() == pytest.approx(3 * draws[..., gain].std(), rel=0.03)
    assert adjusted.values[..., gain].mean() == pytest.approx(draws[..., gain].mean())
    np.testing.assert_allclose(np.delete(adjusted.values, gain, 2), np.delete(draws, gain, 2))
    assert np.delete(adjusted.stretch, gain).tolist() == [1] * (len(wanted) - 1)
