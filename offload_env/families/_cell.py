"""The generator of the field's usual single-hop study."""

import dataclasses
import functools
from typing import Any

from offload_env.families._family import Episodes
from offload_env.families._own_families import Single
from offload_env.families._parametric import Parametric
from offload_env.formats import _units as kinds
from offload_env.formats._defaults import USUAL_HORIZON
from offload_env.formats._scenario import Scenario
from offload_env.formats._units import quantity, read_units
from offload_env.scenario._job_types import POWERS
from offload_env.scenario._limits import MAX_LINKS, MAX_NODES, check_count
from offload_env.support._errors import InputError, amount, shown, whole


@dataclasses.dataclass(frozen=True, kw_only=True)
class Cell(Parametric):
    """Every client has a steady link to every server. The defaults are those of Tang and Wong.

    A quantity is a plain number, as in a scenario file, or text with its unit. All networks are alike.

    Args:
        nodes: Clients and servers together.
        servers: Each has a radio for every client.
        link_rate: Of every link.
        size: Of a job, or the range that it is drawn from.
        density: The cycles that a bit takes; as a plain number, a packet.
        deadline: Or None.
        client_cpu: A frequency.
        server_cpu: Likewise.
        task_rate: A client's jobs, at load 1.
        client_power: Of sending, of receiving and of computing.
        energy_price: The delay that a joule is worth.
        load: The default factor on `task_rate`.
    """

    nodes: int = 55
    servers: int = 5
    slot_length: Any = "0.1 s"
    packet_size: Any = "0.1 Mbit"
    link_rate: Any = "14 Mbit/s"
    size: Any = ("2 Mbit", "5 Mbit")
    density: Any = "0.297 Gcycles/Mbit"
    deadline: Any = "1 s"
    client_cpu: Any = "2.5 GHz"
    server_cpu: Any = "41.8 GHz"
    task_rate: Any = 0.3
    client_power: Any = (0, 0, 0)
    energy_price: Any = 0
    load: float = 1.0
    count = 1

    def __post_init__(self) -> None:
        servers = whole("servers", self.servers, 1)
        check_count(
            servers * (whole("nodes", self.nodes, servers + 1, MAX_NODES) - servers), MAX_LINKS, "links"
        )
        amount("load", self.load, zero=True)
        if not isinstance(self.client_power, (list, tuple)) or len(self.client_power) != len(POWERS):
            raise InputError(
                f"client_power must give the power to {', '.join(POWERS)}, not {shown(self.client_power)}"
            )

    def episodes(self, network_seed: int) -> Episodes:
        return self._only.episodes(network_seed)

    @functools.cached_property
    def _only(self) -> Single:
        units = read_units(self.slot_length, self.packet_size)

        def plain(name: str, kind: kinds.Kind, given: Any = None) -> float:
            value = quantity(getattr(self, name) if given is None else given, kind, units, name)
            return amount(name, value, zero=kind not in (kinds.PACKETS, kinds.DENSITY, kinds.BIT_RATE))

        is_range = isinstance(self.size, (list, tuple)) and len(self.size) > 0
        sizes = [plain("size", kinds.PACKETS, size) for size in (self.size if is_range else [self.size])]
        kind = {
            "size": sizes if is_range else sizes[0],
            "work": plain("density", kinds.DENSITY) * sum(sizes) / len(sizes),
        }
        clients, servers = (
            [f"{name}{at}" for at in range(count)]
            for name, count in (("client", self.nodes - self.servers), ("server", self.servers))
        )
        power = {
            key: plain("client_power", kinds.POWER, x)
            for key, x in zip(POWERS, self.client_power, strict=True)
        }
        client = {"role": "client", "cpu": plain("client_cpu", kinds.FREQUENCY), "power": power}
        server = {"role": "server", "cpu": plain("server_cpu", kinds.FREQUENCY), "radios": len(clients)}
        link, task = (
            {"rate": plain("link_rate", kinds.BIT_RATE)},
            {"type": 0, "rate": plain("task_rate", kinds.JOB_RATE)},
        )
        document = {
            "version": 3,
            "horizon": USUAL_HORIZON,
            **units._asdict(),
            "abort_dropped": self.deadline is not None,
            "energy_price": plain("energy_price", kinds.PRICE),
            "types": [kind | ({} if self.deadline is None else {"deadline": plain("deadline", kinds.SLOTS)})],
            "nodes": [{"id": name, **client} for name in clients]
            + [{"id": name, **server} for name in servers],
            "links": [{"source": one, "target": other, **link} for one in clients for other in servers],
            "tasks": [{"source": name, **task} for name in clients],
        }
        return Single([Scenario.from_dict(document)], self.label)
