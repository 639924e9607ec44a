from dataclasses import replace

import numpy as np
import pytest

import nncgp
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search
from nncgp.kernels.conditioning import condition
from nncgp.likelihood.shared_graph import SharedGraph
from nncgp.likelihood.terms import all_terms

WORKERS, M = Workers(1), 5
USUAL = {"sigma2_1": 1, "phi_1": 0.3, "tau2_1": 0.01, "gamma_1": 1}
USUAL |= {"sigma2_2": 0.1, "phi_2": 0.1, "tau2_2": 0.01}


def channel(keep=slice(None), **changed):
    swaths = nncgp.simulate("square", points=600).swaths
    swaths = [swath.take(np.arange(600)[keep]) for swath in swaths]
    model = nncgp.Model(swaths, covariance="exponential", own_error=False, neighbors=M)
    values = np.array([(USUAL | changed).get(name, 0.0) for name in model._parameters.names])
    return model._parameters, values


def own_graph(parameters, values):
    search = Search(parameters.design, 0.0, WORKERS)
    terms = list(all_terms(search, parameters, values, WORKERS))
    return SharedGraph.of(search, terms)


def taken(graph, parameters, values):
    fields = parameters.fields(values[None])
    search = graph.search_in(parameters.design, fields, WORKERS)
    return search, list(graph.terms_in(search, parameters, values, WORKERS))


def mean_log_variance(terms, parameters, values):
    table, fields = parameters.design.table, parameters.fields(values[None])
    found = [condition(table, own.neighbors, table[own.rows], fields)[0, 0] for own in terms]
    return np.log(np.concatenate(found)).mean()


def test_a_like_channel_takes_the_graph_from_its_file(tmp_path):
    (graph := own_graph(*channel())).save(tmp_path / "graph.npz")
    _, terms = taken(SharedGraph.load(tmp_path / "graph.npz"), *channel(phi_1=0.33))
    pairs = zip((own for own in terms if len(own.rows)), graph.terms, strict=True)
    assert all(np.array_equal(ours.neighbors, theirs.neighbors) for ours, theirs in pairs)


def test_an_unlike_channel_is_no_worse_off_than_alone():
    graph, noisy = own_graph(*channel()), channel(tau2_2=0.5, phi_2=0.45, sigma2_2=1)
    alone = mean_log_variance(own_graph(*noisy).terms, *noisy)
    assert mean_log_variance(graph.terms, *noisy) > alone + 0.01
    assert mean_log_variance(taken(graph, *noisy)[1], *noisy) == pytest.approx(alone, abs=0.005)


def test_with_other_dropouts_each_observation_has_one_term_given_earlier_ones():
    graph = own_graph(*channel(slice(10, None)))
    search, terms = taken(graph, *channel(slice(0, -10)))
    place = search.rank + np.repeat([0, 590], 590)
    assert sorted(np.concatenate([own.rows for own in terms])) == list(range(1180))
    for own in terms:
        assert ((place[own.neighbors] < place[own.rows, None]) | (own.neighbors < 0)).all()


def test_a_term_that_lost_a_neighbor_gets_new_ones():
    search, terms = taken(own_graph(*channel()), *channel(slice(30, None)))
    for own in terms:
        assert (own.neighbors[search.rank[own.rows] >= own.neighbors.shape[1]] >= 0).all()


def test_other_places_or_another_speed_are_refused():
    graph = own_graph(*channel())
    for offered, (parameters, values) in (
        (graph, channel(slice(300))),
        (replace(graph, speed=5.0), channel()),
    ):
        fields = parameters.fields(values[None])
        assert offered.search_in(parameters.design, fields, WORKERS) is None
