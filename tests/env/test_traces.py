"""Episode.trace against the literal model, and the page's content."""

import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from literal_model import LiteralModel
from radio_documents import parts, radio_document
from support import (
    CONTROLS,
    assert_refused,
    at_random,
    changing,
    cli,
    extended_document,
    make,
    random_document,
    seeds,
)

from offload_baselines import BUILT_IN, Policy, explore, film, play
from offload_env import InputError, Page
from offload_env.envs._trace import PARTS

pytestmark = pytest.mark.filterwarnings("ignore:types.*deadline", "ignore:.*has no effect")


@pytest.mark.parametrize("control", CONTROLS)
@settings(max_examples=60)
@given(seed=seeds, parts=parts)
def test_a_trace_equals_the_literal_model(control, seed, parts):
    documents = [radio_document(seed, parts), random_document(seed), changing(extended_document(seed), seed)]
    document = documents[max(seed % 4 - 1, 0)]
    try:
        env = make(document, control, trace=True)
    except InputError:
        assume(False)
    model, sample = LiteralModel(document, control), at_random(env, seed)
    env.reset(seed=0)
    for _ in range(document["horizon"]):
        action = sample(None)
        env.unwrapped.fork().run(2, action)
        env.step(action), model.step(action)
    trace = pickle.loads(pickle.dumps(env.unwrapped.episode())).trace
    assert trace.queues.tolist() == model.lengths
    assert trace.transmissions.to_numpy().tolist() == sorted(model.transmissions)
    for node, charge in model.charges.items():
        assert trace.charge[-1, node] == pytest.approx(charge)
    jobs = trace.jobs
    assert jobs[list(PARTS)].to_numpy().tolist() == [
        [model.parts(job)[x] for x in PARTS] for job in model.jobs
    ]
    paths = [[[job["born"], job["source"]], *model.paths[job["id"]]] for job in model.jobs]
    assert jobs["last_node"].tolist() == [path[-1][1] for path in paths]
    for number in range(0, len(paths), 9):
        assert trace.path(number).to_numpy().tolist() == paths[number]


@pytest.mark.parametrize("name", [*BUILT_IN, Policy(lambda obs: obs["offer_jobs"] / 9, name="own")], ids=str)
def test_every_policy_has_a_trace_that_adds_up_and_changes_nothing(name):
    setting = (
        {"scenario": "small", "load": 1}
        if name == "joint_lp"
        else {"scenario": "apps", "nodes": 20, "load": 3}
    )
    episode, plain = (play(name, horizon=60, trace=trace, **setting) for trace in (True, False))
    trace, jobs = episode.trace, episode.jobs
    assert jobs.equals(plain.jobs)
    assert (trace.jobs[list(PARTS)].sum(axis=1) == jobs["makespan"]).all()
    assert trace.present.sum(axis=1).tolist() == episode.backlog.tolist()
    sent = trace.transmissions
    assert (
        np.bincount(sent["link"], sent["packets"], len(episode.link_packets)) == episode.link_packets
    ).all()
    assert sent["jobs"].sum() == jobs["hops"].sum()
    row = jobs.loc[jobs["hops"].idxmax()]
    assert len(trace.path(row)) == row["hops"] + 1
    with pytest.raises(InputError, match="trace=True"):
        plain.trace  # noqa: B018


def test_a_trace_outgrows_its_first_pool_and_one_that_cannot_fit_is_refused():
    episode = play("bp_spbp", "geometric", nodes=40, load=2, horizon=400, trace=True)
    assert episode.trace.transmissions["jobs"].sum() == episode.jobs["hops"].sum()
    with pytest.raises(InputError, match="this trace.*shorten the horizon"):
        play("joint_spbp", "geometric", nodes=5000, load=0, horizon=50_000_000, trace=True)
    with pytest.raises(InputError, match="job must be at most"):
        episode.trace.path(len(episode.jobs))


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page.html)[1])


def test_a_page_thins_a_long_episode_and_keeps_its_means():
    episode = play("joint_spbp", horizon=12_000, load=0.5, trace=True)
    page = Page({"long": episode})
    data = data_of(page)
    assert data["every"] > 1 and len(page.html) < 10e6
    assert data["policies"][0]["waiting"] == episode.trace.waiting[data["slots"]].tolist()
    for means in ("parts", "shares"):
        assert sum(data["policies"][0][means]) == pytest.approx(episode.metrics["makespan"], abs=1e-3)


def test_a_page_keeps_names_as_text_and_needs_no_other_file():
    name = "</script><b>/*SCRIPT*/"
    page = explore({name: "joint_spbp"}, "small", horizon=5, load=0)
    assert name not in page.html and data_of(page)["policies"][0]["name"] == name
    assert "<script src" not in page.html.partition("<script>")[0]
    assert "<script" not in page._repr_html_()


def test_a_page_refuses_episodes_that_cannot_be_compared():
    one, other = (play("joint_spbp", "small", instance=seed, horizon=9, trace=True) for seed in range(2))
    with pytest.raises(InputError, match="same jobs"):
        Page({"a": one, "b": other})
    with pytest.raises(InputError, match="at most 2,000 nodes"):
        explore("joint_spbp", "geometric", nodes=2500)


def test_the_command_writes_a_page_with_its_labels(tmp_path):
    flags = ["render", "--scenario", "small", "--policy", "nearest", "--out", tmp_path / "page.html"]
    assert cli(*flags, "--horizon", 9, "--label", "nearest=At home").returncode == 0
    assert '"name":"At home"' in (tmp_path / "page.html").read_text("utf-8")
    assert_refused(cli(*flags, "--slots", 9), "--horizon")


def test_pictures_have_a_scale_and_on_request_the_nodes_names():
    def texts(**options):
        (figure,) = film({"Title": "joint_spbp"}, "small", slots=[3], figures=True, **options)
        return {each.get_text() for each in figure.findobj(lambda artist: hasattr(artist, "get_text"))}

    ids = set(play("joint_spbp", "small", horizon=1).scenario.node_ids)
    assert {"Title", "1000", "jobs in a bar"} <= texts()
    assert ids <= texts(names=True) and not ids <= texts()
