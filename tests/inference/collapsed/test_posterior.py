import pytest

import nncgp
from problems import PRIORS, assert_posterior_is_the_oracles, draw


@pytest.mark.parametrize("sizes", [(25, 20), (18, 15, 12)])
def test_posterior_is_the_oracles_with_complete_neighbor_sets(sizes):
    model = nncgp.Model(draw(sizes), neighbors=50, covariance="exponential", own_error=False)
    fit = model.sample(priors=PRIORS, draws=1500)
    assert fit.converged
    assert_posterior_is_the_oracles(fit)
