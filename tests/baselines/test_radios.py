"""The policies, yardsticks, tables and pictures on scenarios with radios and batteries."""

import numpy as np
import pytest
from support import make

from offload_baselines import (
    Policy,
    PolicyError,
    bound,
    capacity,
    evaluate,
    get_policy,
    play,
    print_summary,
    summarize,
)
from offload_baselines.plots import plot_delays, plot_summary
from offload_env import InputError
from offload_env.generators import Tiered
from offload_env.model import hop_weight, join_action


def test_local_stays_at_home_and_random_server_draws_evenly():
    assert (play("local", "cell", horizon=100).jobs["hops"] == 0).all()
    assert (
        play(get_policy("local"), "solar", horizon=50).metrics == play("local", "solar", horizon=50).metrics
    )
    hosts = play("random_server", "cell", load=0.5).jobs.query("finished >= 0")["node"]
    assert hosts.value_counts(normalize=True).to_dict() == pytest.approx(
        dict.fromkeys(range(50, 55), 0.2), abs=0.02
    )


@pytest.mark.parametrize(
    ("policy", "scenario", "part"),
    [
        ("joint_lp", "wireless", "radio"),
        ("joint_lp", Tiered(20, server_radios=2), "radios"),
        ("maxweight", "cell", "several radios"),
        ("maxweight", "wireless", "sinr"),
    ],
)
def test_a_policy_names_what_it_does_not_model(policy, scenario, part):
    with pytest.raises(PolicyError, match=f"does not model {part}"):
        play(policy, scenario, horizon=5)


@pytest.mark.parametrize(
    ("yardstick", "scenario", "part"),
    [
        (bound, "cell", "radios"),
        (bound, "solar", "batteries"),
        (capacity, "wireless", "radio"),
        (capacity, "cell", "radios"),
    ],
)
def test_a_yardstick_names_what_it_does_not_model(yardstick, scenario, part):
    with pytest.raises(InputError, match=rf"does not model .*\b{part}\b"):
        yardstick(scenario, horizon=5)


def test_the_bound_holds_under_a_radio():
    setting = {"nodes": 15, "horizon": 40, "load": 3}
    assert 1 < bound("wireless", **setting) <= play("gcn_lgs", "wireless", **setting).metrics["makespan"]


def test_agents_know_the_hop_weight_under_a_bias_scale():
    env = make("small", bias_scale=175)
    obs = {name: values[None] for name, values in env.reset(seed=0)[0].items()}
    assert hop_weight(obs)[0] == pytest.approx(np.mean(175 / env.unwrapped.scenario.link_rates), rel=1e-3)


def test_tables_and_plots_speak_in_the_scenarios_units(capsys):
    table, episode = (
        evaluate(["joint_spbp"], "cell", networks=2, instances=2, horizon=50),
        play("joint_spbp", "cell", horizon=50),
    )
    assert table["makespan_ms"].tolist() == pytest.approx((100 * table["makespan"]).tolist())
    assert table["carried_mbit_s"][0] == pytest.approx(episode.link_packets.sum() * 0.1 / 5)
    print_summary(summary := summarize(table))
    assert "Mbit/s" in capsys.readouterr().out and summary["covers"][0] == "episodes of one network"
    (axes,) = [axes for axes in plot_summary(summary).axes if axes.get_xlabel() == "makespan (ms)"]
    assert axes.lines[0].get_xdata()[0] == pytest.approx(summary["makespan_ms"][0])
    assert plot_delays({"one": episode}).axes[0].lines[0].get_xdata()[-1] == 1000


def test_pictures_show_charge_and_power():
    def quiet(obs):
        return join_action(obs, power=-0.5)

    for scenario, policy, words in (
        ("wireless", quiet, "power: 10% of"),
        ("solar", lambda obs: join_action(obs), "mean charge: 9"),
    ):
        env = make(scenario, "resources", render_mode="ansi")
        obs, _ = env.reset(seed=0)
        for _ in range(3):
            obs = env.step(policy(obs))[0]
        assert words in env.render()
        assert env.unwrapped.frame().std() > 0


@pytest.mark.extra("learn")
def test_a_stock_model_of_resources_is_evaluated_live_and_loaded(tmp_path):
    from stable_baselines3 import PPO

    model = PPO("MultiInputPolicy", make("cell", "resources", nodes=8, horizon=20), seed=0)
    model.save(tmp_path / "model.zip")
    with pytest.warns(UserWarning):
        loaded = play(Policy(PPO.load(tmp_path / "model.zip")), "cell", nodes=8, horizon=20)
    assert loaded.metrics == play(model, "cell", nodes=8, horizon=20).metrics
