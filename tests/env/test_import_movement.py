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
        ("source,target\na,b", {"sites": SITES}, "nothing moves"),
    ],
)
def test_a_bad_log_is_named(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)
