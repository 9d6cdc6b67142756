"""Files that are easy to misread. Each stands for a kind of real file, and all are invented."""

import gzip
import io
import json
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pytest
from support import DATA, make, play, python, rates, roles, shared

from offload_baselines import evaluate
from offload_env import InputError, import_topology

FILES = DATA / "faults"


def load(name, **options):
    options |= {key: FILES / options[key] for key in options.keys() & {"arrivals", "link_rates"}}
    scenario, report = import_topology(FILES / name, **options)
    return scenario.to_dict(), str(report)


def traces(document):
    return {(task["source"], task["type"]): task["trace"] for task in document["tasks"]}


def test_a_trace_in_mbit_gets_the_rate_of_the_same_capacity():
    plain, traced = load("net.csv")[0], load("net.csv", link_rates="trace_in_mbit.csv")[0]
    assert rates(plain)["lab-tower"] == pytest.approx(26 * 150 / 111)
    assert traced["links"][0]["trace"] == [35, 35]


@pytest.mark.parametrize(
    ("name", "expected", "said"),
    [
        ("unit_column.csv", [361.11, 19.5, 26], "'unit' for their unit"),
        ("bandwidth_mhz.csv", [303.33, 13, 26], "not used: 'bandwidth (MHz)'"),
        ("link_label.gml", [26 * 10_000 / 5022.5, 0.26], "'LinkLabel' for link rates"),
    ],
)
def test_rates_follow_their_units(name, expected, said):
    document, report = load(name)
    assert list(rates(document).values()) == pytest.approx(expected, abs=0.01)
    assert said in report


def test_degrees_under_plain_names_get_a_warning_and_an_option(read):
    assert "--coordinates degrees" in load("degrees_as_xy.csv", radio_range=300)[1]
    document, report = load("degrees_as_xy.csv", radio_range=300, coordinates="degrees")
    assert list(rates(document)) == ["mill-barn"]
    assert "look like degrees" not in report + load("degrees_as_xy.csv", coordinates="plane")[1]
    nodes = [{"id": 1, "pos": [16.37, 48.2]}, {"id": 2, "pos": [16.372, 48.201]}]
    graph = json.dumps({"nodes": nodes, "links": [{"source": 1, "target": 2}]})
    assert "--coordinates degrees" in read(graph)[1]
    one, other = (np.array(node["position"]) for node in read(graph, coordinates="degrees")[0]["nodes"])
    assert np.linalg.norm(one - other) == pytest.approx(185.3, abs=0.2)


def test_longitudes_that_are_not_on_earth_are_a_plane():
    document, report = load("plane_as_lonlat.gml")
    assert [node["position"] for node in document["nodes"]] == [[283, 248], [451, 201]]
    assert "Warning: most longitudes" in report


def test_one_far_site_does_not_set_the_range():
    document, report = load("outlier.csv")
    assert (len(document["nodes"]), len(document["links"])) == (30, 49)  # a grid of 6 by 5
    assert "Warning: 1 outlier" in report


def test_names_that_differ_in_letter_case_get_a_warning():
    assert "Warning: 1 name(s) that differ only in letter case" in load("letter_case.csv")[1]


@pytest.mark.parametrize(
    ("name", "nodes", "links"),
    [("local_addresses.json", 3, 2), ("one_sided_tq.json", 4, 3), ("matrix.csv", 3, 2)],
)
def test_no_node_is_lost_or_invented(name, nodes, links):
    document, _ = load(name)
    assert (len(document["nodes"]), len(document["links"])) == (nodes, links)


def test_a_table_that_could_be_links_or_positions_is_asked_about():
    with pytest.raises(InputError, match="could list links or positions.*--column id=1"):
        load("headerless_positions.txt")
    document, _ = load("headerless_positions.txt", columns=["id=1", "x=2", "y=3"])
    assert [node["position"] for node in document["nodes"]] == [
        [10, 20],
        [20, 30],
        [10, 40],
        [30, 10],
        [20, 20],
    ]


def test_a_position_log_has_a_node_for_each_vehicle():
    document, _ = load("position_log.csv")
    assert [node["id"] for node in document["nodes"]] == ["1", "2"]
    assert [change["slot"] for change in document["changes"]] == [60, 120, 180]
    east = [change["positions"]["1"][0] for change in document["changes"]]
    assert np.diff(east) == pytest.approx(74.1, abs=0.1)  # a thousandth of a degree, at 48.2 north


def test_the_report_names_what_it_did_not_use():
    assert "not used: 'type', 'level'" in load("fog_roles.json")[1]


@pytest.mark.parametrize(("name", "server"), [("yed_labels.graphml", "tower"), ("cell_ids.csv", "7001")])
def test_names_are_kept(name, server):
    assert roles(load(name, servers=[server])[0])[server] == "server"


def test_any_header_can_be_named_and_the_message_shows_it(read):
    assert len(load("named_columns.txt")[0]["nodes"]) == 3
    odd = "who;east;north\na;0;0\nb;3;4"
    with pytest.raises(InputError, match="'who', 'east', 'north'.*--column x=NAME"):
        read(odd)
    document, report = read(odd, columns={"id": "who", "x": "east", "y": "north"})
    assert [(node["id"], node["position"]) for node in document["nodes"]] == [("a", [0, 0]), ("b", [3, 4])]
    assert "'east' for positions" in report


@pytest.mark.parametrize(
    ("name", "options", "lab", "hall"),
    [
        ("timestamps.csv", {}, [1, 0], [2, 1]),
        ("timestamps.csv", {"slot_length": 0.5}, [1, 0, 0], [2, 0, 1]),
        ("seconds_of_day.csv", {}, [1, 0, 3], [0, 2, 0]),
        ("seconds_of_day.csv", {"slot_length": 2}, [1, 3], [2, 0]),
        ("event_log.csv", {}, [2, 0, 0], [0, 0, 1]),
    ],
)
def test_arrivals_are_binned_from_the_first_time(name, options, lab, hall):
    document, report = load("net.csv", arrivals=name, **options)
    assert traces(document) == {("lab", 0): lab, ("hall", 0): hall}
    assert ("a slot lasts" in report) == (name != "event_log.csv")


@pytest.mark.parametrize(
    "times",
    [
        ("2024-05-01T23:59:59.9Z", "2024-05-02T00:00:00Z", "2024-05-02T02:00:00.2+02:00"),
        ("1714557600.1", "1714557600.2", "1714557600.4"),
        ("1714557600100", "1714557600200", "1714557600400"),
        ("1714557600100000000", "1714557600200000000", "1714557600400000000"),
        ("0", "0.1", "0.3"),
        ("08:00:00.0", "08:00:00.1", "08:00:00.3"),
    ],
)
def test_every_way_to_write_a_time_gives_the_same_slots(read, times):
    events = "time,source\n" + "\n".join(f"{time},a" for time in times)
    assert traces(read("source,target\na,b", arrivals=events, slot_length=0.1)[0]) == {("a", 0): [1, 1, 0, 1]}


def test_a_spreadsheets_days_and_spaces(read):
    events = "time (days),source\n45352.3333333333,a\xa0b\n45352.3333564815,a b"
    assert traces(read("source,target\na b,c", arrivals=events)[0]) == {("a b", 0): [1, 0, 1]}


def test_a_date_that_has_two_readings_needs_its_format(read):
    events = "when,source\n01/02/2024 23:59:59,a\n02/02/2024 00:00:01,a"
    with pytest.raises(InputError, match="line 2.*give its format"):
        read("source,target\na,b", arrivals=events, columns=["arrivals.time=when"])
    document, _ = read(
        "source,target\na,b", arrivals=events, columns=["arrivals.time=when:%d/%m/%Y %H:%M:%S"]
    )
    assert traces(document) == {("a", 0): [1, 0, 1]}


@pytest.mark.parametrize(
    ("name", "trace"), [("slots_from_one.csv", [5, 6]), ("fractional_rates.csv", [12, 14])]
)
def test_link_rates_as_spreadsheets_save_them(name, trace):
    assert load("net.csv", link_rates=name)[0]["links"][0]["trace"] == trace


def test_timed_link_rates_hold_until_the_next_and_keep_their_sum(read):
    document, _ = read("source,target\na,b", link_rates="time,a-b\n10,1\n10.5,2\n14,7")
    assert document["links"][0]["trace"] == [1, 2, 1, 2, 7]


def test_types_as_words():
    document, _ = load("net.csv", arrivals="word_types.csv")
    assert [kind["name"] for kind in document["types"]] == ["video", "audio"]
    assert [task["trace"] for task in document["tasks"]] == [[1], [5]]


@pytest.mark.parametrize(("name", "cause"), [("brite.brite", "BRITE"), ("comment.json", "comment")])
def test_a_refusal_has_the_right_cause(name, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load(name)


MESHES = ["ninux-roma.netjson.json", "zoo-Rnp.graphml", "zoo-Karen.gml", "topohub-sndlib-germany50.json"]


@pytest.mark.parametrize("name", ["one_gateway.csv", *MESHES])
def test_the_default_traffic_loads_the_network_and_is_stable(name):
    path, options = (
        (shared("topologies") / name, {}) if name in MESHES else (FILES / name, {"servers": ["gw"]})
    )
    scenario, _ = import_topology(path, **options)
    metrics = {"sent": lambda episode: (episode.jobs.hops > 0).mean()}
    table = evaluate(["joint_spbp"], scenario, instances=2, horizon=4000, metrics=metrics, workers=1)
    assert table["sent"].min() >= 1 / 3
    assert not table["overloaded"].any()
    assert table["delivery_ratio"].min() > 0.98


def test_a_rule_replaces_millions_of_interfering_pairs(read):
    graph = nx.barabasi_albert_graph(1500, 2, seed=0)
    document, _ = read(
        "source,target\n" + "\n".join(nx.generate_edgelist(graph, ",", [])), interference_hops=2
    )
    assert (document["interference"], document["conflicts"]) == ({"hops": 2}, [])
    assert play(make(document, horizon=5))[-1][4]["metrics"]["jobs"] > 0


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


ROWS = [["source", "target", "rate"], ["Zürich", "b, east", 12.5], ["b, east", 7, 20]]
TEXT = 'source,target,rate\nZürich,"b, east",12.5\n"b, east",7,20\n'


def test_gzip_workbooks_and_gexf_give_what_the_plain_table_gives(read):
    plain = read(TEXT)[0]
    assert read(gzip.compress(TEXT.encode()))[0] == plain
    assert read(workbook(empty=[], links=[["Our links"], [], *ROWS]))[0] == plain
    assert read(workbook(notes=[["hello"]], links=ROWS), sheet="links")[0] == plain
    graph = nx.Graph([(a, b, {"rate": float(rate)}) for a, b, rate in ROWS[1:]])
    assert read("\n".join(nx.generate_gexf(graph)))[0] == plain


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: workbook(notes=[["hello"]], links=ROWS), "'notes', 'links'; choose one with --sheet"),
        (lambda: workbook(links=ROWS)[:-200], "damaged or truncated"),
        (lambda: gzip.compress(TEXT.encode())[:-9], "damaged or truncated"),
        (lambda: '<gexf><graph><nodes><node id="a" start="1"/></nodes></graph></gexf>', "changes with time"),
        (lambda: ",a,b\na,0,1\nb,1,0\nTotal,1,1", "the row 'Total' meets the column None"),
        (lambda: "time,id,x,y\n45352.33333,a,0,0\n45352.33336,a,1,0", "seconds, or a spreadsheet's days"),
        (lambda: "source,target,capacity,bandwidth\na,b,1,2", "say which with --rate-attribute"),
        (lambda: "source,target,capacity\na,b,1 Gbps\nb,c,54", "line 3.*has no unit"),
    ],
)
def test_where_two_readings_differ_or_none_fits_it_says_so(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content())


CAPPED = """
import resource, sys
from offload_training.cli import main
resource.setrlimit(resource.RLIMIT_DATA, (1_000_000_000,) * 2)
for name in sys.argv[1:]:
    sys.argv[1:] = ["import", name, "--out", "kept.json"]
    try:
        main()
    except SystemExit as end:
        assert end.code == 2
"""


def test_past_a_limit_the_refusal_needs_little_memory_and_spares_the_output(tmp_path):
    pytest.importorskip("resource")
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"0" * 10**7) * 300)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", b" " * 201_000_000)
    (tmp_path / "long.csv").write_text("time,id,x,y\n" + "0,a,0,0\n" * 2_000_001)
    (tmp_path / "kept.json").write_text("before")
    result = python(CAPPED, "bomb.gz", "bomb.xlsx", "long.csv", cwd=tmp_path, OPENBLAS_NUM_THREADS="1")
    assert result.stderr.count("unpacks to more than the limit of 200 MB") == 2
    assert "too many rows" in result.stderr
    assert (tmp_path / "kept.json").read_text() == "before"
