from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nncgp
from problems import draw
from small_latents import latent_of

# Sites on a small lattice, so that sensors share some and repeat others.
SITES = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 3)), min_size=3, max_size=14)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(SITES, min_size=1, max_size=4), st.sampled_from(["joint", "leaves"]))
def test_each_level_has_one_node_at_every_site_seen_by_it_or_above(sites, ordering):
    sites = [[*own, (5, t)] for t, own in enumerate(sites)]
    swaths = [
        nncgp.Swath(
            *np.transpose(own).astype(float), np.arange(len(own)) ** (1.0 + t), sphere=False
        )
        for t, own in enumerate(sites)
    ]
    latent = latent_of(swaths, neighbors=3, ordering=ordering)
    for t, level in enumerate(latent.nodes.levels):
        places = [tuple(point) for point in level.points[:, :2]]
        assert sorted(places) == sorted(set().union(*sites[t:]))
        allowed = set(sites[t] if ordering == "leaves" else places)
        for i, neighbors in enumerate(level.neighbors):
            earlier = {j for j in range(i) if places[j] in allowed}
            assert set(neighbors[neighbors >= 0]) <= earlier
            assert (neighbors >= 0).sum() == min(3, len(earlier))
    table = latent.parameters.design.table
    for row, under in enumerate(latent.nodes.observed):
        assert (table[latent.nodes.row[under[under >= 0]], :2] == table[row, :2]).all()


def test_the_papers_leaves_hang_on_the_nearest_sites_of_their_own_level():
    swaths = draw((60, 40))
    level = latent_of(swaths, preset="paper-simulation").nodes.levels[0]
    places = level.points[:, :2]
    assert set(places[:60, 0]) == set(swaths[0].x)
    for place, neighbors in zip(places[60:], level.neighbors[60:], strict=True):
        assert set(neighbors) == set(np.argsort(np.hypot(*(places[:60] - place).T))[:10])


@pytest.mark.parametrize(("time", "nodes"), [(True, 30), (False, 20)])
def test_one_place_at_two_times_is_two_sites_only_when_time_counts(time, nodes):
    low, high = draw((10, 10), timed=True)
    assert len(latent_of([low, replace(high, x=low.x, y=low.y)], time=time).nodes) == nodes


def test_too_many_nodes_are_refused_before_any_work():
    rng = np.random.default_rng(0)
    swaths = [nncgp.Swath(*rng.random((3, 20_000)), sphere=False) for _ in range(2)]
    with pytest.raises(nncgp.InputError, match=r"60,000 nodes.*50,000.*collapsed"):
        nncgp.Model(swaths, sampler="gibbs", neighbors=400).sample()
