"""The policies, tables and plots on scenarios with costs."""

import numpy as np
import pytest
from hypothesis import given, settings
from support import extended_document, features, jobs_of, make, random_document, seeds

from offload_baselines import BUILT_IN, PolicyError, evaluate, get_policy, play, summarize, write_report
from offload_baselines.plots import plot_energy, plot_types
from offload_env import Scenario

pytestmark = pytest.mark.filterwarnings("ignore:types.*deadline")
QUICK = {"networks": 2, "instances": 1, "horizon": 60, "nodes": 30}
NAMES = ["traffic", "danger", "infotainment", "detect"]


def test_joint_spbp_on_apps_is_near_a_literal_implementation():
    summary = summarize(evaluate(["joint_spbp"], "apps", [1, 1.5], instances=2, horizon=300))
    for name, published in {"cost": [18.5, 23.2], "makespan": [8.0, 10.5], "energy": [1.05, 0.90]}.items():
        assert summary[name].tolist() == pytest.approx(published, rel=0.12)
    assert summary["missed"].tolist() == pytest.approx([0.03, 0.15], abs=0.05)


def test_spbp_tuned_beats_joint_spbp_on_apps_at_every_load():
    table = evaluate(
        ["joint_spbp", "spbp_tuned"], "apps", [0.5, 1, 2, 3], networks=5, instances=1, horizon=300
    )
    ratios = summarize(table).query("policy == 'spbp_tuned'").set_index("load")["ratio"]
    assert (ratios[1] <= 0.8, ratios.max() < 1) == (True, True)


@settings(max_examples=30)
@given(seed=seeds, features=features)
def test_spbp_tuned_gives_actions_of_the_space_in_any_scenario(seed, features):
    policy = get_policy("spbp_tuned")
    for document in (extended_document(seed, features), random_document(seed)):
        env = make(document, "full")
        obs = env.reset(seed=0)[0]
        for _ in range(document["horizon"]):
            action = np.float32(policy(obs))
            assert action in env.action_space
            obs = env.step(action)[0]


@given(seed=seeds, features=features)
def test_the_compiled_rules_equal_their_all_zero_actions(seed, features):
    scenario = Scenario.from_dict(extended_document(seed, features, traced=False))
    for rule, control in [("joint_spbp", "full"), ("spbp_spbp", "offload")]:
        assert play(rule, scenario).jobs.drop(columns="makespan").equals(jobs_of(make(scenario, control)))
    for rule in ("nearest", "bp_spbp"):
        done = play(rule, scenario).jobs.query("finished >= 0")
        assert scenario.computes_all_stages[done["node"], done["type"]].all()


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_policy_plays_apps_or_refuses_by_name(name):
    if name == "joint_lp":
        with pytest.raises(PolicyError, match="joint_lp's program describes plain jobs only"):
            evaluate([name], "apps", **QUICK)
    else:
        assert (evaluate([name], "apps", **QUICK)["delivery_ratio"] > 0.1).all()


def test_the_columns_by_type_are_those_of_the_jobs():
    row, episode = (
        evaluate(["nearest"], "apps", [3], **QUICK).iloc[0],
        play("nearest", "apps", load=3, horizon=60, nodes=30),
    )
    types, by_type = episode.scenario.types, episode.jobs.groupby("type")
    for kind, jobs in by_type:
        missed, (cost, energy) = (
            (jobs["dropped"] >= 0).mean(),
            row[[f"{m}_type_{NAMES[kind]}" for m in ("cost", "energy")]],
        )
        assert row[f"missed_type_{NAMES[kind]}"] == pytest.approx(missed)
        slots = jobs["makespan"].mean() + missed * types.deadlines[kind]
        assert cost == pytest.approx(types.priorities[kind] * slots + 5 * energy)
    assert row[[f"energy_type_{name}" for name in NAMES]] @ by_type.size().to_numpy() == pytest.approx(
        row["energy"] * row["jobs"]
    )
    assert "floor" not in row


def test_ratios_are_on_cost_and_a_sweep_of_the_price_draws_delay_against_energy(tmp_path):
    table = evaluate(["joint_spbp", "spbp_tuned"], "apps", sweep={"energy_price": [0, 50]}, **QUICK)
    summary = write_report(table, tmp_path)
    last = table.query("energy_price == 50").pivot(index="network", columns="policy", values="cost")
    assert summary["ratio"].iloc[-1] == pytest.approx(
        np.exp(np.log(last["spbp_tuned"] / last["joint_spbp"]).mean())
    )
    cheap, dear = plot_energy(summary).axes[0].lines[1].get_xdata()
    assert dear < cheap
    assert [tick.get_text() for tick in plot_types(summary).axes[0].get_xticklabels()] == NAMES
    assert {"delay_against_energy.pdf", "by_type.png"} <= {file.name for file in tmp_path.iterdir()}


def test_a_plain_scenario_beside_one_with_costs_costs_its_makespan():
    plain = evaluate(["nearest"], sweep={"scenario": ["small", "apps"]}, **QUICK).query("scenario == 'small'")
    assert plain["cost"].equals(plain["makespan"])


def test_the_rules_and_the_shipped_agents_play_mobile():
    names = [name for name in BUILT_IN if name != "joint_lp"]
    table = evaluate(names, "mobile", networks=1, instances=1, nodes=25, horizon=60, workers=1)
    assert (table["policy"].tolist(), (table["cost"] > 0).all()) == (names, True)
