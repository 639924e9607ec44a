"""The stages of the default fit, run one after another for the tests that look inside them."""

from nncgp.base.workers import Workers
from nncgp.inference.collapsed.adaptation import adapt
from nncgp.inference.collapsed.setup import set_up
from nncgp.inference.protocol import finish
from nncgp.inference.selection.select import select
from nncgp.likelihood.density import Likelihood

WORKERS = Workers(1)


def selected(model):
    return finish(select(model._design, model.settings, WORKERS))


def setup_of(model):
    return finish(set_up(selected(model), None, WORKERS))


def adapted(model):
    return finish(adapt(setup_of(model), model.settings, (), WORKERS))


def likelihood_of(value):
    """Of a set-up or an adaptation."""
    return Likelihood(value.mode.parameters, value.terms, WORKERS)
