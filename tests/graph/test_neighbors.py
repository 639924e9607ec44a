import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import nncgp
from nncgp.base.workers import Workers
from nncgp.graph.greedy import choose, select
from nncgp.graph.neighbors import Search
from nncgp.graph.tree import build_tree, nearest, thinned
from nncgp.kernels.conditioning import condition
from oracle import Oracle
from problems import draw, truth

quick = settings(max_examples=40, deadline=None, derandomize=True)


@st.composite
def clouds(draw):
    """Points that may repeat, or lie on a line."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    points = rng.random((draw(st.integers(1, 150)), 4)) * (np.arange(4) < draw(st.integers(1, 4)))
    return points.round(draw(st.sampled_from([1, 12])))


@quick
@given(clouds())
def test_each_point_of_the_order_is_the_farthest_from_those_before(points):
    tree = build_tree(points)
    assert sorted(tree.rank) == list(range(len(points)))
    distance = cdist(*[points[tree.index[np.argsort(tree.rank)]]] * 2)
    for i in range(1, len(points)):
        gaps = distance[i:, :i].min(1)
        assert gaps[0] >= gaps.max() - 1e-12


@quick
@given(clouds(), st.integers(1, 12), st.integers(0, 150), st.sampled_from([0, 0.27]))
def test_nearest_equals_brute_force_within_a_prefix_and_outside_a_hole(points, k, limit, hole):
    tree, queries = build_tree(points), np.random.default_rng(0).random((10, 4))
    distance = cdist(queries, points)
    allowed = np.isin(np.arange(len(points)), tree.index[tree.rank < limit]) & (distance >= hole)
    for row, found in enumerate(nearest(tree, queries, k, limit, hole)):
        expected = np.sort(distance[row, allowed[row]])[:k]
        np.testing.assert_allclose(distance[row, found[found >= 0]], expected)


def two_levels():
    model = nncgp.Model(draw([60, 40]), covariance="exponential", own_error=False)
    values = np.array([truth(2)[name] for name in model._parameters.names])
    return model, model._parameters.fields(model._parameters.from_data(values)[None])


def test_greedy_neighbors_each_lower_the_oracles_variance_most():
    model, fields = two_levels()
    oracle, table = Oracle(model.swaths), model._design.table
    covariance, expected = oracle.covariance(truth(2), oracle.data, oracle.data), []
    for _ in range(8):
        gains = np.square(covariance[-1, :-1]) / np.maximum(np.diag(covariance)[:-1], 1e-9)
        expected.append(best := gains.argmax())
        covariance = covariance - np.outer(*[covariance[best]] * 2) / covariance[best, best]
    pool = np.r_[-1, np.arange(99), 5, 7].astype(np.int32)[None]
    assert select(table, pool, table[-1:], fields, 8)[0].tolist() == sorted(expected)


def test_neighbors_come_earlier_and_number_m_for_each_level():
    model, fields = two_levels()
    search = Search(model._design, 0.0, Workers(1))
    place = search.rank + np.repeat([0, 60], [60, 40])
    for sensor in (0, 1):
        rows = search.rows(sensor)
        chosen, _ = search.predecessors(sensor, rows, 4, fields, Workers(1))
        for row, neighbors in zip(rows, chosen, strict=True):
            real = neighbors[neighbors >= 0]
            assert (place[real] < place[row]).all()
            assert len(set(real)) == min(4 * (sensor + 1), place[row])


@quick
@given(clouds(), st.integers(1, 12), st.sampled_from([1, 4, 256]))
def test_a_thinned_tree_finds_what_the_whole_does_in_its_prefix(points, k, by):
    tree, queries = build_tree(points), np.random.default_rng(0).random((10, 4))
    distance = np.column_stack([cdist(queries, points), np.full(10, np.inf)])
    found = (nearest(own, queries, k, len(points) // by) for own in (tree, thinned(tree, by)))
    np.testing.assert_allclose(*(np.take_along_axis(distance, rows, 1) for rows in found))


@pytest.mark.parametrize(("noise", "kind"), [(1e-3, np.float32), (1e-8, np.float64)])
def test_the_quick_choice_is_as_good_as_the_precise_one_and_knows_what_it_leaves(noise, kind):
    model = nncgp.Model(draw([300, 200], covariance="matern52"), covariance="matern52")
    values = np.array([truth(2).get(name, 0.01) for name in model._parameters.names])
    fields = model._parameters.fields(model._parameters.from_data(values)[None])
    fields, table = fields._replace(noise=np.full((1, 2), noise)), model._design.table
    pool, targets = np.tile(np.arange(450, dtype=np.int32), (50, 1)), table[450:]
    quicker, precise = (choose(table, pool, targets, fields, 20, way) for way in (False, True))
    left = condition(table, quicker.rows, targets, fields)[0, 0]
    assert quicker.left.dtype == kind
    np.testing.assert_allclose(quicker.left[:, -1], left, rtol=0.01)
    assert np.log(left / precise.left[:, -1]).mean() < 0.001
