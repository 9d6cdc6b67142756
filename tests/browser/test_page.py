"""The page of an episode, in a real browser."""

import json
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright
from support import line

from offload_baselines import play
from offload_env import Page, Scenario
from offload_env.envs._trace import PARTS
from offload_env.generators import PRESETS

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
NASTY = "</script><b>x</b><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    assert path, "install Chromium, or name it in the variable CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page. The test fails on any error, dialog or request for another file."""
    problems, context = [], browser.new_context(offline=True)

    def show(html, width=1200):
        (tmp_path / "page.html").write_text(html, "utf-8")
        tab = context.new_page()
        tab.set_viewport_size({"width": width, "height": 900})
        tab.on("console", lambda message: message.type == "error" and problems.append(message.text))
        for event in ("pageerror", "dialog"):
            tab.on(event, lambda problem: problems.append(problem))
        tab.goto((tmp_path / "page.html").as_uri())
        tab.on("request", lambda request: request.url.startswith("http") and problems.append(request.url))
        return tab

    yield show
    context.close()
    assert problems == []


def traced(scenario, **arguments):
    return {name: play(name, scenario, trace=True, **arguments) for name in ("joint_spbp", "spbp_spbp")}


def point_at(tab, name, index):
    """Moves the mouse to a node or link of the first map."""
    locate = """([name, index]) => {
        const map = document.querySelector(".map"), box = map.getBoundingClientRect();
        const trace = map.data.find((each) => each.name === name), { xaxis, yaxis } = map._fullLayout;
        const [x, y] = [xaxis.l2p(trace.x[index]), yaxis.l2p(trace.y[index])];
        return [box.x + xaxis._offset + x, box.y + yaxis._offset + y];
    }"""
    place = tab.evaluate(locate, [name, index])
    tab.mouse.move(*place)
    tab.wait_for_selector(".hovertext")
    return place


def test_the_slider_a_job_and_a_node_show_the_numbers_of_the_trace(show):
    episodes = traced("small", load=9, horizon=120)
    tab, ids = show(Page(episodes).html), episodes["joint_spbp"].scenario.node_ids
    tab.locator("#slider").fill("70")
    assert tab.inner_text("#clock") == "slot 70"
    waiting = [each.trace.waiting[70] for each in episodes.values()]
    assert [int(text.split()[0]) for text in tab.locator(".now").all_inner_texts()] == [
        x.sum() for x in waiting
    ]

    node = int(waiting[0].argmax())
    place = point_at(tab, "node", node)
    assert f"(node {node}){waiting[0][node]} waiting" in tab.text_content(".hovertext")
    tab.mouse.click(*place)
    tab.wait_for_selector(f"#chosen:text-is('History of {ids[node]}')")
    assert tab.evaluate("byId('history').data[1].y") == episodes["spbp_spbp"].trace.waiting[:, node].tolist()

    row = tab.locator("#jobs tbody tr").first
    job, *_, one, other = row.locator("td").all_inner_texts()
    assert max(each.jobs["makespan"][int(job)] for each in episodes.values()) == max(
        each.jobs["makespan"].max() for each in episodes.values()
    )
    row.click()
    for index, (episode, cell) in enumerate(zip(episodes.values(), (one, other), strict=True)):
        record, path = episode.trace.jobs.loc[int(job)], episode.trace.path(int(job))
        assert cell.startswith(f"{record['makespan']} = {' + '.join(str(record[x]) for x in PARTS)};")
        stops = " → ".join(f"{ids[node]} ({slot})" for slot, node in path.to_numpy()[:12])
        assert stops in tab.locator(".journey").nth(index).inner_text()
        drawn = tab.evaluate(f"policies[{index}].map.data.find((each) => each.name === 'path').x")
        assert len(drawn) == 3 * record["hops"]
    assert tab.inner_text("#clock") == f"slot {record['born']}"

    tab.locator("#slider").fill("117")
    tab.click("#play")
    tab.wait_for_selector("#clock:text-is('slot 119')")
    tab.wait_for_selector("#play:text-is('Play')")


def test_a_link_shows_its_history(show):
    episodes = traced(Scenario.from_dict(line()))
    tab = show(Page(episodes).html)
    tab.mouse.click(*point_at(tab, "link", 0))
    tab.wait_for_selector("#chosen:has-text('–')")  # noqa: RUF001
    assert sum(tab.evaluate("byId('history').data[0].y")) == episodes["joint_spbp"].link_packets[0] > 0


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_fits_a_narrow_window(show, preset):
    tab = show(Page(traced(preset, horizon=60), every=7).html, width=380)
    tab.locator("#slider").fill("8")
    assert tab.inner_text("#clock").startswith("slot 59")
    assert "one in 7" in tab.inner_text("#thinned")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 380


def test_names_stay_text_also_inside_a_notebook(show):
    document = line()
    document = json.loads(json.dumps(document).replace(f'"{document["nodes"][0]["id"]}"', f'"{NASTY}"'))
    kinds = [{"name": NASTY[:12] + "x" * kind} for kind in range(len(document["nodes"][0]["service_rates"]))]
    episode = play("joint_spbp", Scenario.from_dict(document | {"version": 2, "types": kinds}), trace=True)
    page = Page({NASTY: episode})
    tab = show(page.html)
    point_at(tab, "node", 0)
    assert tab.text_content(".hovertext").startswith(NASTY) and "</script><b>:" in tab.text_content(
        ".hovertext"
    )
    assert tab.inner_text("#maps h3") == NASTY and NASTY in tab.inner_text("#jobs")
    assert NASTY in tab.locator("#heat .ytick").all_text_contents() and tab.locator("b, img").count() == 0
    assert show(page._repr_html_()).frame_locator("iframe").locator("#maps h3").inner_text() == NASTY
