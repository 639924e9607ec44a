"""The gibbs sampler's nodes and rows for a small problem, without running it."""

import numpy as np

import nncgp
from nncgp.base.workers import Workers
from nncgp.inference.gibbs.nodes import build_nodes
from nncgp.inference.gibbs.system import Latent
from nncgp.likelihood.coordinates import Coordinates


def latent_of(swaths, **choices):
    """Neighbors are chosen under unit variances and gains, and a third of the longest ranges."""
    model = nncgp.Model(swaths, **{"sampler": "gibbs"} | choices)
    coordinates = Coordinates(model._parameters)
    u = np.where(coordinates.upper < 100, coordinates.upper - 1, ~coordinates.logged)
    fields = model._parameters.fields(coordinates.values(u[None]))
    return Latent(model._parameters, build_nodes(model._design, model.settings, fields, Workers(1)))


def named(latent, values):
    """Standardized values in the data's units, by name, as the oracle takes them."""
    return dict(zip(latent.parameters.names, latent.parameters.to_data(values), strict=True))
