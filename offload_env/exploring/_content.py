"""What the page shows of traced episodes, as plain lists and numbers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from offload_env.envs._episode import Episode
from offload_env.envs._trace import PARTS
from offload_env.rendering._layout import positions_after
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._formulas import TOLERANCE
from offload_env.support._errors import printable

MOST_NUMBERS = 1_600_000  # over all slots; about 4 MB of text
_SLOWEST = 12  # of each policy
_MOST_HOPS = 500  # of a path


def content(episodes: Mapping[str, Episode], every: int | None) -> dict[str, Any]:
    first = next(iter(episodes.values()))
    scenario = first.scenario
    least = math.ceil(_numbers(scenario, list(episodes.values())) / MOST_NUMBERS)
    every = max(every or 1, least)
    slots = np.arange(scenario.horizon - 1, -1, -every)[::-1]
    tables = [episode.trace.jobs for episode in episodes.values()]
    slowest = _slowest(tables)
    sources = scenario.tasks.sources
    return {
        "title": f"Network {first.network_seed}, instance {first.instance}",
        "horizon": scenario.horizon,
        "every": every,
        "slots": slots.tolist(),
        "milliseconds": 1000 * (scenario.units.slot_length or 0),
        "types": [printable(scenario.types.label(kind)) for kind in range(len(scenario.types.names))],
        "nodes": {
            "names": list(map(printable, scenario.node_ids)),
            "roles": scenario.roles.tolist(),
            "rates": _rounded(scenario.service_rates),
            "batteries": _rounded(scenario.batteries[:, 0]),
        },
        "links": scenario.links.tolist(),
        "outages": [
            [kind, int(place), int(start), int(stop)] for kind, place, start, stop in scenario._outages
        ],
        **_layouts(scenario, slots),
        "jobs": [
            {
                "number": job,
                "source": int(sources[row["task"]]),
                "type": int(row["type"]),
                "born": int(row["born"]),
            }
            for job, row in tables[0].loc[slowest].iterrows()
        ],
        "policies": [
            {"name": printable(name)} | _policy(episode, table, slots, slowest)
            for (name, episode), table in zip(episodes.items(), tables, strict=True)
        ],
    }


def _numbers(scenario: ScenarioData, episodes: list[Episode]) -> int:
    """About how many the page would hold with every slot."""
    nodes, types = scenario.service_rates.shape
    per_slot = len(episodes) * nodes * (1 + types + 2 * scenario.features.batteries)
    layouts = min(len(scenario.changes), scenario.horizon) * (5 * nodes + len(scenario.links))
    return scenario.horizon * per_slot + layouts + sum(6 * len(each.trace.powers) for each in episodes)


def _rounded(values: np.ndarray, digits: int = 3) -> Any:
    return np.nan_to_num(values).round(digits).tolist()


def _layouts(scenario: ScenarioData, slots: np.ndarray) -> dict[str, Any]:
    """The positions and long-term rates that some shown slot has, and which of those each slot has."""
    timeline = scenario._timeline
    changes = timeline.slots.searchsorted(slots, "right") if timeline else 0 * slots
    counts, which = np.unique(changes, return_inverse=True)
    wanted = set(counts.tolist())
    states = enumerate(timeline.states()) if timeline else ()
    rates = [state.rates.copy() for count, state in states if count in wanted] or [scenario.link_rates]
    layouts = [
        {"positions": _rounded(positions), "rates": [float(f"{rate:.3g}") or 0 for rate in own]}
        for positions, own in zip(positions_after(scenario._network, timeline, wanted), rates, strict=True)
    ]
    return {"layouts": layouts, "layout_of": which.tolist()}


def _slowest(tables: list[Any]) -> list[int]:
    """Under either policy. Of jobs that were born together and took as long, one stands for all."""
    each = [
        table.drop_duplicates(["task", "born", "makespan"])["makespan"].nlargest(_SLOWEST) for table in tables
    ]
    ranked = sorted((-makespan, job) for own in each for job, makespan in own.items())
    return list(dict.fromkeys(int(job) for _, job in ranked))


def _policy(episode: Episode, jobs: Any, slots: np.ndarray, slowest: list[int]) -> dict[str, Any]:
    trace, features = episode.trace, episode.scenario.features
    sent = trace.transmissions.assign(percent=np.rint(100 * trace.powers).astype(int))
    sent = sent[sent["slot"].isin(slots)]
    rows = sent[["link", "sender", "jobs", "packets", "percent"]].to_numpy()
    charge = trace.charge[slots]
    return {
        "metrics": {name: value for name, value in episode.metrics.items() if not math.isnan(value)},
        "parts": _rounded(jobs[list(PARTS)].mean().to_numpy(), 6),
        "shares": _rounded(trace.present.sum(axis=0) / max(len(jobs), 1), 6),
        "carried": episode.link_packets.tolist(),
        "waiting": trace.waiting[slots].tolist(),
        "queues": trace.queues[slots].reshape(len(slots), -1).tolist(),
        "charge": _percents(charge, episode.scenario.batteries[:, 0]) if features.batteries else None,
        "sent": [each.tolist() for each in np.split(rows, sent["slot"].searchsorted(slots[1:]))],
        "jobs": [_journey(episode, row) for _, row in jobs.loc[slowest].iterrows()],
    }


def _percents(charge: np.ndarray, capacity: np.ndarray) -> Any:
    """Rounded up, so that only a flat battery shows 0."""
    shares = np.nan_to_num(charge - TOLERANCE) / np.where(capacity > 0, capacity, 1)
    return np.ceil(100 * shares.clip(0, 1)).astype(int).tolist()


def _journey(episode: Episode, row: Any) -> dict[str, Any]:
    fate = "finished" if row["finished"] >= 0 else "dropped" if row.get("dropped", -1) >= 0 else "unfinished"
    path = episode.trace.path(row).to_numpy()[: _MOST_HOPS + 1].tolist()
    numbers = {name: int(row[name]) for name in ("makespan", "hops", "last_node")}
    return numbers | {"fate": fate, "parts": [int(row[name]) for name in PARTS], "path": path}
