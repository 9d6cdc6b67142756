"""Turns the quantities of a scenario file into plain numbers."""

import math
from collections.abc import Mapping
from typing import Any

from offload_env.formats import _units as kinds
from offload_env.formats._units import has_unit, quantities, quantity, read_units
from offload_env.scenario._job_types import POWERS
from offload_env.scenario._radio import Units
from offload_env.support._errors import InputError
from offload_env.support._text import as_number

_SPAN = {"start": kinds.SLOTS, "stop": kinds.SLOTS}
_KINDS = {
    "horizon": kinds.SLOTS,
    "bias_delay": kinds.SLOTS,
    "energy_price": kinds.PRICE,
    "radio": {
        "bandwidth": kinds.FREQUENCY,
        "power": kinds.LEVEL,
        "noise": kinds.LEVEL,
        "gap": kinds.DECIBELS,
        "max_efficiency": kinds.EFFICIENCY,
        "range": kinds.LENGTH,
        "path_loss": {"at_1m": kinds.DECIBELS, "breakpoint": kinds.LENGTH},
    },
    "types": {
        "size": kinds.PACKETS,
        "result": kinds.PACKETS,
        "deadline": kinds.SLOTS,
        "miss_penalty": kinds.DELAY,
        "work": kinds.CYCLES,
    },
    "nodes": {
        "service_rates": kinds.JOB_RATE,
        "cpu": kinds.FREQUENCY,
        "position": kinds.LENGTH,
        "power": dict.fromkeys(POWERS, kinds.POWER),
        "battery": {"capacity": kinds.ENERGY, "harvest": kinds.POWER},
    },
    "links": dict.fromkeys(("rate", "std", "trace"), kinds.BIT_RATE) | {"extra_loss": kinds.DECIBELS},
    "tasks": {"rate": kinds.JOB_RATE, "sizes": kinds.PACKETS, **_SPAN},
    "outages": _SPAN,
    "interference": {"distance": kinds.LENGTH},
    "changes": {"slot": kinds.SLOTS, "rates": [None, kinds.BIT_RATE], "positions": {"*": kinds.LENGTH}},
}


def in_plain_numbers(document: dict[str, Any]) -> dict[str, Any]:
    """Of a file's structure that is not checked yet, so whatever is odd in it is passed on."""
    units = read_units(document.get("slot_length"), document.get("packet_size"))
    known = {name: value for name, value in units._asdict().items() if value}
    if isinstance(radio := document.get("radio"), Mapping):
        known["radio"] = _with_whole_noise(radio, units)
    return quantities(document | known, _KINDS, units)


def _with_whole_noise(radio: Mapping[str, Any], units: Units) -> Any:
    """Papers often give the noise for each hertz, as in -174 dBm/Hz."""
    noise = radio.get("noise")
    if not (has_unit(noise) and str(noise).rstrip().endswith("/Hz") and "bandwidth" in radio):
        return radio
    level = quantity(str(noise).rstrip().removesuffix("/Hz"), kinds.LEVEL, units, "radio.noise")
    band = quantity(radio["bandwidth"], kinds.FREQUENCY, units, "radio.bandwidth")
    try:
        return {**radio, "noise": as_number(level) + 10 * math.log10(max(as_number(band), 1e-9))}
    except InputError as error:
        raise InputError(f"radio: noise for each hertz needs a level and a bandwidth; {error}") from None
