"""Quantities with units, version 3 of scenario files, and true rates in the import."""

import copy

import numpy as np
import pytest
import yaml
from support import DATA, assert_refused, cli, jobs_of, make

from offload_env import InputError, Scenario, Source, import_topology, load_scenario
from offload_env.generators import PRESETS, Cell, Tiered, Wireless

STUDY = yaml.safe_load("""
version: 3
horizon: 2 s
slot_length: 50 ms
packet_size: 10 kB
energy_price: 250 ms/J
radio: {bandwidth: 10 MHz, power: 100 mW, noise: -174 dBm/Hz, gap: 6 dB,
        range: 0.12 km, path_loss: {at_1m: 40 dB, exponent: 3}}
types: [{size: [160 kbit, 0.4 Mbit], work: 900 Mcycles, deadline: 1 s}]
nodes:
  - {id: cam, role: client, cpu: 1.8 GHz, position: [0, 0], power: {send: 0.5 W},
     battery: {capacity: 5 mWh, harvest: 20 dBm}}
  - {id: mast, role: server, cpu: 36 GHz, position: [60 m, 0], radios: 2}
  - {id: far, role: server, service_rates: [40 jobs/s], position: [900, 0]}
links: [{source: cam, target: mast}, {source: mast, target: far, rate: 16 Mbit/s}]
tasks: [{source: cam, type: 0, rate: 4 /s}]
""")


def changed(*path, to):
    place = document = copy.deepcopy(STUDY)
    for step in path[:-1]:
        place = place[step]
    place[path[-1]] = to
    return document


def test_quantities_become_plain_numbers_and_are_saved_so(tmp_path):
    scenario = Scenario.from_dict(STUDY)
    saved = scenario.to_dict()
    assert [saved[key] for key in ("horizon", "slot_length", "packet_size", "energy_price")] == [
        40,
        0.05,
        10_000,
        5,
    ]
    assert saved["radio"] == {
        "bandwidth": 1e7,
        "power": 20,
        "noise": -104,
        "gap": 6,
        "range": 120,
        "path_loss": {"at_1m": 40, "exponent": 3},
    }
    assert saved["types"] == [{"size": [2, 5], "deadline": 20}]
    assert scenario.service_rates.ravel().tolist() == [0.1, 2, 2]
    assert [
        scenario.power[0, 0],
        *scenario.batteries[0],
        scenario.link_rates[1],
        scenario.tasks.rates[0],
    ] == [0.025, 18, 0.005, 10, 0.2]
    scenario.save(tmp_path / "study.yaml")
    assert (
        load_scenario(tmp_path / "study.yaml") == scenario == Scenario.from_networkx(scenario.to_networkx())
    )


@pytest.mark.parametrize(
    "text",
    [
        "16 Mbps",
        "16Mb/s",
        "2 MB/s",
        "16000 kbit/s",
        "1.6e7 bit/s",
        "0,016 Gbit/s",
        "10 packets/slot",
        "16 Mbit per s",
        "1e1",
        " 16 Mbit / s ",
    ],
)
def test_a_rate_may_be_spelt_in_many_ways(text):
    assert Scenario.from_dict(changed("links", 1, "rate", to=text)).link_rates[1] == 10


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("links", 1, "rate"), "16 Mbit", r"links\[1\].rate: .*wrong kind.*14 Mbit/s"),
        (("links", 1, "rate"), "16 mbps", r"links\[1\].rate: .*ambiguous; write Mbit/s"),
        (("links", 1, "rate"), "16,000 kbit/s", r"links\[1\].rate: .*ambiguous"),
        (("links", 1, "rate"), "16 000 kbit/s", r"links\[1\].rate: expected a finite number"),
        (("types", 0, "size"), "3 mb", r"types\[0\].size: .*ambiguous"),
        (("types", 0, "size"), "3 KB", r"types\[0\].size: .*ambiguous"),
        (("types", 0, "size"), [5, 2], r"types\[0\].size: .*\[low, high\]"),
        (("radio", "power"), "20 dB", "radio.power: .*wrong kind"),
        (("radio", "power"), "100 MW", "radio.power: .*did you mean 'mW'"),
        (("radio", "bandwidth"), "10 mhz", "radio.bandwidth: .*did you mean 'MHz'"),
        (("radio", "power"), -60, "radio: no client ever reaches a server"),
        (("radio", "bandwith"), 1, "radio: unknown key 'bandwith'; did you mean 'bandwidth'"),
        (("radio", "path_loss", "breakpoint"), 10, "radio.path_loss: give both"),
        (("nodes", 0, "battery", "capacity"), "3000 mAh", r"nodes\[0\].battery.capacity: .*voltage"),
        (("nodes", 0, "battery", "harvst"), 1, r"nodes\[0\].battery: .*did you mean 'harvest'"),
        (("nodes", 1, "position"), None, r"nodes\[1\]: 'mast' has no position"),
        (("nodes", 1, "service_rates"), [1], r"nodes\[1\]: give either"),
        (("links", 0, "std"), 2, r"links\[0\].std: only a link with a rate"),
        (("links", 1, "extra_loss"), 2, r"links\[1\].extra_loss: only a wireless"),
        (("links", 0, "fading"), [1, 1], r"links\[0\].fading: its length is 2"),
        (("changes",), [{"slot": 1, "rates": [[0, 5]]}], r"changes\[0\].rates: link 0 is wireless"),
        (("tasks", 0, "sizes"), [3], r"tasks\[0\].sizes: they need a task with a trace"),
        (
            ("tasks", 0),
            {"source": "cam", "type": 0, "trace": [1] * 40, "sizes": [3]},
            r"sizes: has 1 entries, but the trace has 40",
        ),
        (
            ("tasks", 0),
            {"source": "cam", "type": 0, "trace": [1] * 40, "sizes": [6] * 40},
            r"sizes\[0\]: 6 lies outside",
        ),
        (("packet_size",), None, "a unit needs packet_size"),
        (("version",), 2, "needs version: 3"),
        (("radio", "bandwidth"), "wide", "radio: noise for each hertz needs"),
    ],
)
def test_a_mistake_is_named_with_its_place(path, value, words):
    with pytest.raises(InputError, match=words):
        Scenario.from_dict(changed(*path, to=value))


def test_rounding_up_by_over_five_percent_gets_a_warning():
    assert Scenario.from_dict(changed("types", 0, "deadline", to="990 ms")).types.deadlines[0] == 20
    with pytest.warns(UserWarning, match=r"types\[0\].size: 11 kB is 1.1 packets, and is rounded up to 2"):
        Scenario.from_dict(changed("types", 0, "size", to="11 kB"))


def test_generators_read_the_same_units():
    units = {"slot_length": "50 ms", "packet_size": "10 kB"}
    drawn = Tiered(20, link_rates=("16 Mbit/s", "32 Mbit/s"), task_rates=("2 /s", "4 /s"), **units)
    assert drawn(0) == Tiered(20, link_rates=(10, 20), task_rates=(0.1, 0.2), **units)(0)
    assert Wireless(20, power="0.1 W")(0) == Wireless(20)(0) != Wireless(20, power=23)(0)
    assert Cell(link_rate="7 Mbit/s", nodes=8)(0).link_rates.tolist() == [7] * 15
    with pytest.raises(InputError, match=r"link_rate: .*wrong kind"):
        Cell(link_rate="7 GHz")(0)


def test_a_scenario_without_the_new_parts_keeps_its_version_and_its_generator_its_label():
    versions = {name: Source(name).scenario().to_dict()["version"] for name in ("paper", "mobile", "solar")}
    assert versions == {"paper": 1, "mobile": 2, "solar": 3}
    assert "battery" not in PRESETS["apps"].label and "battery=5.0" in PRESETS["solar"].label


def test_networks_with_and_without_links_out_of_range_share_a_space():
    env = make(Wireless(30, range=110), resample_network=True, horizon=5)
    assert {env.reset(seed=seed) and env.unwrapped.scenario.link_rates.all() for seed in range(20)} == {
        True,
        False,
    }


def test_the_released_file_of_version_3_opens_whole():
    scenario = load_scenario(DATA / "released" / "scenario-v3.json")
    assert scenario == Scenario.from_dict(STUDY)


@pytest.mark.parametrize(("speed", "rate"), [(10, 6.25), (1000, 625)])
def test_the_import_keeps_true_bit_rates(speed, rate, tmp_path):
    (links := tmp_path / "links.csv").write_text(
        f"source,target,rate\na,b,{speed} Mbit/s\nb,c,{speed * 1000} kbit/s\n"
    )
    scenario = import_topology(links, packet_size="10 kB", slot_length="50 ms")[0]
    assert (scenario.link_rates.tolist(), tuple(scenario.units)) == ([rate] * 2, (0.05, 10_000))
    links.write_text(f"source,target,capacity\na,b,{speed}\n")
    with pytest.raises(InputError, match="--column rate=capacity:Mbit/s"):
        import_topology(links, packet_size=10_000, slot_length=0.05)


def test_the_import_puts_a_radio_on_sites_in_their_own_unit(tmp_path):
    (sites := tmp_path / "sites.csv").write_text(
        "id,x (km),y (km),role\na,0,0,client\nb,0.1,0,server\nc,0.3,0,client\n"
    )
    flags = ["import", sites, "--out", tmp_path / "s.json", "--radio", "street", "--slot-length", "0.05"]
    assert_refused(cli(*flags), "--packet-size")
    assert cli(*flags, "--packet-size", "10 kB").returncode == 0
    scenario = load_scenario(tmp_path / "s.json")
    signals = 10 ** ((117 - 6 - 37.3 - 35.3 * np.log10([100, 200])) / 10)
    assert scenario.link_rates == pytest.approx(6.25 * np.log2(1 + signals))
    assert (jobs_of(make(scenario))["finished"] >= 0).mean() > 0.9


def test_under_a_radio_an_absent_node_has_no_link(tmp_path):
    rows = [f"{t},mast,0,0" for t in range(8)] + [f"{t},car,{40 + 10 * t},0" for t in (2, 3, 4)]
    (log := tmp_path / "log.csv").write_text("\n".join(["time,id,x,y", *rows]))
    imported = import_topology(log, radio="street", slot_length=1, packet_size="200 kB", servers=["mast"])[0]
    scenario = Scenario.from_dict(imported.to_dict())
    rates = [scenario.between(slot, slot + 1).link_rates[0] for slot in range(8)]
    assert rates[:2] + rates[5:] == [0] * 5 and rates[2] > rates[3] > rates[4] > 10
