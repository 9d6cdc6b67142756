"""Scenario files of version 2, and the preset `apps`."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given
from support import DATA, extended_document, features, jobs_of, line, make, seeds

from offload_env import InputError, Scenario, Source, TooLargeError, load_scenario


def example(**changes):
    return json.loads((DATA / "cases" / "extended" / "line.scenario.json").read_text()) | changes


@pytest.mark.filterwarnings("ignore:types.*deadline")
@given(seed=seeds, features=features)
def test_a_scenario_survives_its_saved_form_and_networkx(seed, features):
    scenario = Scenario.from_dict(extended_document(seed, features))
    for twin in (Scenario.from_dict(scenario.to_dict()), Scenario.from_networkx(scenario.to_networkx())):
        assert (twin.digest(), twin.features, twin.to_dict()["version"]) == (
            scenario.digest(),
            scenario.features,
            2,
        )


def test_a_scenario_without_the_features_stays_version_1():
    assert Scenario.from_dict(line() | {"version": 2}).to_dict() == Scenario.from_dict(line()).to_dict()
    assert Scenario.from_dict(line()).to_dict()["version"] == 1


def test_the_released_file_of_version_2_opens_whole():
    scenario = load_scenario(DATA / "released" / "scenario-v2.yaml")
    types = scenario.types
    assert (types.names, types.nexts.tolist(), types.sizes.tolist()) == (("detect", "track"), [1, -1], [5, 1])
    assert (types.priorities[1], types.deadlines[1], types.miss_penalties[1], types.results[1]) == (
        2,
        7,
        3.5,
        2,
    )
    assert (scenario.energy_price, scenario.power.tolist()) == (2, [[1, 0.5, 0], [0, 0, 4]])
    assert jobs_of(make(scenario))["dropped"].tolist() == [-1, -1, 6]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"types": [{"name": "a", "next": 1}, {"next": "a"}]}, r"types\[0\].next: .*cycle, a -> 1 -> a"),
        ({"types": [{}, {"next": 1}]}, r"types\[1\].next: .*cycle"),
        ({"types": [{"next": 2}, {}]}, r"types\[0\].next: there is no type 2"),
        ({"types": [{"next": "trak"}, {"name": "track"}]}, "did you mean 'track'"),
        ({"types": [{}, {"next": 0}]}, r"tasks\[0\].type: type 0 is a later stage"),
        ({"types": [{"size": 0}, {}]}, r"types\[0\].size: .*greater than or equal to 1"),
        ({"types": [{"size": 1.5}, {}]}, r"types\[0\].size"),
        ({"types": [{}, {"priority": 0}]}, r"types\[1\].priority: must be above 0"),
        ({"types": [{"dedline": 3}, {}]}, r"types\[0\]: unknown key 'dedline'; did you mean 'deadline'"),
        ({"types": [{"next": 1}, {"deadline": 3}]}, r"types\[1\].deadline: .*first stage"),
        ({"types": [{"next": 1, "result": 1}, {}]}, r"types\[0\].result: only a workflow's last"),
        ({"types": [{"miss_penalty": 1}, {}]}, "nothing to miss"),
        ({"types": [{"name": "a"}, {"name": "a"}]}, "duplicate name"),
        ({"types": [{"name": 1}, {}]}, "needs a letter"),
        ({"types": [{}]}, "has 1 entries, but the nodes' service_rates have 2"),
        ({"energy_prize": 1}, "did you mean 'energy_price'"),
        ({"energy_price": -1}, "energy_price: must not be negative"),
        ({"version": 1}, "needs version: 2"),
    ],
)
def test_a_mistake_is_named_with_its_place(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario.from_dict(example(**changes))


def test_mistakes_in_nodes_and_workflows_are_named():
    document = example()
    document["nodes"][0]["power"] = {"recieve": 1}
    with pytest.raises(InputError, match=r"nodes\[0\].power: unknown key 'recieve'; did you mean 'receive'"):
        Scenario.from_dict(document)
    document = example()
    document["nodes"][1]["service_rates"] = [1, 0]
    with pytest.raises(InputError, match="no node can compute type 1, a later stage"):
        Scenario.from_dict(document)
    document["nodes"][0]["service_rates"] = [0, 1]
    with pytest.raises(InputError, match=r"tasks\[0\]: neither .* with all its stages"):
        make(document, "offload")
    document["types"] = [{"next": 2}, {"next": 2}, {}]
    for node in document["nodes"]:
        node["service_rates"] = [1, 1, 1]
    with pytest.raises(InputError, match="can follow only one"):
        Scenario.from_dict(document)


def test_a_deadline_gets_a_warning_exactly_when_a_lone_job_misses_it():
    for deadline in (4, 5):
        document = example()
        document["types"][0]["deadline"], document["tasks"][0]["trace"][0] = deadline, 1
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            missed = jobs_of(make(document))["dropped"][0] >= 0
        said = [str(each.message) for each in caught if "deadline" in str(each.message)]
        assert len(said) == missed == (deadline == 4)
        assert all(
            "types[0].deadline: no job of tasks[0]" in each and "needs 5 slots" in each for each in said
        )


def test_too_many_result_queues_are_refused():
    with pytest.raises(TooLargeError, match="a queue per client at every node.*10,000,000"):
        make("apps", nodes=5000)
    nodes = [{"id": node, "role": "client", "service_rates": [1]} for node in range(3200)]
    links = [{"source": node, "target": node + 1, "rate": 1} for node in range(3199)]
    with pytest.raises(TooLargeError, match="a queue per client"):
        Scenario.from_dict(example(types=[{"result": 1}], nodes=nodes, links=links, tasks=[]))


def test_apps_is_the_papers_network_with_its_own_jobs():
    apps, paper = (Source(name).scenario(3, 1) for name in ("apps", "paper"))
    assert (apps.links.tolist(), apps.link_rates.tolist()) == (
        paper.links.tolist(),
        paper.link_rates.tolist(),
    )
    base = paper.service_rates[:, :1] / 0.6 / np.where(apps.roles == "client", 8, 1)[:, None]
    np.testing.assert_allclose(apps.service_rates, 1000 * base / [3000, 10_000, 20_000, 2000, 6000])
    np.testing.assert_allclose(apps.power, np.outer(apps.roles == "client", [0.0629, 0.05905, 0.25]))
    assert (set(apps.tasks.types), apps.energy_price) == ({0, 1, 2, 3}, 5)
    assert 0.05 <= apps.tasks.rates.min() < apps.tasks.rates.max() <= 0.1


def test_a_price_needs_power_and_a_family_needs_one_set_of_features():
    with pytest.raises(InputError, match="energy_price would change nothing"):
        make("small", energy_price=1)
    with pytest.raises(InputError, match="network seed 1 .* has costs"):
        make([Scenario.from_dict(each) for each in (line(), example())], pad=True).reset(
            options={"network_seed": 1}
        )


def test_frames_show_costs_by_type_name():
    document = example()
    document["types"][0]["name"] = "$\\frac$"
    env = make(document, render_mode="ansi")
    jobs_of(env)
    assert env.render().splitlines()[-2].split() == ["$\\frac$", "33.5", "33%", "7.42"]
    assert env.frame().shape == (608, 800, 3)
