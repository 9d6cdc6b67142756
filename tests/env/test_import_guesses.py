"""The import asks where a file has two readings, uses every option, and gives hints that work."""

import re
import shlex

import numpy as np
import pytest
from hypothesis import given
from support import DATA, rates, roles, seeds

from offload_env import InputError, Scenario, import_topology

FAULTS = DATA / "faults"
PAIR = "source,target\nphone,mast"


def load(name, **options):
    files = {key: FAULTS / options[key] for key in options.keys() & {"arrivals", "link_rates", "sites"}}
    scenario, report = import_topology(FAULTS / name, **options | files)
    return scenario.to_dict(), str(report)


def text(name):
    return (FAULTS / name).read_text()


def is_up(document):
    """By link, for every slot."""
    table = np.tile([link["rate"] for link in document["links"]], (document["horizon"], 1)).astype(float)
    for change in document.get("changes", []):
        for link, rate in change.get("rates", []):
            table[change["slot"] :, link] = rate
    return dict(zip(rates(document), table.T > 0, strict=True))


def spells(document):
    edges = {name: np.flatnonzero(np.diff(up, prepend=0, append=0)) for name, up in is_up(document).items()}
    return {name: slots.tolist() for name, slots in edges.items()}


def test_contacts_come_and_go():
    document, _ = load("contacts.csv", columns=["time=time"])
    assert spells(document) == {"ann-bob": [0, 3600], "bob-cy": [3600, 7200], "cy-dee": [7200, 10800]}
    document, report = load("contacts.csv")
    assert ("changes" in document, "say --column time=time" in report) == (False, True)
    assert "Warning" not in load("contacts.csv", columns=["time="])[1]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("t,src,dst\n0,a,b\n2,a,b\n4,b,a\n10,a,b\n2,b,c", {}, {"a-b": [0, 6, 10, 12], "b-c": [2, 4]}),
        ("t,src,dst\n0,a,b\n2,a,b\n4,b,a\n10,a,b\n2,b,c", {"max_gap": 6}, {"a-b": [0, 12], "b-c": [2, 4]}),
        ("start,end,from,to\n0,9,a,b\n2,4,a,b\n3,5,b,c", {}, {"a-b": [0, 9], "b-c": [3, 5]}),
        ("time,duration,from,to\n0,2,a,b\n5,2,a,b\n3,5,b,c", {}, {"a-b": [0, 2, 5, 7], "b-c": [3, 8]}),
        (
            "time,from,to,state\n0,a,b,up\n1,b,c,up\n7,a,b,down",
            {"horizon": 9},
            {"a-b": [0, 7], "b-c": [1, 9]},
        ),
    ],
)
def test_each_way_to_say_when_a_contact_ends(read, content, options, expected):
    assert spells(read(content, **options)[0]) == expected


@given(seeds)
def test_contacts_are_the_union_of_their_rows(tmp_path_factory, seed):
    rng, file = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "contacts.csv"
    rows = [
        (link, start, start + rng.integers(1, 6)) for link in range(3) for start in rng.integers(0, 20, 4)
    ]
    rows = rng.permutation([*rows, (0, 0, 1)])
    file.write_text("source,target,start,end\n" + "".join(f"n{k},n{k + 1},{a},{b}\n" for k, a, b in rows))
    document = import_topology(file)[0].to_dict()
    for name, up in is_up(Scenario.from_dict(document).to_dict()).items():
        slots = {slot for k, a, b in rows if k == int(name[1]) for slot in range(a, b)}
        assert set(np.flatnonzero(up)) == slots


def test_repeated_measurements_become_rates_that_vary(read):
    document, _ = load("pdr_log.csv")
    assert rates(document) == pytest.approx({"a-b": 7.8, "b-c": 23.4})
    assert np.reshape(document["links"][0]["trace"], (5, 60)).mean(axis=1) == pytest.approx(
        [2.6, 2.6, 26, 2.6, 5.2]
    )
    for options in ({}, {"columns": ["link_rates.rate=pdr"]}):
        assert load("pair.csv", link_rates="pdr_trace.csv", **options)[0]["links"][0]["trace"] == [
            26,
            13,
            13,
            26,
        ]
    assert load("pdr_trace.csv")[0]["links"][0]["trace"] == [26, 13, 13, 26]
    assert read(PAIR, link_rates="slot,phone-mast\n0,1\n1,2", rate_kind="etx")[0]["links"][0]["trace"] == [
        26,
        13,
    ]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("weights.txt", {"rate_kind": "etx"}, [26, 6.5, 13]),
        ("networkx.edgelist", {"rate_attribute": "weight", "rate_kind": "rate"}, [2, 6, 3]),
        ("json_first_line.k7", {}, [26, 13]),
    ],
)
def test_no_link_and_no_rate_is_lost(name, options, expected):
    assert list(rates(load(name, **options)[0]).values()) == expected


def test_a_matrix_gives_its_entries_as_rates_if_asked(read):
    document, _ = read(",a,b\na,0,7\nb,7,0", rate_attribute="weight", rate_kind="rate")
    assert rates(document) == {"a-b": 7}


def test_each_node_has_its_own_interval(read):
    assert all(up.all() for up in is_up(load("mixed_intervals.csv", radio_range=100)[0]).values())
    twice = text("mixed_intervals.csv").replace("slow,60,30,0\n", "")
    assert "absent for most of the time" in read(twice, radio_range=100)[1]


def test_a_stray_time_is_refused_by_its_line(read):
    with pytest.raises(InputError, match="line 8 of the positions"):
        load("year_off.csv")
    requests = "".join(f"\n{year}-05-01 08:00:0{s},phone" for s, year in enumerate([2024, 2024, 2025, 2024]))
    with pytest.raises(InputError, match="line 4 of the arrivals"):
        read(PAIR, arrivals="time,source" + requests)


def test_a_point_in_a_time_may_mark_thousands(read):
    with pytest.raises(InputError, match="'7.200' is ambiguous"):
        read("time;source;target\n0;a;b\n3.600;a;b\n7.200;a;b")
    assert read("time;source;target\n0.000;a;b\n3.600;a;b\n7.200;a;b")[0]["horizon"] == 10


def test_a_day_of_the_month_is_no_time():
    document, report = load("day_number.csv", radio_range=200)
    assert (document["horizon"], "'start time' for times" in report) == (1200, True)


def test_what_a_plane_cannot_hold_gets_a_warning():
    assert "Warning: 1 column(s) of heights ('z')" in load("floors.csv", radio_range=16)[1]
    assert "no plane holds their distances" in load("world.gml")[1]


def test_fixed_users_and_sites_are_a_scenario(read):
    document, _ = load("users.csv", sites="sites.csv", radio_range=80)
    assert (roles(document), list(rates(document))) == (
        {"0": "client", "1": "client", "mast": "server"},
        ["0-mast", "1-mast"],
    )
    users, sites = (
        "Latitude,Longitude\n-37.8,144.9\n-37.8,144.901",
        "SITE_ID,LAT,LON,use\n1,-37.8,144.9005,relay\n2,-37.8004,144.9,mec",
    )
    document, _ = read(users, sites=sites, radio_range=50, columns=["sites.role=use"])
    assert roles(document) == {"0": "client", "1": "client", "site 1": "relay", "site 2": "server"}
    assert len(document["links"]) == 3


def test_a_preamble_is_passed_over_if_columns_go_by_number():
    document, report = load("preamble.txt", columns=["time=1", "id=2", "x=3", "y=4"])
    assert (list(roles(document)), "1 line(s) above" in report) == (["p1", "p2"], True)


def test_an_empty_count_is_no_job(read):
    document, report = read(PAIR, arrivals="slot,phone\n0,2\n1,\n2,1")
    assert (document["tasks"][0]["trace"], "1 empty cell(s)" in report) == ([2, 0, 1], True)


@pytest.mark.parametrize(("module", "limit"), [("_geometry", "MAX_LINKS"), ("_tracks", "MAX_CONTACTS")])
def test_a_range_of_our_own_choice_is_never_too_large(read, monkeypatch, module, limit):
    monkeypatch.setattr(f"offload_env.formats.importing.{module}.{limit}", 100)
    places = [*range(30), *range(100, 500, 100)]
    rows = "".join(f"\nn{x},{x},0,{time}" for x in places for time in range(1 + (module == "_tracks")))
    assert "so it is lowered" in read("id,x,y,time" + rows)[1]


SITES, LOG = "id,x,y\na,0,0\nb,1,0", "time,id,x,y,k\n0,a,0,0,1\n1,a,1,0,1\n0,b,1,1,1"


@pytest.mark.parametrize(
    ("content", "options", "name"),
    [
        (PAIR, {"rate_kind": "etx"}, "rate_kind"),
        (PAIR, {"coordinates": "degrees"}, "coordinates"),
        (PAIR, {"sheet": "links"}, "sheet"),
        (PAIR, {"max_gap": 3}, "max_gap"),
        (PAIR, {"columns": ["source=source", "source=target"]}, "given twice"),
        ("source,target,k\na,b,1", {"columns": ["id=k"]}, "id=k"),
        ("source,target,k\na,b,1", {"columns": ["unit=k"]}, "unit=k"),
        ("source,target,k\na,b,1", {"columns": ["end=k"]}, "end=k"),
        ("source,target,k,j\na,b,1,2", {"columns": ["rate=k"], "rate_attribute": "j"}, "rate_attribute"),
        ("source,target,pdr\na,b,1", {"columns": ["rate=pdr:Mbit/s"]}, "has no unit"),
        ("time,source,target\n0,a,b\n1,a,b", {"change_every": 2}, "change_every"),
        ("x,y,k\n0,0,1\n1,0,1", {"rate_attribute": "k"}, "rate=k"),
        (SITES, {"rate_kind": "quality"}, "rate_kind"),
        (LOG, {"rate_kind": "quality"}, "rate_kind"),
        (LOG, {"columns": ["source=k"]}, "source=k"),
        (
            PAIR,
            {"arrivals": "slot,time,phone\n0,0,1", "columns": ["arrivals.slot=slot", "arrivals.time=time"]},
            "slot",
        ),
        (
            PAIR,
            {"arrivals": "at,source\n08:00:00,phone", "columns": ["arrivals.time=at:ms"]},
            "no number of ms",
        ),
    ],
)
def test_an_option_without_a_use_is_refused_by_name(read, content, options, name):
    with pytest.raises(InputError, match=name):
        read(content, **options)


def hints_in(message):
    """Each run of flags, as options."""
    for run in re.findall(
        r"(?:--[a-z-]+ (?:'[^']*'|[\w.]+=[^ ,;]*|[\d.]+|degrees|plane|capacity)(?: |\b|(?<=')))+",
        message + " ",
    ):
        words, options = shlex.split(run), {"columns": []}
        for flag, value in zip(words[::2], words[1::2], strict=True):
            if flag == "--column":
                options["columns"].append(value.rstrip("."))
            else:
                options[flag[2:].replace("-", "_")] = float(value) if value[0].isdigit() else value
        yield options


@pytest.mark.parametrize(
    ("content", "options", "nodes"),
    [
        (text("contacts_no_header.dat"), {}, 3),
        ("1 2 20\n1 2 40\n1 2 60\n2 3 20\n2 3 40", {}, 3),
        (text("headerless_positions.txt"), {}, None),
        ("a b red\nb c blue\nc a red", {}, 3),
        ("tx,rx\nrx,c\nc,tx", {}, 3),
        (text("year_off.csv"), {}, 2),
        (PAIR, {"arrivals": text("day_first.csv")}, 2),
        (PAIR, {"arrivals": "time,source\n202405010800,phone\n202405010801,phone"}, 2),
        (PAIR, {"link_rates": "time,source,target,rate\n13/05/2024,phone,mast,3"}, 2),
        ("date,id,x,y\n1,a,0,0\n2,a,1,0\n1,b,1,1", {}, 2),
        ("time,id,x,y\n45352.33333,a,0,0\n45352.33336,a,1,0\n45352.33333,b,1,1", {}, 2),
        ("time,bus id,line id,x,y\n0,a,1,0,0\n1,a,1,1,0\n0,b,2,1,1", {}, 2),
        ("row,frame no,agent,x,y\n1,0,a,0,0\n2,1,a,1,0\n3,0,b,2,2\n4,1,b,2,3", {}, 2),
        ("date,source,target\nspring,a,b\nautumn,a,b", {}, None),
        (PAIR, {"arrivals": "time,source\n1.5.2024 08:00,phone"}, 2),
        ("time,x,y\n0,0,0\n0,1,1", {}, 2),
        ("id,lon,lat\na,10,100\nb,11,10\nc,12,10", {}, 3),
        ("time,id,x,y\n0,a,1,1\n1,a,1,1.001", {"sites": "id,lon,lat\nm,1,1"}, 2),
        ("source,target,pdr\na,b,1", {"columns": ["rate=pdr:Mbit/s"]}, 2),
    ],
)
def test_each_hint_of_a_refusal_works(read, content, options, nodes):
    with pytest.raises(InputError) as caught:
        read(content, **options)
    message = str(caught.value).replace("--column 'time=date:%d/%m/%Y %H:%M'", "")  # a mere example
    hints = [each for each in hints_in(message) if "NAME" not in str(each)]
    found = [
        len(
            read(content, **options | each | {"columns": options.get("columns", []) + each["columns"]})[0][
                "nodes"
            ]
        )
        for each in hints
    ]
    assert found
    assert nodes in (None, found[0])


def test_the_hints_that_need_a_name_work_too(read):
    with pytest.raises(
        InputError, match="--column latitude=NAME --column longitude=NAME.*--column time=NAME"
    ):
        load("latitude_first.txt")
    document, _ = load("latitude_first.txt", columns=["id=1", "time=2", "latitude=3", "longitude=4"])
    assert np.ptp([node["position"] for node in document["nodes"]], axis=0) == pytest.approx([111, 0], abs=1)
    with pytest.raises(InputError, match="no column says at which node.*--column arrivals.source=NAME"):
        load("pair.csv", arrivals="no_source.csv", servers=["mast"])
    assert read(PAIR, arrivals="time,who\n0,phone", columns=["arrivals.source=who"])[0]["tasks"][0][
        "trace"
    ] == [1]
    speeds = "time,source,target,fast\n0,phone,mast,5"
    with pytest.raises(InputError, match="--column link_rates.rate=NAME:UNIT"):
        read(PAIR, link_rates=speeds)
    assert rates(read(PAIR, link_rates=speeds, columns=["link_rates.rate=fast:Mbit/s"])[0]) == {
        "phone-mast": 26
    }


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("$node_(0) set X_ 1.0\n$node_(0) set Y_ 2.0", "ns-2"),
        ("Geolife trajectory\nWGS 84", "GeoLife"),
        ("a;POINT(1 2)\nb;POINT(2 3)", "POINT"),
    ],
)
def test_a_format_without_a_reader_is_named(read, content, name):
    with pytest.raises(InputError, match=f"{name}.*docs/importing.md"):
        read(content)


def test_a_log_without_rows_is_refused_and_a_row_of_sums_is_named(tmp_path):
    (log := tmp_path / "log.csv").write_text("time,id,x,y\n")
    with pytest.raises(InputError, match="no rows"):
        import_topology(log)
    log.write_text("time,id,x,y\n0,a,0,0\n0,b,30,0\n1,a,0,5\n1,b,30,5\n2,Total,60,10\n")
    assert any("delete the row if it is a sum" in line for line in import_topology(log)[1].warnings)
