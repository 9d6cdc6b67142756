import itertools
import json

import networkx as nx
import numpy as np
import pytest
from support import make, play, rates, roles, shared

from offload_env import InputError, import_topology

REAL = {"ninux-roma.netjson.json": (141, 185), "zoo-Rnp.graphml": (31, 34), "zoo-Karen.gml": (25, 28)}
REAL["topohub-sndlib-germany50.json"] = 50, 88


@pytest.mark.parametrize(("name", "counts"), REAL.items())
def test_a_real_file_imports_without_flags_and_runs_at_a_sensible_load(name, counts):
    scenario, _ = import_topology(shared("topologies") / name)
    assert (len(scenario.node_ids), len(scenario.to_dict()["links"])) == counts
    metrics = play(make(scenario))[-1][4]["metrics"]
    assert metrics["delivery_ratio"] > 0.99
    assert metrics["hops"] > 0.2


LINKS = "source,target,rate\nZürich,Genève,12.5\nGenève,7,20\n7,Zürich,8.25\n"


@pytest.mark.parametrize(
    "content",
    [
        LINKS.encode("utf-8-sig"),
        LINKS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        LINKS.replace(",", ";").replace(".", ","),
        "sep=;\n" + LINKS.replace(",", ";"),
        LINKS.replace(",", "   "),
        LINKS.replace("source,target,rate", " From , TO ,Link Rate"),
        "Links from site to site, 2026\n\n" + LINKS.replace("\n", "\n,,\n"),
        LINKS.replace("12.5", '"12,5"').replace("\n7,", "\n7.0,"),
        LINKS.replace("\n", ",,\n"),
        LINKS.partition("\n")[2].replace(",", " "),
        "# " + LINKS + "# the end\n",
    ],
)
def test_a_link_list_as_people_save_it_gives_the_same_scenario(read, content):
    clean = read(LINKS)[0]
    assert rates(clean) == {"Zürich-Genève": 12.5, "Genève-7": 20, "7-Zürich": 8.25}
    assert read(content)[0] == clean


@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(nx.generate_graphml(graph)),
        lambda graph: (
            '<?xml version="1.0" encoding="ISO-8859-1"?>'
            + "\n".join(nx.generate_graphml(graph)).replace("&#233;", "é")
        ).encode("latin-1"),
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: "\n".join(nx.generate_gml(graph)).replace("&#233;", "é").encode("latin-1"),
        lambda graph: json.dumps(nx.node_link_data(graph)).replace('"edges"', '"links"'),
        lambda graph: json.dumps(nx.node_link_data(graph)).replace('"links"', '"edges"'),
    ],
)
def test_every_graph_format_gives_the_files_roles_and_rates(read, write):
    graph = nx.Graph([("é", "b", {"rate": 5.5}), ("b", "c", {"rate": 9.0})])
    nx.set_node_attributes(graph, {"é": " Client", "b": "RELAY", "c": "server"}, "Role")
    document, _ = read(write(graph))
    assert (roles(document), rates(document)) == (
        {"é": "client", "b": "relay", "c": "server"},
        {"é-b": 5.5, "b-c": 9},
    )


def test_every_flaw_of_a_real_file_gets_its_rule_and_a_count(read):
    nodes = [
        {"id": 1, "x": 0, "y": 0},
        {"id": "1"},
        {"id": 2},
        {"id": 3, "x": 4, "y": 2},
        {"id": 8},
        {"id": 9},
    ]
    links = [(1, 2, 10), ("1", 2, 14), (2, 1, 20), (2, 3, None), (3, 3, 5), (1, 3, 0), (3, 4, 7), (8, 9, 12)]
    document, report = read(
        json.dumps({"nodes": nodes, "links": [{"source": a, "target": b, "rate": r} for a, b, r in links]})
    )
    assert rates(document) == {"1-2": 17, "2-3": 12, "3-4": 7}
    assert document["nodes"][1]["position"] == [2, 1]
    for flaw in (
        "repeated node",
        "unlisted node",
        "self-loop",
        "dead link",
        "parallel link",
        "link(s) listed in both",
        "link(s) without a rate",
    ):
        assert f"Warning: 1 {flaw}" in report
    assert "2 node(s) and 1 link(s) in 1 smaller" in report
    assert "2 node(s) with missing coordinates" in report


def test_a_meshviewer_map(read):
    nodes = [
        {
            "node_id": "aa",
            "hostname": "roof",
            "is_online": True,
            "location": {"latitude": 52.0, "longitude": 13.0},
        },
        {
            "node_id": "bb",
            "is_online": True,
            "is_gateway": True,
            "location": {"latitude": 52.01, "longitude": 13.0},
        },
        {"node_id": "cc", "is_online": False},
    ]
    links = [{"source": "aa", "target": other, "source_tq": 1, "target_tq": 0.5} for other in ("bb", "cc")]
    document, report = read(json.dumps({"nodes": nodes, "links": links}))
    assert (roles(document), rates(document)) == ({"aa": "client", "bb": "server"}, {"aa-bb": 19.5})
    assert np.ptp([node["position"] for node in document["nodes"]], axis=0) == pytest.approx([0, 1112], abs=1)
    assert "1 offline node" in report
    assert roles(read(json.dumps({"nodes": nodes, "links": links}), servers=["roof"])[0])["aa"] == "server"


def test_netjson_costs_and_links_by_position(read):
    netjson = {"type": "NetworkGraph", "metric": "ETX", "nodes": [{"id": name} for name in "abc"]}
    netjson["links"] = [
        {"source": a, "target": b, "cost": cost}
        for a, b, cost in [("a", "b", 1), ("b", "c", 2), ("a", "c", 4096)]
    ]
    assert rates(read(json.dumps(netjson))[0]) == {"a-b": 26, "b-c": 13}
    d3 = {
        "nodes": [{"name": name} for name in "abc"],
        "links": [{"source": 0, "target": 2}, {"source": 2, "target": 1}],
    }
    assert list(rates(read(json.dumps(d3))[0])) == ["a-c", "c-b"]


def test_capacities_scale_alike_in_any_unit_and_flags_name_attributes(read):
    expected = {"a-b": 2.6, "b-c": 26, "c-d": 52}
    assert rates(read("source,target,bandwidth\na,b,100 Mbps\nb,c,1 Gbit/s\nc,d,2Gbps")[0]) == expected
    assert rates(read("source,target,Rate (Mbit/s)\na,b,100\nb,c,1000\nc,d,2000")[0]) == expected
    odd = "source,target,foo\na,b,1\nb,c,10\nc,d,20"
    assert rates(read(odd, rate_attribute="Foo")[0]) == expected
    assert rates(read(odd, rate_attribute="foo", rate_kind="rate")[0]) == {"a-b": 1, "b-c": 10, "c-d": 20}
    assert read(odd, seed=1)[0] == read(odd, seed=1)[0] != read(odd)[0]


@pytest.mark.parametrize("header", ["name,x,y", "Site;Latitude;Longitude"])
@pytest.mark.parametrize("spread", [(1, 1), (1, 0)], ids=["plane", "line"])
def test_a_hundred_sites_are_linked_at_the_least_range_that_connects_them(read, header, spread):
    points = (48 + np.random.default_rng(0).random((100, 2)) * spread).round(3)
    text = "\n".join(f"s{index},{x:.3f},{y:.3f}" for index, (x, y) in enumerate(points))
    text = header + "\n" + (text.replace(",", ";").replace(".", ",") if ";" in header else text)
    document, report = read(text)
    assert len(document["nodes"]) == 100
    reach = float(report.partition("radio range of ")[2].split()[0])
    assert len(read(text, radio_range=0.98 * reach)[0]["nodes"]) < 100
    assert play(make(document))[-1][4]["metrics"]["delivery_ratio"] > 0.98


@pytest.mark.parametrize(
    "options", [{"interference_hops": 1}, {"interference_hops": 2}, {"interference_distance": 2.5}]
)
def test_interference_equals_brute_force(read, options):
    points = np.random.default_rng(1).uniform(0, 10, (25, 2))
    document, _ = read("x,y\n" + "\n".join(f"{x},{y}" for x, y in points), **options)
    ends = [(int(link["source"]), int(link["target"])) for link in document["links"]]
    hops = dict(nx.all_pairs_shortest_path_length(nx.Graph(ends)))

    def apart(a, b):
        return hops[a][b] if "interference_hops" in options else np.linalg.norm(points[a] - points[b])

    pairs = itertools.combinations(range(len(ends)), 2)
    expected = [
        [e, f]
        for e, f in pairs
        if 0 < min(apart(a, b) for a in ends[e] for b in ends[f]) <= max(options.values())
    ]
    assert document["conflicts"] == expected != []


@pytest.mark.parametrize(
    ("arrivals", "link_rates"),
    [
        ("slot,Zürich:1,7\n0,2,0\n1,0,0\n2,1,4", "slot,7-Genève\n0,5\n1,0\n2,7"),
        ("ZÜRICH:1,Slot,7\n2,1,0\n0,2,0\n1,3,4", ",7-genève\n0,5\n1,0\n2,7.0"),
        ("Measured jobs\nZürich:1;7\n2;0\n0;0\n1;4", "Genève->7\n5\n0\n7"),
        (
            "slot,source,type,jobs\n0,Zürich,1,2\n2,Zürich,1,1\n2,7,0,4",
            "slot,source,target,rate\n0,7,Genève,5\n2,7,Genève,7\n1,7,Genève,0",
        ),
    ],
)
def test_traces_from_csv(read, arrivals, link_rates):
    document, _ = read(LINKS, arrivals=arrivals, link_rates=link_rates)
    assert [(task["source"], task["type"], task["trace"]) for task in document["tasks"]] == [
        ("Zürich", 1, [2, 0, 1]),
        ("7", 0, [0, 0, 4]),
    ]
    assert (document["horizon"], document["links"][1]["trace"], document["links"][1]["rate"]) == (
        3,
        [5, 0, 7],
        4,
    )


ENTITIES = '<!DOCTYPE g [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'
ENTITIES += '<graphml><graph><node id="&b;"/></graph></graphml>'


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (" \n", {}, "empty"),
        ("Dear reader,\nthis is no network.\n", {}, "cannot tell the format"),
        ("1.5,2.5\n1.5,3.5\n", {}, "cannot tell the format"),
        ("source,target\n", {}, "no usable link"),
        (LINKS[:-6], {}, "line 4 has 2 cells.*truncated"),
        (LINKS.replace(".", ","), {}, "line 2 has 4 cells.*decimal comma"),
        ("source;target;rate\na;b;1,250\nb;c;3", {}, "line 2, rate: '1,250' is ambiguous"),
        (LINKS.replace("20", "fast"), {}, "line 3, rate: expected a finite number, not 'fast'"),
        (LINKS.replace("20", "-2"), {}, "line 3, rate: must not be negative"),
        (LINKS.encode("cp1252"), {}, "line 2 is not UTF-8.*--encoding"),
        (LINKS, {"servers": ["Zurich"]}, "did you mean 'Zürich'"),
        (LINKS, {"rate_attribute": "rat"}, "did you mean 'rate'"),
        (LINKS, {"interference_distance": 3}, "needs positions"),
        (LINKS, {"arrivals": "slot,Bern\n0,1"}, "arrivals: the header, 'Bern': no node"),
        (LINKS, {"arrivals": "slot,7\n0,1\n2,1"}, "line 3: expected slot 1"),
        (LINKS, {"arrivals": "slot,7\n0,1.5"}, "line 2, 7: .*whole number"),
        ("name,lat,lon\na,120,40\nb,1,1", {}, "line 2: .*swapped"),
        (LINKS, {"arrivals": "slot;7\n0;1.000"}, "line 2, 7: '1.000' is ambiguous"),
        (ENTITIES, {}, "entities"),
        ("<graphml>" + "<a>" * 100_000, {}, "too deep"),
        ("<graphml><graph><node id='a'/>", {}, "truncated"),
        ("graph [ " + "a [ " * 100_000, {}, "too deep"),
        ("graph [\n node [ id 1 ]\n edge [ source 1", {}, "edge of line 3.*truncated"),
        ("graph [\n edge [ source 1 ] ]", {}, "line 2, target: is missing"),
        ("graph [" + "node [ ]" * 100_001, {}, "too many nodes"),
        ("source,target\n" + "a,b\n" * 1_000_001, {}, "too many links"),
        ('{"nodes": 5}', {}, "nodes: expected a list"),
        ('{"a": ' * 100_000, {}, "too deep"),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_a_bad_file_or_option_is_named(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)
