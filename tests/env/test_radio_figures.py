"""The channel against published figures and closed forms, and the presets against an independent model's."""

import math

import numpy as np
import pytest
from support import jobs_of, make, play, zeros

from offload_baselines import Policy, evaluate
from offload_baselines import play as play_policy
from offload_env import Scenario
from offload_env.generators import PRESETS, Cell
from offload_env.model import join_action


def pair(distance, horizon=1, **radio):
    return {
        "version": 3,
        "horizon": horizon,
        "slot_length": 0.05,
        "packet_size": 10_000,
        "radio": {"bandwidth": 1e7, "power": 20, "noise": -97, "path_loss": {"at_1m": 37.3, "exponent": 3.53}}
        | radio,
        "nodes": [
            {"id": "a", "role": "client", "position": [0, 0]},
            {"id": "b", "role": "server", "service_rates": [1], "position": [distance, 0]},
        ],
        "links": [{"source": "a", "target": "b"}],
        "tasks": [{"source": "a", "type": 0, "rate": 0.1}],
    }


@pytest.mark.parametrize(
    ("at_1m", "exponent", "distance", "loss"),
    [
        (46.379, 2.1, 13.124, 69.86),
        (46.379, 2.1, 100.361, 88.41),
        (37.288, 3.53, 13.124, 76.76),
        (37.288, 3.53, 100.361, 107.94),
    ],
)
def test_the_street_model_has_the_losses_of_ns_3s_test_suite(at_1m, exponent, distance, loss):
    obs, _ = make(pair(distance, path_loss={"at_1m": at_1m, "exponent": exponent})).reset(seed=0)
    assert 20 + 97 - 10 * math.log10(obs["signal"][0]) == pytest.approx(loss, abs=0.01)


def test_rayleigh_fading_has_its_closed_form_and_its_correlation():
    steps = play(make(pair(60, 60_000, gap=6, fading={"correlation": 0.6})))
    rates, fading = (np.array([step[0][name][0] for step in steps]) for name in ("link_rate", "fading"))
    for rate in (5, 15, 25, 35):
        expected = math.exp(-(10**0.6) * (2 ** (rate / 6.25) - 1) / steps[0][0]["signal"][0])
        assert (rates >= rate).mean() == pytest.approx(expected, abs=0.01)
    assert np.corrcoef(fading[1:], fading[:-1])[0, 1] == pytest.approx(0.6**2, abs=0.02)


@pytest.mark.parametrize("k_factor", [0, 3])
def test_fading_is_rician_from_the_first_slot(k_factor):
    env = make(
        "wireless"
        if not k_factor
        else PRESETS["wireless"].varied({"fading": {"k_factor": k_factor, "correlation": 0.9}})
    )
    fading = np.concatenate([env.reset(seed=seed)[0]["fading"] for seed in range(150)])
    assert [fading.mean(), fading.var()] == pytest.approx(
        [1, (2 * k_factor + 1) / (k_factor + 1) ** 2], rel=0.05
    )


def test_drawn_sizes_are_uniform_and_differ_between_tasks_and_instances():
    env = make("cell")
    jobs, others = jobs_of(env), jobs_of(env, seed=1)
    assert jobs["size"].value_counts(normalize=True).sort_index().to_dict() == pytest.approx(
        dict.fromkeys(range(20, 51), 1 / 31), abs=0.006
    )
    firsts = [each.groupby("task")["size"].first() for each in (jobs, others)]
    assert firsts[0].nunique() > 15 and (firsts[0] != firsts[1]).mean() > 0.8


def cui_layout(rng):
    """Fifty links with endless work. Cables that never carry a packet join them into one scenario."""
    senders, receivers = rng.uniform(0, 500, (50, 2)), []
    for sender in senders:
        while True:
            angle = rng.uniform(0, 2 * math.pi)
            place = sender + rng.uniform(2, 65) * np.array([math.cos(angle), math.sin(angle)])
            if (abs(place - 250) <= 250).all() and np.linalg.norm(senders - place, axis=1).min() > 1:
                break
        receivers.append(place)
    loss = {"at_1m": 40.03, "exponent": 2, "breakpoint": 72.05, "far_exponent": 4}
    return {
        "version": 3,
        "horizon": 1,
        "slot_length": 1,
        "packet_size": "1 kbit",
        "radio": {
            "bandwidth": "5 MHz",
            "power": "40 dBm",
            "noise": -102,
            "gap": "6 dB",
            "path_loss": loss,
            "sinr": True,
            "protection": 0,
        },
        "nodes": [
            {"id": f"s{at}", "role": "client", "position": list(place)} for at, place in enumerate(senders)
        ]
        + [
            {"id": f"r{at}", "role": "server", "service_rates": [1], "position": list(place)}
            for at, place in enumerate(receivers)
        ],
        "links": [{"source": f"s{at}", "target": f"r{at}", "extra_loss": -2.5} for at in range(50)]
        + [{"source": f"r{at}", "target": f"r{at + 1}", "rate": 0} for at in range(49)],
        "tasks": [{"source": f"s{at}", "type": 0, "trace": [200_000]} for at in range(50)],
    }


def test_all_links_together_have_the_sum_rate_of_cui_shen_and_yus_layouts():
    rng, sums = np.random.default_rng(0), []
    for _ in range(150):
        env = make(cui_layout(rng), "links", counters=True, record_jobs=False)
        env.reset(seed=0)
        sums.append(env.step(zeros(env) + 1)[4]["link_packets"].sum() / 1000)
    assert np.mean(sums) == pytest.approx(209, abs=3 * np.std(sums) / math.sqrt(len(sums)) + 2)


def missed_by_a_lone_client():
    """One queue of `cell`, in seconds and bits."""
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(3000):
        free = 0
        for born in np.repeat(np.arange(100) / 10, rng.poisson(0.3, 100)):
            end = max(free, born) + rng.integers(20, 51) * 1e5 * 297 / 2.5e9
            outcomes.append(end > born + 1 + 1e-9)
            free = min(end, born + 1)
    return np.mean(outcomes)


def test_cell_is_near_its_figures():
    document = Cell()(0).to_dict() | {"horizon": 110}
    scenario = Scenario.from_dict(document | {"tasks": [task | {"stop": 100} for task in document["tasks"]]})
    means = evaluate(
        ["local", "random_server", "joint_spbp"], scenario, networks=1, instances=30, workers=1
    ).groupby("policy", sort=False)
    assert means["missed"].mean().tolist() == pytest.approx([0.49, 0.20, 0.05], abs=0.04)
    assert means["missed"].mean()["local"] == pytest.approx(missed_by_a_lone_client(), abs=0.01)
    assert means["makespan"].mean().tolist() == pytest.approx([8.5, 6.5, 6.2], abs=0.2)


def test_wireless_is_geometric_with_rates_from_10_to_43():
    wireless, geometric = PRESETS["wireless"](3), PRESETS["geometric"].varied({"load": 1})(3)
    assert (wireless.links == geometric.links).all() and (wireless.tasks.rates == geometric.tasks.rates).all()
    assert (wireless.positions == 100 * geometric.positions).all() and not wireless.has_interference
    is_near = np.linalg.norm(np.diff(wireless.positions[wireless.links], axis=1), axis=2)[:, 0] <= 100
    assert [wireless.link_rates[is_near].min(), wireless.link_rates.max()] == pytest.approx(
        [10, 43.75], abs=0.3
    )


def test_on_solar_it_pays_to_start_no_job_below_half_charge():
    def thrifty(obs):
        return join_action(obs, service=-1.0 * (obs["charge"] < obs["battery"] / 2)[:, None])

    plain, careful = (
        [play_policy(policy, "solar", network, horizon=500).metrics for network in range(10)]
        for policy in ("joint_spbp", Policy(thrifty, "resources"))
    )
    found = [
        np.mean([each[name] for each in runs]) for runs in (plain, careful) for name in ("cost", "missed")
    ]
    # The other model's figures come from three other networks, and episodes differ widely.
    assert found[::2] == pytest.approx([43, 15], rel=0.3)
    assert found[1::2] == pytest.approx([0.62, 0.12], abs=0.06)
