"""Movement logs, against a literal reading of their rows."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from support import make, play, seeds

from offload_env import InputError

RANGE = 40
SITES = "name,x,y\nmast,50,50\n"


def random_rows(seed):
    """Time, id, x and y, every second. Each vehicle skips some rows, but never most."""
    rng = np.random.default_rng(seed)
    rows = [(time, "steady", 50 + time, 40) for time in range(12)]
    for name in "abcd":
        first = int(rng.integers(6))
        times = set(range(first, first + 6)) - {first + int(rng.integers(1, 5))}
        rows += [(time, name, *rng.integers(0, 100, 2).tolist()) for time in times]
    return sorted(rows)


def as_table(rows):
    return "time,id,x,y\n" + "\n".join(",".join(map(str, row)) for row in rows)


def as_floating_cars(rows, options=""):
    steps = (
        f'<timestep time="{time:.2f}">'
        + "".join(f'\n<vehicle id="{name}" x="{x}" y="{y}" speed="3"/>' for _, name, x, y in cars)
        + "</timestep>"
        for time, cars in itertools.groupby(rows, lambda row: row[0])
    )
    return f'<?xml version="1.0"?>\n<!-- {options} -->\n<fcd-export>{"".join(steps)}</fcd-export>'


def links_in_range(document, slot):
    rates = {index: link["rate"] for index, link in enumerate(document["links"])}
    for change in document["changes"]:
        rates |= dict(change.get("rates", [])) if change["slot"] <= slot else {}
    ends = [frozenset([link["source"], link["target"]]) for link in document["links"]]
    return {ends[link]: rate for link, rate in rates.items() if rate}


@settings(max_examples=20)
@given(seeds)
def test_nodes_are_linked_just_while_both_are_present_and_in_range(read, seed):
    rows = random_rows(seed)
    document, _ = read(as_table(rows), sites=SITES, radio_range=RANGE, slot_length=0.5)
    assert document["horizon"] == 24
    for slot in range(24):
        here = {name: np.array([x, y]) for time, name, x, y in rows if time == slot // 2} | {"mast": 50}
        apart = {
            frozenset(pair): np.linalg.norm(here[pair[0]] - here[pair[1]])
            for pair in itertools.combinations(here, 2)
        }
        expected = {pair: round(42 - 32 * way / RANGE) for pair, way in apart.items() if way <= RANGE}
        assert links_in_range(document, slot) == expected
    assert read(as_floating_cars(rows), sites=SITES, radio_range=RANGE, slot_length=0.5)[0] == document


def test_a_vehicle_makes_jobs_only_between_its_first_row_and_its_last(read):
    rows = sorted(
        [(time, "a", 45, 45) for time in range(200)] + [(time, "b", 55, 55) for time in range(50, 100)]
    )
    document, _ = read(as_table(rows), sites=SITES, radio_range=RANGE)
    env = make(document)
    play(env)
    jobs = env.unwrapped.jobs()
    born = jobs.born[jobs.task.map(lambda task: document["tasks"][task]["source"]) == "b"]
    assert 50 <= born.min() < 60 and 90 < born.max() < 100


def test_requests_and_positions_share_one_clock(read):
    log = as_table([(1000 + time, name, 45, 45) for time in range(5) for name in "ab"])
    document, _ = read(log, sites=SITES, arrivals="time,vehicle\n1002.5,b\n1002.7,b")
    assert [(task["source"], task["trace"]) for task in document["tasks"]] == [("b", [0, 0, 2, 0, 0])]
    with pytest.raises(InputError, match="are they on one clock"):
        read(log, sites=SITES, arrivals="time,vehicle\n2.5,b")


def test_floating_cars_in_degrees_become_metres(read):
    rows = [(time, name, 16.37, north) for time in range(2) for name, north in (("a", 48.2), ("b", 48.201))]
    document, _ = read(as_floating_cars(rows, '<fcd-output.geo value="true"/>'))
    assert abs(np.subtract(*(node["position"] for node in document["nodes"]))) == pytest.approx(
        [0, 111.2], abs=0.1
    )


def test_a_person_is_not_the_vehicle_of_the_same_name(read):
    step = '<timestep time="{}"><person id="0" x="9" y="0"/><vehicle id="0" x="0" y="0"/></timestep>'
    document, _ = read(f"<fcd-export>{step.format(0)}{step.format(1)}</fcd-export>")
    assert {node["id"]: node["position"] for node in document["nodes"]} == {"person 0": [9, 0], "0": [0, 0]}


def test_steps_without_a_vehicle_are_passed_over(read):
    rows = random_rows(0)
    log = as_table([(-1, "", "", ""), *rows]).replace("id", "vehicle_id", 1)
    assert read(log)[0] == read(as_table(rows))[0]


def test_a_row_of_sums_gets_a_warning(read):
    assert "Warning: 'Total' in line 4" in read("name,x,y\na,1,0\nb,2,0\nTotal,3,0")[1]


@pytest.mark.parametrize(
    ("header", "mover", "time"),
    [
        ("row,BaseDateTime,MMSI,x,y", "MMSI", "BaseDateTime"),
        ("row,frame,id,x,y", "id", "frame"),
        ("row,tick,agent,x,y", "agent", "tick"),
        ("id,timestamp,vehicle_id,x,y", "vehicle_id", "timestamp"),
        ("row,utcTimestamp,userId,x,y", "userId", "utcTimestamp"),
    ],
)
def test_a_log_with_unusual_names_is_not_taken_for_fixed_sites(read, header, mover, time):
    rows = random_rows(0)
    log = header + "".join(f"\n{number},{','.join(map(str, row))}" for number, row in enumerate(rows))
    with pytest.raises(InputError, match=f"--column id={mover} --column time={time}"):
        read(log)
    assert read(log, columns={"id": mover, "time": time})[0] == read(as_table(rows))[0]
    sites, _ = read(log, columns={"id": header.partition(",")[0]}, radio_range=200)
    assert len(sites["nodes"]) == len(rows)


@pytest.mark.parametrize("time", ["2024-05-0", "171460799"])
def test_nameless_sites_with_times_get_a_warning(read, time):
    document, report = read(f"animal,seen,x,y\n7,{time}1,0,0\n7,{time}2,1,0")
    assert len(document["nodes"]) == 2
    assert "Warning: each row is taken as a fixed site, though 'seen'" in report
    assert "Warning" not in read("name,owner,built,x,y\na,7,2024-05-01,0,0\nb,7,2024-05-02,1,0")[1]


def test_a_site_may_have_a_dated_row_for_each_antenna(read):
    rows = [f"{name},2024-05-0{day},{x},0" for name, x in (("a", 0), ("b", 9)) for day in (1, 2, 3)]
    document, _ = read("site,built,x,y\n" + "\n".join(rows))
    assert [node["position"] for node in document["nodes"]] == [[0, 0], [9, 0]]


@pytest.mark.parametrize(
    ("header", "sites", "columns", "expected", "unit"),
    [
        ("x_km,y_km", "x_km,y_km", {}, [[1, 2], [3, 4]], "km\n"),
        ("x_km,y_km", "x,y", {}, [[1, 2], [3, 4]], "km, which only some"),
        ("x_km,y_km", "x (m),y (m)", {}, [[1000, 2000], [3, 4]], "metres"),
        ("x_km,y_m", "x_m,y_km", {}, [[1000, 2], [3, 4000]], "metres"),
        ("e,n", "x_m,y_m", {"x": "e:ft", "y": "n:ft"}, [[0.3048, 0.6096], [3, 4]], "metres"),
        ("x_m,y_m", "e,n", {"sites.x": "e:KM", "sites.y": "n:km"}, [[1, 2], [3000, 4000]], "metres"),
    ],
)
def test_positions_share_one_unit(read, header, sites, columns, expected, unit):
    log = f"time,id,{header}\n0,a,1,2\n1,a,1,2"
    document, report = read(log, sites=f"name,{sites}\nmast,3,4", columns=columns)
    assert [node["position"] for node in document["nodes"]] == expected
    assert f"positions, in {unit}" in report


def test_fixed_sites_take_a_unit_too(read):
    document, _ = read("e,n\n0,0\n1,0\n3,0", columns={"x": "e:km", "y": "n:km"}, radio_range=2500)
    assert [node["position"][0] for node in document["nodes"]] == [0, 1000, 3000]
    assert len(document["links"]) == 2


@pytest.mark.parametrize(
    ("days", "form"),
    [(("2024-05-01", "2024-05-02"), ""), (("01/05/2024", "02/05/2024"), ":%d/%m/%Y %H:%M:%S")],
)
def test_a_date_beside_the_time_of_day_counts(read, days, form):
    log = "date,time,id,x,y\n" + "\n".join(f"{day},08:00:00,a,50,45" for day in days)
    options = {
        "sites": SITES,
        "slot_length": 43_200,
        "columns": [f"time=time{form}", f"arrivals.time=time{form}"],
    }
    for header, cell in (("a", "1"), ("source", "a")):
        arrivals = f"date,time,{header}\n" + "\n".join(f"{day},09:00:00,{cell}" for day in days)
        document, _ = read(log, arrivals=arrivals, **options)
        assert document["tasks"][0]["trace"] == [1, 0, 1, 0]


def test_a_requests_own_id_is_not_taken_for_its_sender(read):
    log = as_table([(time, name, 45, 45) for time in range(2) for name in "12"])
    document, _ = read(log, sites=SITES, arrivals="id,time,user\n1,0,2\n2,1,2")
    assert [(task["source"], task["trace"]) for task in document["tasks"]] == [("2", [1, 1])]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time,id,x,y\n0,a,0,0\n1,a,far,0\n0,b,1,1", {}, "line 3, x: expected a finite number"),
        ("time,id,x,y\n0,a,0,0\n1,a,1,0", {}, "one node.*--sites"),
        ("time,id,x,y\n0,a,0,0\n1,a,1,0\n0,b,9,9", {"radio_range": 1}, "ever in range"),
        ("time,id,x,y\n0,mast,0,0\n1,mast,1,0", {"sites": SITES}, "both in the log and among the sites"),
        ("time,bus_id,line_id,x,y\n0,a,1,0,0\n1,a,1,1,0", {}, "--column id=bus_id or --column id=line_id"),
        ("time,id,lon,lat\n0,a,1,1\n1,a,1,2", {"sites": SITES}, "one has degrees"),
        ('<fcd-export><timestep time="0">\n<vehicle id="a" x="1"/>', {}, "line 2: this vehicle has no y"),
        ("time,id,x,y\n0,a,0,0\n1,a,1,0", {"columns": ["x=x:ft"]}, "others have no unit"),
        ("time,id,x,y\n0,a,0,0\n1,a,1,0", {"columns": ["x=x:ell"]}, "unknown unit of --column x"),
        ("x,y\n0,0\n1,0", {"columns": ["x=x:deg", "y=y:km"]}, "cannot be degrees"),
        ("day,t,id,x,y\n1,0,a,0,0\n1,9,a,0,0\n2,5,a,1,0", {}, "'t' starts again for each 'day'"),
        ("date,time,id,x,y\n1/2/24,8:00,a,0,0\n2/2/24,8:00,a,1,0", {}, "'1/2/24 8:00' is no ISO time"),
        ("1;2014-02-01 00:00:00;POINT(41.8 12.4)\n" * 2, {}, "POINT.* are not read"),
        ("x,y\n0,0\n9,9", {"radio_range": 1}, "raise --radio-range"),
        ("time,id,x,y\n0,a,0,0\n1,a,1,0", {"sites": "name,x,y"}, "sites must be nodes"),
        ("time,id,x,y\n0,a,0,0\n1,a,1,0", {"sites": "name,x,y\nm,far,0"}, "sites, line 2, x: expected"),
        ("time,bus_id,x,y\n0,a,0,0\n1,a,1,0\n1,,1,0", {}, "line 4, bus_id: the name is empty"),
        ("x,y\n0,0\n1,0", {"arrivals": "date,time\n2024-05-01,08:00"}, "no column names a node"),
        ("source,target\na,b", {"sites": SITES}, "nothing moves"),
    ],
)
def test_a_bad_log_is_named(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)
