"""The options of an import. `edge-offload import --help` explains each."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from offload_env.formats._files import named_radio
from offload_env.formats._units import read_units
from offload_env.formats.importing._names import METRES, Pick, hint, parse_picks, plain_key
from offload_env.formats.importing._topology import Ledger
from offload_env.scenario._interference import Reach
from offload_env.scenario._limits import MAX_HORIZON
from offload_env.scenario._radio import Units
from offload_env.support._errors import InputError, amount, one_of, whole

# How a ledger words a meaning, where that differs.
_USES = {"id": "names"} | dict.fromkeys(("x", "y", "latitude", "longitude"), "positions")


@dataclass
class Options:
    servers: Sequence[Any] = ()
    role_attribute: str | None = None
    rate_attribute: str | None = None
    rate_kind: str | None = None
    radio_range: float | None = None
    interference_hops: int | None = None
    interference_distance: float | None = None
    arrivals: str | os.PathLike[str] | None = None
    link_rates: str | os.PathLike[str] | None = None
    horizon: int | None = None
    seed: int = 0
    encoding: str | None = None
    columns: Any = None
    coordinates: str | None = None
    sheet: str | None = None
    slot_length: Any = None
    sites: str | os.PathLike[str] | None = None
    max_gap: float | None = None
    change_every: int | None = None
    progress: bool | None = None
    packet_size: Any = None
    radio: Any = None

    @classmethod
    def parse(cls, given: dict[str, Any]) -> "Options":
        for name in given:
            one_of("option", name, [field.name for field in fields(cls)])
        return cls(**given)

    def __post_init__(self) -> None:
        self.servers = [self.servers] if isinstance(self.servers, (str, int)) else list(self.servers or ())
        whole("seed", self.seed)
        if self.horizon is not None:
            whole("horizon", self.horizon, 1, MAX_HORIZON)
        if self.radio_range is not None:
            amount("radio_range", self.radio_range)
        if self.interference_hops is not None:
            whole("interference_hops", self.interference_hops)
        if self.interference_distance is not None:
            amount("interference_distance", self.interference_distance, zero=True)
            if self.interference_hops is not None:
                raise InputError("choose interference by hops or by distance, not both")
        self._read_units()
        for name in ("slot_length", "max_gap"):
            if getattr(self, name) is not None and amount(name, getattr(self, name)) < 1e-6:
                raise InputError(f"{name} is in seconds, and must be at least a microsecond")
        if self.change_every is not None:
            whole("change_every", self.change_every, 1)
        self.picks = parse_picks(self.columns)
        self.path: str | os.PathLike[str] | None = None  # of the network itself
        own = self.picks[""]
        for meaning, attribute in (("rate", self.rate_attribute), ("role", self.role_attribute)):
            if attribute is not None and own.setdefault(meaning, Pick(attribute)).name != attribute:
                raise InputError(
                    f"{meaning}_attribute and --column {meaning} name different columns; drop one"
                )
        self.is_untimed = own.get("time") == Pick("") and bool(own.pop("time"))
        if self.rate_kind is not None:
            one_of("rate_kind", self.rate_kind, ["rate", "capacity", "etx", "quality"])
        if any(own[axis].unit.startswith("deg") for axis in own.keys() & {"x", "y"}):
            self.coordinates = "degrees"
        if self.coordinates is not None:
            one_of("coordinates", self.coordinates, ["degrees", "plane"])
        if self.coordinates == "degrees" and self.gives_lengths:
            raise InputError("the coordinates cannot be degrees and also have a unit of length")
        for file in ("sites", "arrivals", "link_rates"):
            if self.picks[file] and getattr(self, file) is None:
                raise InputError(f"--column names a column of {file}, and no such file is given")

    def _read_units(self) -> None:
        """A scenario gets `units` only with a `packet_size`. A radio limits the range of links."""
        is_text = isinstance(self.slot_length, str)
        self.slot_length = read_units(self.slot_length, None).slot_length if is_text else self.slot_length
        self.units = Units() if self.packet_size is None else read_units(self.slot_length, self.packet_size)
        if (self.packet_size is not None or self.radio is not None) and not all(self.units):
            raise InputError(
                "true rates need both --slot-length and --packet-size, as in '50 ms' and '10 kB'"
            )
        self.air = None if self.radio is None else named_radio(self.radio, self.units)
        if self.air:
            self.refuse("the radio gives the rates", "link_rates")
            self.radio_range = min(self.radio_range or math.inf, self.air.reach)
            if self.radio_range < 1:
                raise InputError(
                    "radio: no link would carry a packet a slot; check power, noise and path_loss"
                )
            self.air = self.air._replace(range=float(self.radio_range))

    @property
    def for_more_links(self) -> str:
        return "raise the radio's power, or any --radio-range" if self.air else "raise --radio-range"

    def refuse(self, cause: str, *names: str) -> None:
        for name in [name for name in names if getattr(self, name) is not None]:
            raise InputError(f"{name} (--{name.replace('_', '-')}) has no use here: {cause}; leave it out")

    def require_used(self, file: str, *ledgers: Ledger) -> None:
        """Every column that the user has named must have been taken for what was said."""
        for meaning, pick in self.picks[file].items():
            use = _USES.get(meaning, meaning)
            if not any(use in ledger.uses.get(plain_key(pick.name), "") for ledger in ledgers):
                flag = hint(f"{file}.{meaning}".lstrip("."), pick.name)
                raise InputError(
                    f"{flag} has no use in this file, as it is read; leave it out, or name all its columns"
                )

    @property
    def gives_lengths(self) -> bool:
        return any(
            picks[axis].unit in METRES for picks in self.picks.values() for axis in picks.keys() & {"x", "y"}
        )

    @property
    def reach(self) -> Reach | None:
        if self.interference_distance is not None:
            return Reach("distance", float(self.interference_distance))
        return Reach("hops", self.interference_hops) if self.interference_hops else None
