import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from support import seeds, shared

from offload_baselines.mwis import solve
from offload_env import InputError


def published_graphs():
    arrays = np.load(shared("mwis") / "graphs.npz")
    for row in pd.read_csv(shared("mwis") / "values.csv").itertuples():
        graph = nx.empty_graph(len(arrays[f"{row.name}.weights"]))
        graph.add_edges_from(arrays[f"{row.name}.edges"].tolist())
        yield graph, arrays[f"{row.name}.weights"], row


def total(graph, weights, method):
    chosen = solve(graph, weights, method)
    assert graph.subgraph(chosen).number_of_edges() == 0
    return weights[chosen].sum()


@given(seed=seeds)
def test_exact_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(rng.integers(0, 11), rng.random(), seed)
    weights = rng.uniform(-0.2, 1, len(graph)) * 10.0 ** rng.integers(-9, 9)
    subsets = itertools.chain(*(itertools.combinations(graph, size) for size in range(len(graph) + 1)))
    best = max(
        weights[list(each)].sum()
        for each in subsets
        if not any(graph.has_edge(*pair) for pair in itertools.combinations(each, 2))
    )
    assert total(graph, weights, "exact") == pytest.approx(best, rel=1e-9, abs=0)


def test_lgs_equals_the_published_greedy_totals():
    totals = [(total(graph, weights, "lgs"), row.greedy) for graph, weights, row in published_graphs()]
    assert len(totals) == 100
    np.testing.assert_allclose(*np.transpose(totals))


def test_exact_reaches_the_proven_optima_of_the_smaller_graphs():
    totals = [
        (total(graph, weights, "exact"), row.optimum)
        for graph, weights, row in published_graphs()
        if len(graph) == 100
    ]
    assert len(totals) >= 10
    np.testing.assert_allclose(*np.transpose(totals), rtol=1e-6)


def test_gcn_lgs_reaches_its_share_of_the_proven_optima():
    assert (
        np.mean(
            [total(graph, weights, "gcn_lgs") / row.optimum for graph, weights, row in published_graphs()]
        )
        > 0.95
    )


def test_gcn_lgs_sees_past_a_greedy_choice_in_any_unit():
    for unit in (1e-200, 1, 1e200):
        assert solve(nx.star_graph(4), unit * np.array([1, 0.8, 0.8, 0.8, 0]), "gcn_lgs") == [1, 2, 3]
    assert solve(nx.empty_graph(0), [], "gcn_lgs") == []


@pytest.mark.parametrize(
    ("graph", "weights", "method", "message"),
    [
        (nx.path_graph("ab"), [1, 1], "lgs", "0..n-1"),
        (nx.path_graph(2), [1], "lgs", "2 vertices"),
        (nx.path_graph(2), [1, np.nan], "lgs", r"weights\[1\]"),
        (nx.Graph([(0, 0)]), [1], "lgs", "self-loop"),
        (nx.path_graph(2), [1, 1], "exakt", "did you mean 'exact'"),
    ],
)
def test_bad_input_is_named(graph, weights, method, message):
    with pytest.raises(InputError, match=message):
        solve(graph, weights, method)
