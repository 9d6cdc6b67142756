"""Reads and writes a file's `radio`, and what its links and nodes say of the air."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from offload_env.formats._schema import Document, RadioEntry
from offload_env.formats._validation import validate_part
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._limits import MAX_RATE
from offload_env.scenario._radio import Air, Fading, PathLoss, Radio, Units
from offload_env.scenario._timeline import Timeline
from offload_env.support._errors import InputError, no_effect
from offload_env.support._graphs import adjacency

_STRONGEST = 1e20  # over the noise: far beyond any radio, and inside float32 with any fading


def read_radio(entry: RadioEntry, units: Units) -> Radio:
    for name in [name for name, value in units._asdict().items() if not value]:
        raise InputError(f"radio: it needs {name}, to turn bits a second into packets a slot")
    if ("breakpoint" in entry["path_loss"]) != ("far_exponent" in entry["path_loss"]):
        raise InputError("radio.path_loss: give both breakpoint and far_exponent, or neither")
    if (
        "protection" in entry
        and not entry.get("sinr")
        and entry["protection"] != Radio._field_defaults["protection"]
    ):
        no_effect("radio.protection", "sinr is off")
    parts: dict[str, Any] = {**entry, "path_loss": PathLoss(**entry["path_loss"])}
    parts["fading"] = Fading(**entry["fading"]) if "fading" in entry else None
    radio = Radio(**parts, unit_rate=units.packets_a_slot(entry["bandwidth"]))
    if (nearby := radio.signal(np.ones(1))) > _STRONGEST:
        raise InputError(
            f"radio: at 1 m the signal is {10 * np.log10(nearby[0]):.0f} dB above the noise; check power, "
            "noise and at_1m"
        )
    if radio.rate(nearby * 1e9) > MAX_RATE:
        raise InputError(f"radio: a link could carry over {MAX_RATE:,} packets a slot; raise packet_size")
    return radio


def checked_radio(entry: Any, units: Units) -> Radio:
    return read_radio(validate_part(units, radio=entry)["radio"], units)


def radio_entry(radio: Radio) -> dict[str, Any]:
    def entry(part: Any) -> Any:
        if not isinstance(part, (Radio, PathLoss, Fading)):
            return part
        usual = part._field_defaults | {"unit_rate": radio.unit_rate}
        if isinstance(part, PathLoss) and part.breakpoint != usual["breakpoint"]:
            usual = {}
        return {
            key: entry(value)
            for key, value in part._asdict().items()
            if key not in usual or value != usual[key]
        }

    return entry(radio)


def read_air(document: Document, units: Units) -> Air | None:
    links, has_radio = document.get("links", []), "radio" in document
    for at, link in enumerate(links):
        if "rate" not in link and not has_radio:
            raise InputError(f"links[{at}]: the key 'rate' is missing")
        for key in link.keys() & ({"extra_loss", "fading"} if "rate" in link else {"std", "trace"}):
            kind = (
                "a wireless link, which has no rate, under radio" if "rate" in link else "a link with a rate"
            )
            raise InputError(f"links[{at}].{key}: only {kind} can have that")
    if not has_radio:
        return None
    for at, node in enumerate(document["nodes"]):
        if "position" not in node:
            raise InputError(f"nodes[{at}]: {node['id']!r} has no position, which radio needs")
    is_wireless = np.array(["rate" not in link for link in links], bool)
    for at, change in enumerate(document.get("changes", [])):
        for index in [k for k, _ in change.get("rates", []) if k < len(links) and is_wireless[k]]:
            raise InputError(
                f"changes[{at}].rates: link {index} is wireless, so its rate follows from the positions"
            )
    losses = np.array([link.get("extra_loss", 0) for link in links], float)
    return Air(read_radio(document["radio"], units), is_wireless, losses)


def on_the_air(scenario: ScenarioData) -> ScenarioData:
    """With the rates that the `air` gives its wireless links, at the start and after each change."""
    changes = scenario._timeline.changes if scenario._timeline else ()
    timeline = checked_timeline(Timeline(scenario._network, scenario._channels.rates, changes))
    return replace(scenario, _channels=replace(scenario._channels, rates=timeline.rates), _timeline=timeline)


def checked_timeline(without_air: Timeline) -> Timeline:
    timeline, network = without_air.through_the_air(), without_air.network
    for state in timeline.states():
        parts = connected_components(adjacency(network.links[state.rates > 0], len(network.ids)))[1]
        if (
            not (len(network.servers) and len(network.clients))
            or np.isin(parts[network.clients], parts[network.servers]).any()
        ):
            return timeline
    assert network.air
    shortest = np.linalg.norm(np.diff(network.positions[network.links], axis=1), axis=2).min()
    rate = network.air.radio.rate(network.air.radio.signal(np.array([shortest])))[0]
    raise InputError(
        "radio: no client ever reaches a server. A link is in range from 1 packet a slot, and within "
        f"range; the shortest, of {shortest:.4g} m, would carry {rate:.3g}. Check power, noise, path_loss, "
        "range and extra_loss, and that positions are in metres"
    )
