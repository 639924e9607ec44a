"""The likelihood of all observations, on the neighbors that suit the selected model."""

from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search
from nncgp.inference.protocol import Progress, Stage
from nncgp.inference.selection.select import Selection
from nncgp.likelihood.density import Likelihood
from nncgp.likelihood.shared_graph import SharedGraph
from nncgp.likelihood.spread import likelihood_factors
from nncgp.likelihood.terms import all_terms


def choose_neighbors(
    selection: Selection, offered: SharedGraph | None, workers: Workers
) -> Stage[tuple[Search, Likelihood]]:
    """The order and the likelihood. Another channel's `offered` graph is used where it suits."""
    yield Progress("Choosing neighbors", 0.1)
    estimate, parameters = selection.estimate, selection.estimate.parameters
    search = None
    if offered and parameters.settings.selection == "greedy":
        fields = parameters.fields(estimate.values[None])
        search = offered.search_in(parameters.design, fields, workers)
    choose = offered.terms_in if offered and search else all_terms
    search, terms = search or selection.search(workers), []
    for block in choose(search, parameters, estimate.values, workers):
        terms.append(block)
        done = sum(len(own.rows) for own in terms) / len(parameters.design.table)
        yield Progress("Choosing neighbors", 0.1 + 0.15 * done)
    whole = Likelihood(parameters, sorted(terms, key=lambda own: own.sensor), workers)
    if selection.uneven_variance:
        residuals = whole.residuals(estimate.u, estimate.coefficients)
        whole = whole.with_factors(likelihood_factors(parameters.design, residuals))
    return search, whole
