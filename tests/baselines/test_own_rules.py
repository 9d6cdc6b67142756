"""Rule, the published variants, spbp_resources and the template for `links`."""

import math
import random
import types

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from literal_model import LiteralModel
from radio_documents import parts, radio_document
from support import assert_refused, changing, cli, extended_document, make, random_document, seeds, zeros

from offload_baselines import Policy, PolicyError, Rule, benchmark, evaluate, get_policy, play, summarize
from offload_baselines.examples import QUEUE_FIELDS, joint_spbp_links
from offload_baselines.variants import spbp_expq, spbp_hol, spbp_maxu
from offload_env import InputError, Scenario
from offload_env.generators import PRESETS
from offload_env.rules import _seat

pytestmark = pytest.mark.filterwarnings("ignore:types.*deadline", "ignore:.*has no effect")
QUICK = {"networks": 2, "instances": 2, "horizon": 60, "load": 8}
SPELLED_OUT = Rule(lambda queue: queue.packets + queue.bias, lambda offer: offer.pressure * offer.rate)
WEIGHT, SETTINGS = 1, types.SimpleNamespace(weights=[1, 2.5])


def height_of_everything(q):
    first = q.head_age + 2 * q.head_wait + q.head_size - q.time_left / 4 + (q.priority if q.jobs else 0)
    flows = q.memory + q.before / 2 - q.sent + q.received / 4 + q.born / 8 + q.taken
    return q.packets + q.jobs + q.bias + first + flows + (q.node + q.type + q.slot) % 3 + q.is_results


def utility_of_everything(o):
    ends = o.sender.head_wait - o.receiver.jobs + (o.receiver.service_rate > 1)
    return o.pressure * min(o.rate, o.packets) + o.shared + o.jobs + ends - o.link


RULES = {
    "everything": Rule(
        height_of_everything, utility_of_everything, memory=lambda q: q.memory // 2 + q.sent + q.jobs
    ),
    "maxu": spbp_maxu,
    "hol": spbp_hol,
    "expq": spbp_expq,
}


@pytest.mark.parametrize("preset", PRESETS)
def test_a_rule_without_formulas_or_with_the_usual_ones_is_joint_spbp(preset):
    usual = play("joint_spbp", preset, 1, horizon=80)
    for rule in (Rule(), SPELLED_OUT):
        own = play(rule, preset, 1, horizon=80)
        pd.testing.assert_frame_equal(own.jobs, usual.jobs)
        assert own.metrics == usual.metrics


@pytest.mark.parametrize("name", RULES)
@settings(max_examples=120)
@given(seed=seeds, parts=parts)
def test_rules_equal_the_literal_model(name, seed, parts):
    documents = [radio_document(seed, parts), random_document(seed), changing(extended_document(seed), seed)]
    document = documents[max(seed % 4 - 1, 0)]
    try:
        scenario = Scenario.from_dict(document)
    except InputError:
        assume(False)
    model = LiteralModel(document, "schedule", **RULES[name]._formulas)
    for _ in range(document["horizon"]):
        model.step(np.zeros(len(document["links"])))
    assert play(RULES[name], scenario).jobs.drop(columns="makespan").to_dict("records") == model.records()


def test_waiting_times_survive_a_backlog_that_outgrows_the_pools():
    wait, age = (Rule(height=lambda q: q.head_wait * q.jobs), Rule(height=lambda q: q.head_age * q.jobs))
    nodes = [
        {"id": "a", "role": "client", "service_rates": [0]},
        {"id": "b", "role": "server", "service_rates": [9]},
    ]
    tasks = [{"source": "a", "type": 0, "rate": 3}] * 5
    links = [{"source": "a", "target": "b", "rate": 2}]
    scenario = Scenario.from_dict(
        {"version": 1, "horizon": 3000, "nodes": nodes, "links": links, "tasks": tasks}
    )
    same = Rule(utility=lambda o: 1 / (o.sender.head_wait == o.sender.head_age))
    assert play(same, scenario).metrics == play("joint_spbp", scenario).metrics
    assert play(wait, scenario).metrics == play(age, scenario).metrics


def test_constants_are_swept_without_compiling_again(tmp_path):
    rule = Rule(
        utility=lambda offer, k=0, *, j=1: offer.pressure * offer.rate**j * offer.packets**k, name="k"
    )
    play(rule, "small", horizon=2)
    built = len(_seat._built)
    table = evaluate(["joint_spbp", rule], "small", sweep={"k": [0, 2]}, out=tmp_path, **QUICK)
    assert len(_seat._built) == built
    ratios = summarize(table).query("policy == 'k'").set_index("k")["ratio"]
    assert ratios[0] == 1 != ratios[2]
    alone = evaluate([rule.varied(k=2)], "small", **QUICK)
    assert alone["makespan"].tolist() == table.query("policy == 'k' and k == 2")["makespan"].tolist()


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Rule(height=3), "must be a plain function"),
        (lambda: Rule(height=lambda queue, k: k), "constant k of height needs a default"),
        (lambda: Rule(height=lambda queue, k="a": 1), "constant k must be a number"),
        (lambda: Rule(lambda queue, k=1: k, lambda offer, k=2: k), "same default"),
        (lambda: Rule(memory=lambda queue: 1), "would change nothing"),
        (lambda: Rule(lambda queue, gain=1: gain).varied(gian=2), "did you mean 'gain'"),
        (lambda: evaluate([Rule(lambda q, power=1: power)], "wireless", sweep={"power": [1]}), "rename"),
        (lambda: evaluate([Rule(lambda q, k=1: k)], sweep={"k": ["a"]}), "must be a number"),
        (lambda: get_policy("spbp_maxu"), "pass it to evaluate"),
        (lambda: Policy(spbp_maxu), "pass it as it is"),
        (lambda: make("small", "offload", observe=["offer_head_age"]), "needs offers"),
    ],
)
def test_a_mistaken_rule_is_refused_by_its_cause(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()


def clipped(value):
    return np.clip(value, 0, 1)


@pytest.mark.parametrize(
    ("formulas", "words"),
    [
        (
            {"height": lambda q: q.pakets},
            r"no field 'pakets' \(test_own_rules.py, line \d+\); did you mean 'packets'",
        ),
        ({"utility": lambda o: o.head_age}, "did you mean sender.head_age"),
        ({"height": lambda q: np.sqrt(q.jobs - 3)}, "height gave NaN.*slot 0, for node"),
        ({"utility": lambda o: math.inf}, "utility gave inf.*for link"),
        ({"height": lambda q: q.memory, "memory": lambda q: math.nan}, "memory gave NaN"),
        ({"height": lambda q: min(1 / q.jobs, 5)}, "ZeroDivisionError"),
        ({"height": lambda q: SETTINGS.weights[q.node]}, "IndexError"),
        ({"height": lambda q: None}, "must give one number"),
        ({"height": lambda q: clipped(q.jobs)}, "cannot call clip"),
        ({"height": lambda q: random.random()}, "draws random numbers"),
        ({"height": lambda q: QUICK["load"]}, "QUICK is a dict"),
        ({"height": lambda q: missing}, "'missing' is not defined"),  # noqa: F821
    ],
)
def test_a_bad_formula_gets_a_short_message_and_the_other_results_are_kept(formulas, words):
    with pytest.raises(PolicyError, match=f"rule 'bad'.*{words}") as caught:
        evaluate([Rule(**formulas, name="bad"), "joint_spbp"], "small", **QUICK)
    assert len(str(caught.value)) < 450
    assert caught.value.table["policy"].tolist() == ["joint_spbp"] * 4


def weighted(queue):
    return WEIGHT * SETTINGS.weights[queue.type] * queue.packets


@pytest.mark.parametrize(
    "edit",
    [
        lambda patch: patch.setitem(globals(), "WEIGHT", 9),
        lambda patch: patch.setattr(SETTINGS, "weights", np.array([9, 20])),
        lambda patch: patch.setitem(globals(), "weighted", lambda queue: 9 * queue.packets),
    ],
)
def test_an_edit_never_plays_stale_code_or_resumes_stale_results(edit, monkeypatch, tmp_path):
    rule = Rule(height=lambda queue: weighted(queue) + queue.bias)
    before = evaluate([rule], "small", out=tmp_path, **QUICK)
    assert evaluate([rule], "small", out=tmp_path, **QUICK).equals(before)
    edit(monkeypatch)
    assert not evaluate([rule], "small", **QUICK).equals(before)
    with pytest.raises(InputError, match="its formulas, what they read"):
        evaluate([rule], "small", out=tmp_path, **QUICK)


def test_rules_that_a_loop_made_alike_are_pointed_out():
    late = [Rule(lambda queue: k * queue.packets, name=f"{k}") for k in (1, 2)]  # noqa: B023
    with pytest.warns(UserWarning, match="the very same.*k=k"):
        evaluate(late, "small", **QUICK)
    bound = [Rule(lambda queue, k=k: k * queue.packets + queue.bias, name=f"{k}") for k in (1, 9)]
    assert evaluate(bound, "small", **QUICK).groupby("policy")["makespan"].mean().nunique() == 2


def test_workers_play_a_rule_with_its_globals_as_they_are_here(monkeypatch, recwarn):
    monkeypatch.setitem(globals(), "WEIGHT", 5)
    rules = [Rule(height=lambda queue: weighted(queue) + queue.bias), "spbp_expq"]
    assert evaluate(rules, "small", workers=2, **QUICK).equals(evaluate(rules, "small", workers=1, **QUICK))
    assert not [each for each in recwarn if "differently" in str(each.message)]


@pytest.mark.parametrize("preset", ["small", "apps"])
def test_a_fork_plays_a_rule_in_pieces_and_says_what_it_assumes(preset):
    env = make(preset, "full", horizon=60, load=3)
    env.reset(seed=0)
    fork = env.fork(true_future=True)
    fork.run(25, rule=spbp_expq), fork.run(35, rule=spbp_expq)
    assert fork.metrics == play(spbp_expq, preset, horizon=60, load=3).metrics
    env.step(zeros(env))
    with pytest.warns(UserWarning, match="just been born"):
        env.fork().run(5, rule=spbp_hol)
    broken = env.fork()
    with pytest.raises(InputError, match="gave NaN"):
        broken.run(5, rule=Rule(height=lambda queue: math.nan))
    with pytest.raises(InputError, match="make another fork"):
        broken.run(1)


def test_the_commands_take_a_rule_from_a_file(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        "from offload_baselines import Rule\n"
        "fuller = Rule(utility=lambda o, k=1: o.packets**k)\n"
        "bad = Rule(height=lambda q: q.size)"
    )
    quick = ["compare", "--scenario", "small", "--networks", 2, "--instances", 1, "--horizon", 30]
    done = cli(*quick, "--policy", f"{file}:fuller", "--set", "k=2", "--out", tmp_path / "a")
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "a" / "episodes.csv")
    assert table[["policy", "k"]].to_numpy().tolist() == [["fuller", 2]] * 2
    assert_refused(
        cli(*quick, "--policy", f"{file}:bad", "--out", tmp_path / "b"), "'bad'", "no field 'size'"
    )


def test_spbp_maxu_has_its_known_ratio_and_the_benchmark_takes_rules():
    own = Rule(utility=lambda offer: offer.pressure * min(offer.rate, offer.packets))
    assert benchmark(["spbp_maxu", own], ["paper-4"])["ratio"].tolist() == pytest.approx(
        [0.909] * 2, abs=0.002
    )


def test_a_batch_bounces_for_ever_over_a_fast_side_link():
    nodes = [("a", "client", 0), ("side", "relay", 0), ("server", "server", 50)]
    document = {
        "version": 1,
        "horizon": 100,
        "bias_scale": 20,
        "nodes": [{"id": name, "role": role, "service_rates": [rate]} for name, role, rate in nodes],
        "links": [
            {"source": "a", "target": "side", "rate": 40},
            {"source": "a", "target": "server", "rate": 5},
        ],
        "tasks": [{"source": "a", "type": 0, "trace": [30] + [0] * 99}],
    }
    episode = play("joint_spbp", Scenario.from_dict(document | {"version": 3}))
    assert episode.metrics["delivery_ratio"] == 0
    assert (episode.jobs["hops"] == 100).all()
    assert play("spbp_hol", episode.scenario).metrics["delivery_ratio"] == 1
    assert play("joint_spbp", episode.scenario, bias_scale=2000).metrics["delivery_ratio"] == 1


@pytest.mark.parametrize(
    ("preset", "limit"),
    [("wireless", 0.7), ("solar", 0.35), ("cell", 1), ("apps", 1), ("mobile", 1), ("paper", 1)],
)
def test_spbp_resources_is_hard_to_beat(preset, limit):
    rules = ["joint_spbp", "spbp_tuned", "spbp_resources"]
    table = evaluate(
        rules, preset, networks=1 if preset == "cell" else 3, instances=2, horizon=400, workers=1
    )
    ratios = summarize(table).set_index("policy")["ratio"]
    assert ratios["spbp_resources"] < min(limit, 1.02 * ratios["spbp_tuned"])


@pytest.mark.parametrize("preset", PRESETS)
def test_the_template_for_links_plays_every_preset_also_with_stale_queues(preset):
    seen = []

    def stale(obs):
        seen.append({name: obs[name] for name in QUEUE_FIELDS if name in obs})
        return joint_spbp_links(obs | seen[max(len(seen) - 4, 0)])

    size = {"nodes": 30, "horizon": 80}
    fresh, late = (
        play(Policy(act, "links", observe_conflicts=True), preset, **size)
        for act in (joint_spbp_links, stale)
    )
    usual = play("joint_spbp", preset, **size)
    assert late.metrics["makespan"] != fresh.metrics["makespan"]
    if preset in ("cell", "wireless", "mobile"):
        assert fresh.metrics["makespan"] == pytest.approx(usual.metrics["makespan"], rel=0.25)
    else:
        pd.testing.assert_frame_equal(fresh.jobs, usual.jobs)


@settings(max_examples=40)
@given(seed=seeds)
def test_the_optional_fields_cover_result_queues(seed):
    document, fields = extended_document(seed), ["offer_head_age", "result_queue", "result_head_age"]
    env, model, views = make(document, observe=fields), LiteralModel(document, "schedule"), []

    def look():
        results = [
            [model._view(node, (2, client)) for client in model.clients] for node in range(len(model.mu))
        ]
        offers = [model._best([ends, ends[::-1]], model._moving()) for ends in model.ends]
        ages = [model._view(sender, queue).head_age if w > 0 else 0 for w, sender, _, queue in offers]
        views.append(
            [ages, *([[getattr(q, key) for q in row] for row in results] for key in ("jobs", "head_age"))]
        )

    model.utility, model._review = (lambda offer: offer.pressure * offer.rate), look
    obs = env.reset(seed=0)[0]
    for _ in range(document["horizon"]):
        model.step(zeros(env))
        assert [obs[name].tolist() for name in fields] == views[-1]
        obs = env.step(zeros(env))[0]
