"""Reading a scenario, generators, and a user's own networks."""

import hashlib
import itertools
import json

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from literal_model import LiteralModel
from support import jobs_of, line, make, random_document, seeds

from offload_env import InputError, Scenario, Source, TooLargeError, parallel_env
from offload_env.generators import PRESETS, Geometric, Tiered

ARRAYS = "roles clients servers service_rates processors positions links link_rates conflicts bias distances"


def rings(seed):
    return nx.connected_watts_strogatz_graph(10 + seed % 7, 4, 0.2, seed=seed)


@pytest.mark.parametrize(
    ("preset", "released"),
    {
        "paper": "7798943da62602b7",
        "paper-single": "317be9a7be978acb",
        "small": "f0cfbb5af8e5630e",
        "geometric": "5629fb9b2c68b844",
    }.items(),
)
def test_the_presets_are_the_released_ones_bit_for_bit(preset, released):
    for scenario in (preset, PRESETS[preset]):
        document = Source(scenario, 2.3, 200, 1.7).scenario(2, 5).to_dict()
        assert hashlib.sha256(json.dumps(document).encode()).hexdigest()[:16] == released
    assert PRESETS[preset](2, 5) == Source(preset).scenario(2, 5)


def test_drawn_seeds_are_the_released_ones():
    env = make(resample_network=True)
    assert [list(env.reset(seed=seed)[1].values()) for seed in (0, None, None, 7, None)] == [
        [1826701764, 0],
        [1367865170, 1097657232],
        [579363286, 661058652],
        [2029167996, 7],
        [1342382667, 1469265226],
    ]


@given(seed=seeds)
def test_a_scenarios_arrays_are_the_documents_and_cannot_be_written(seed):
    document = random_document(seed)
    scenario = Scenario.from_dict(document)
    ends = [[int(link[end][1:]) for end in ("source", "target")] for link in document["links"]]
    assert scenario.links.tolist() == ends
    assert scenario.roles.tolist() == [node["role"] for node in document["nodes"]]
    assert scenario.tasks.types.tolist() == [task["type"] for task in document["tasks"]]
    pairs = [
        pair for pair in itertools.combinations(range(len(ends)), 2) if {*ends[pair[0]]} & {*ends[pair[1]]}
    ]
    assert {*map(tuple, scenario.conflicts)} == {
        *pairs,
        *(tuple(sorted(each)) for each in document["conflicts"]),
    }
    literal = LiteralModel(document, "offload")
    for node, other in np.ndindex(scenario.distances.shape):
        assert scenario.distances[node, other] == literal.distance[node][other]
    for array in [
        *(getattr(scenario, name) for name in ARRAYS.split()),
        scenario.tasks.rates,
        scenario.tasks.traces[0],
    ]:
        assert not array.flags.writeable


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("nodes", [6, 50, 333])
def test_every_preset_has_every_size_and_its_padding_holds(preset, nodes):
    env = make(preset, "offload", nodes=nodes, resample_network=True, horizon=2)
    for seed in range(5):
        assert env.reset(seed=seed)[0]["node_mask"].sum() == nodes
    assert Scenario.from_dict(env.unwrapped.scenario.to_dict()) == env.unwrapped.scenario


@pytest.mark.parametrize("kind", [Tiered, Geometric])
def test_a_generator_follows_its_parameters(kind):
    scenario = kind(40, types=3, link_rates=(5, 6), task_rates=(2, 2), load=3, bursty_share=0)(0)
    assert scenario.service_rates.shape == (40, 3)
    assert 5 <= scenario.link_rates.min() < scenario.link_rates.max() <= 6
    assert (set(scenario.tasks.rates), set(scenario.tasks.starts)) == ({6}, {0})
    for wrong, message in [
        ({"link_rates": (6, 5)}, "lower end first"),
        ({"types": [(0, 0)]}, "no node could"),
    ]:
        with pytest.raises(InputError, match=message):
            kind(**wrong)


def test_a_function_a_list_a_folder_and_a_file_of_code_give_the_same_episodes(tmp_path):
    scenarios = [Scenario.from_networkx(rings(seed), seed=seed) for seed in range(11)]
    for seed, scenario in enumerate(scenarios):
        scenario.save(tmp_path / f"net{seed}.json")
    (tmp_path / "mine.py").write_text(
        "import networkx as nx\nrings = lambda seed: nx.connected_watts_strogatz_graph(10 + seed % 7, 4, "
        "0.2, seed=seed)"
    )
    expected = jobs_of(make(scenarios[10], network_seed=10, horizon=20))
    for family in (rings, scenarios, tmp_path, f"{tmp_path}/mine.py:rings"):
        for pad in (False, True):
            assert jobs_of(make(family, network_seed=10, horizon=20, pad=pad)).equals(expected)


@pytest.mark.parametrize("control", ["schedule", "offload"])
def test_a_family_of_many_sizes_is_padded_without_help(control):
    envs = gym.make_vec(
        "EdgeOffload-v0", 8, scenario=rings, control=control, resample_network=True, horizon=1
    )
    envs.reset(seed=0)
    assert {
        count for _ in range(8) for count in envs.step(envs.action_space.sample())[0]["node_mask"].sum(1)
    } == {*range(10, 17)}


@pytest.mark.extra("multiagent")
def test_the_agents_of_a_family_have_one_space():
    first, second = (parallel_env(rings, "bias", network_seed=seed, pad=True) for seed in (0, 6))
    assert (len(first.possible_agents), len(second.possible_agents)) == (10, 16)
    assert first.observation_space("node_0") == second.observation_space("node_0")


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda: 1 / 0, r"ZeroDivisionError.*line \d+"),
        (lambda: nx.Graph([(0, 1), (2, 3), (3, 4)]), "split into 2"),
        (lambda: "paper", "expected a networkx graph or a Scenario"),
        (lambda sizes=itertools.count(5): nx.path_graph(next(sizes)), "two different networks"),  # noqa: B008
    ],
)
def test_a_bad_family_is_named_with_its_seed(draw, cause):
    def mine(seed):
        return draw()

    with pytest.raises(InputError, match=f"'mine', for network seed 7.*{cause}"):
        make(mine, network_seed=7)


def test_a_network_that_outgrows_the_padding_is_named_with_the_cure():
    def mine(seed):
        return nx.path_graph(30 if seed == 77 else 5)

    with pytest.raises(TooLargeError, match="seed 77 of 'mine' has 30 nodes.*pad={'nodes': 60}"):
        make(mine, pad=True).reset(options={"network_seed": 77})
    env = make(mine, pad=dict.fromkeys(["nodes", "links", "clients", "servers"], 40))
    assert env.reset(options={"network_seed": 77})[0]["node_mask"].sum() == 30


def test_networks_with_other_types_do_not_share_a_space():
    with pytest.raises(InputError, match="seed 1 .* has 3 types, and others have 2"):
        make([Tiered(10)(0), Tiered(10, types=3)(0)], pad=True).reset(options={"network_seed": 1})


@given(seed=seeds)
def test_a_part_by_time_has_the_arrivals_of_its_slots(seed):
    scenario = Scenario.from_dict(random_document(seed))
    start = seed % scenario.horizon
    part = Scenario.from_dict(scenario.between(start, scenario.horizon).to_dict())
    whole = jobs_of(make(scenario))
    assert (jobs_of(make(part))["born"] + start).tolist() == whole["born"][whole["born"] >= start].tolist()
    assert part.is_replay


def test_a_scenario_with_any_draw_is_no_replay():
    assert not Scenario.from_dict(
        line() | {"tasks": [{"source": line()["nodes"][0]["id"], "type": 0, "rate": 1}]}
    ).is_replay
