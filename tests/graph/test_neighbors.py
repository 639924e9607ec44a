import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import nncgp
from nncgp.base.workers import Workers
from nncgp.graph.greedy import select
from nncgp.graph.neighbors import Search
from nncgp.graph.tree import build_tree, nearest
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
