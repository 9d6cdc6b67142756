import json

import networkx as nx
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, jobs_of, line, make, random_document, seeds

from offload_env import InputError, Scenario, load_scenario
from offload_env.support._containers import MAX_FILE_BYTES


@pytest.fixture
def load(tmp_path):
    def load(content, name="s.yaml", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(tmp_path / name, **options)

    return load


@pytest.mark.parametrize("suffix", [".json", ".yaml"])
@given(seed=seeds, traced=st.booleans())
def test_a_saved_scenario_reads_back_the_same(tmp_path_factory, suffix, seed, traced):
    scenario = Scenario.from_dict(random_document(seed, traced))
    path = tmp_path_factory.mktemp("saved") / f"s{suffix}"
    scenario.save(path)
    assert load_scenario(path) == scenario == Scenario.from_networkx(scenario.to_networkx())
    assert jobs_of(make(path)).equals(jobs_of(make(scenario)))


@pytest.mark.parametrize("preset", ["paper", "geometric"])
def test_a_saved_episode_of_a_preset_replays(tmp_path, preset):
    env = make(preset, horizon=100, load=5, server_speed=2)
    jobs = jobs_of(env, seed=4)
    env.unwrapped.scenario.save(tmp_path / "s.yaml")
    assert jobs_of(make(tmp_path / "s.yaml"), seed=4).equals(jobs)


@pytest.mark.parametrize("name", ["no", "010", "1e3", "null", "~", "=1+1", "a: b", "Zürich", "#1", "a$b_c"])
def test_awkward_names_survive_yaml(tmp_path, name):
    scenario = Scenario.from_dict(json.loads(json.dumps(line()).replace('"cam"', json.dumps(name))))
    scenario.save(tmp_path / "s.yaml")
    assert load_scenario(tmp_path / "s.yaml").node_ids[0] == name


def test_the_released_format_with_every_feature_still_opens():
    jobs = jobs_of(make(DATA / "released" / "scenario-v1.yaml"))
    assert (len(jobs), jobs["finished"].sum(), jobs["hops"].sum()) == (25, 192, 34)


ACCENTED = json.dumps(line()).replace("cam", "caméra")
AS_YAML = yaml.safe_dump(json.loads(ACCENTED), allow_unicode=True)


@pytest.mark.parametrize("text", [ACCENTED.replace(", ", ",\n"), AS_YAML], ids=["json", "yaml"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("role", "Role").replace("client", "CLIENT").encode(),
        lambda text: text.replace("é", "e\u0301", 1).encode(),
    ],
)
def test_a_file_as_people_save_it_gives_the_same_scenario(load, text, save):
    assert load(save(text), "s.txt") == load(ACCENTED)


def test_numbers_and_strings_name_the_same_node_and_commas_can_be_decimal():
    document = line()
    document["nodes"][1]["id"], document["links"][0]["target"], document["links"][1]["source"] = 7, " 7", 7.0
    document["links"][0]["rate"] = "2,5"
    assert Scenario.from_dict(document).to_dict()["links"][0] | {"trace": 0} == {
        "source": "cam",
        "target": "7",
        "rate": 2.5,
        "trace": 0,
    }


def test_a_code_page_is_asked_for_and_not_guessed(load):
    with pytest.raises(InputError, match="line 1 is not UTF-8.*encoding"):
        load(ACCENTED.encode("cp1252"))
    assert load(ACCENTED.encode("cp1252"), encoding="cp1252") == load(ACCENTED)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("version", 4, "format version 4"),
        ("horizn", 4, "unknown key 'horizn'; did you mean 'horizon'"),
        ("links.0.target", "mats", r"links\[0\].target: unknown node 'mats'; did you mean 'mast'"),
        ("links.1.rate", -3, r"links\[1\].rate: must not be negative"),
        ("links.1.rate", 0, r"links\[1\].rate: must be above 0"),
        ("links.1.rate", "1,234", "ambiguous"),
        ("links.1.rate", float("nan"), "finite number"),
        ("links.1.rate", True, "finite number"),
        ("links.1.rat", 3, r"links\[1\]: unknown key 'rat'; did you mean 'rate'"),
        ("links.1.target", "cam", r"links\[1\]: duplicate of links\[0\]"),
        ("links.1.target", "mast", "self-loop"),
        ("links.0.trace", [1, 2], r"links\[0\].trace: its length is 2, but the horizon is 4"),
        ("links", [], r"split into 3 components: nodes\[1\] \('mast'\)"),
        ("tasks.0.trace", [1, 2.5, 0, 0], r"tasks\[0\].trace: slot 1 holds 2.5"),
        ("tasks.0.type", 2, r"tasks\[0\].type: no node can compute type 2"),
        ("tasks.0.source", "edge", "only clients create jobs"),
        ("tasks.0.start", 2, "cannot go with start or stop"),
        ("nodes.2.service_rates", [4, 0], r"tasks\[1\].type: no node can compute type 1"),
        ("nodes.2.service_rates", [4], r"nodes\[2\].service_rates \('edge'\): has 1 types"),
        ("nodes.0.service_rates", [1] * 65, "too many job types.*64"),
        ("nodes.1.service_rates", [1, 0], "a relay cannot compute"),
        ("nodes.1.id", "cam", r"nodes\[1\].id: duplicate id 'cam'"),
        ("nodes.1.role", "boss", r"nodes\[1\].role: should be 'client', 'server' or 'relay', not 'boss'"),
        ("nodes.1.processors", 0, r"nodes\[1\].processors"),
        ("conflicts", [[0, 2]], r"conflicts\[0\]"),
        ("outages", [{"link": 5, "start": 0}], r"outages\[0\].link: no link 5"),
        ("outages", [{"node": "edge", "start": 3, "stop": 1}], "comes before start"),
    ],
)
def test_a_bad_scenario_is_named_with_its_place(load, path, value, message):
    document = holder = line()
    *parents, last = [int(step) if step.isdigit() else step for step in path.split(".")]
    for step in parents:
        holder = holder[step]
    holder[last] = value
    with pytest.raises(InputError, match=f"s.json: .*{message}"):
        load(json.dumps(document), "s.json")


@given(st.data())
def test_any_value_in_any_place_gives_a_scenario_or_a_message(data):
    document = holder = random_document(data.draw(seeds))
    while True:
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not (isinstance(holder[key], (dict, list)) and holder[key] and data.draw(st.integers(0, 4))):
            break
        holder = holder[key]
    holder[key] = data.draw(
        st.sampled_from([None, -1, 0, 1e300, 10**30, "", "x", [], [[]], [None, None], {}, {1: 2}, True])
    )
    try:
        env = make(document)
    except InputError as error:
        assert len(str(error)) > 20
    else:
        assert env.reset()[0] in env.observation_space


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(30))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("# nothing\n", "empty"),
        (ACCENTED[:200], "truncated"),
        ("[" * 200_000, "too deep"),
        ("a: " + "[" * 200_000, "nesting"),
        (BOMB, "aliases expand"),
        ("a: &a [*a]", "refers to itself"),
        ("a: !!python/object/apply:os.getcwd []", "not supported"),
        ("version: 1\nversion: 1", "twice"),
        ("nodes:\n\t- a", "line 2.*tabs"),
        ('{"role": 1}, ' * 100_001, "too many nodes.*100,000"),
        (b"\x89PNG\0\0\0\1" * 3, "not UTF|binary"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_a_broken_or_hostile_file_is_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content, "s.txt")


def test_a_file_over_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.json").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="200 MB"):
        load_scenario(tmp_path / "big.json")


def test_yaml_anchors_and_merges_work(load):
    text = """
version: 1
horizon: 5
nodes: [&c {id: a, role: client, service_rates: [1e0]}, {<<: *c, id: b}]
links: [{source: a, target: b, rate: 2}]
tasks: []
"""
    assert load(text).to_dict()["nodes"][1] == {"id": "b", "role": "client", "service_rates": [1]}


def test_a_plain_networkx_graph_gets_the_import_rules():
    graph = nx.grid_2d_graph(3, 3)
    nx.set_edge_attributes(graph, 12, "rate")
    graph.nodes[1, 1].update(role="Server", service_rates=np.array([5, 6]), processors=2)
    graph.add_node("island")
    with pytest.warns(UserWarning, match="1 node.*island"):
        back = Scenario.from_networkx(graph).to_networkx()
    assert back.nodes["(1, 1)"] == {"role": "server", "service_rates": [5, 6], "processors": 2}
    assert [rate for *_, rate in back.edges(data="rate")] == [12] * 12


def test_removing_an_edge_from_an_exported_graph_renumbers_the_conflicts():
    env = make("geometric", nodes=30)
    env.reset(seed=0)
    graph = env.scenario.to_networkx()
    gone = next(edge for edge in graph.edges if not {edge, edge[::-1]} & set(nx.bridges(graph)))
    graph.remove_edge(*gone)

    def named(document):
        ends = [frozenset([link["source"], link["target"]]) for link in document["links"]]
        return {(ends[a], ends[b]) for a, b in document["conflicts"]}

    kept = {pair for pair in named(env.scenario.to_dict()) if frozenset(gone) not in pair}
    assert named(Scenario.from_networkx(graph).to_dict()) == kept
