"""A Scenario as the structure of a scenario file. Defaults are left out."""

from typing import Any

import numpy as np

from offload_env.formats._validation import keys_since
from offload_env.formats._wireless import radio_entry
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._formulas import NEVER
from offload_env.scenario._job_types import POWERS, type_entries
from offload_env.scenario._parts import ROLES
from offload_env.scenario._timeline import Change

_DEFAULTS = {"processors": 1, "radios": 1, "extra_loss": 0, "std": 0, "stop": NEVER}


def to_document(scenario: ScenarioData) -> dict[str, Any]:
    network, channels, tasks = scenario._network, scenario._channels, scenario._tasks
    ids = np.array(network.ids, object)
    extensions: dict[str, Any] = {"energy_price": scenario.energy_price} if scenario.energy_price else {}
    if scenario.features.costs:
        extensions["types"] = type_entries(scenario.types)
    if network.reach:
        extensions["interference"] = dict([network.reach])
    if scenario.bias_delay:
        extensions["bias_delay"] = scenario.bias_delay
    settings = {name: getattr(scenario, name) for name in ("link_sharing", "abort_dropped", "bias_scale")}
    settings["radio"] = (air := network.air) and radio_entry(air.radio)
    extensions |= {name: value for name, value in (scenario.units._asdict() | settings).items() if value}
    is_cable = ~air.is_wireless if air else np.ones(len(network.links), bool)
    batteries = [
        {"capacity": most, "harvest": gain} if most else None for most, gain in scenario.batteries.tolist()
    ]
    powers = [{key: x for key, x in zip(POWERS, row, strict=True) if x} for row in scenario.power.tolist()]
    document = {
        "version": 2 if extensions or scenario.features.changes else 1,
        "horizon": scenario.horizon,
        **extensions,
        "nodes": _entries(
            id=network.ids,
            role=[ROLES[role] for role in network.roles],
            service_rates=network.service_rates,
            processors=network.processors,
            position=[None if x != x else [x, y] for x, y in network.positions.tolist()],
            power=[power or None for power in powers],
            radios=scenario.radios,
            battery=batteries,
        ),
        "links": _entries(
            source=ids[network.links[:, 0]],
            target=ids[network.links[:, 1]],
            rate=np.where(is_cable, channels.rates.astype(object), np.array(None)),
            extra_loss=air.extra_losses if air else 0 * channels.rates,
            fading=_listed(channels.fadings or {}, len(channels.rates)),
            std=channels.stds,
            trace=_listed(channels.traces, len(channels.rates)),
        ),
        "conflicts": network.interference.tolist(),
        "tasks": _entries(
            source=ids[tasks.sources],
            type=tasks.types,
            rate=tasks.rates,
            start=[start or None for start in tasks.starts.tolist()],
            stop=tasks.stops,
            trace=_listed(tasks.traces, len(tasks.rates)),
            sizes=_listed(tasks.sizes or {}, len(tasks.rates)),
        ),
    }
    if scenario._outages:
        document["outages"] = [
            _entry({kind: ids[place] if kind == "node" else place, "start": start, "stop": stop})
            for kind, place, start, stop in scenario._outages
        ]
    if changes := scenario.changes:
        document["changes"] = [_change(change, ids, is_cable) for change in changes]
    return document | ({"version": 3} if any(keys_since(document, 3)) else {})  # the oldest that holds it


def _change(change: Change, ids: np.ndarray, is_cable: np.ndarray) -> dict[str, Any]:
    given = is_cable[change.links]
    rates = zip(change.links[given].tolist(), change.rates[given].tolist(), strict=True)
    entry = {
        "slot": change.slot,
        "rates": list(map(list, rates)) or None,
        "conflicts": None if change.conflicts is None else change.conflicts.tolist(),
        "positions": dict(zip(ids[change.movers], change.positions.tolist(), strict=True)) or None,
    }
    return _entry(entry)


def _listed(traces: dict[int, np.ndarray], count: int) -> list[list[int] | None]:
    return [traces[at].tolist() if at in traces else None for at in range(count)]


def _entries(**columns: Any) -> list[dict[str, Any]]:
    plain = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values()]
    return [_entry(dict(zip(columns, row, strict=True))) for row in zip(*plain, strict=True)]


def _entry(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None and value != _DEFAULTS.get(key)}
