"""The generators of random scenarios. `_draws` has their random draws."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from numpy.random import RandomState

from offload_env.families import _draws as draws
from offload_env.families._checks import checked_pair, checked_power, checked_range, checked_types
from offload_env.families._family import Episodes
from offload_env.families._parametric import Parametric
from offload_env.formats import _units
from offload_env.formats._defaults import (
    CLIENT_RATES,
    LINK_RATES,
    LINK_STD,
    PAPER_TYPES,
    USUAL_HORIZON,
    geometric_roles,
)
from offload_env.formats._units import quantities, read_units
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._job_types import JobTypes, plain_types, read_types
from offload_env.scenario._limits import MAX_LINKS, MAX_NODES, MAX_RATE, check_count, check_result_queues
from offload_env.scenario._parts import CLIENT, SERVER, Channels, Network
from offload_env.scenario._radio import Units
from offload_env.scenario._sizes import Sizes
from offload_env.support._errors import InputError, amount, flag, no_effect, whole
from offload_env.support._memory import require_memory
from offload_env.support._seeds import stream, uniform

# A label names such a parameter only if it is set, since stored sweeps know a generator by its label.
_IF_SET = {"is_optional": True}
_KINDS = dict.fromkeys(("link_rates", "link_std"), _units.BIT_RATE) | {"energy_price": _units.PRICE}
_KINDS |= dict.fromkeys(("client_rates", "task_rates"), _units.JOB_RATE) | {"battery": _units.ENERGY}
_KINDS |= dict.fromkeys(("client_power", "harvest"), _units.POWER)


@dataclasses.dataclass(frozen=True)
class _Generator(Parametric):
    nodes: int = 100
    _: dataclasses.KW_ONLY
    types: Any = PAPER_TYPES
    load: float = 4.0
    link_rates: tuple[float, float] = LINK_RATES
    link_std: float = LINK_STD
    client_rates: tuple[float, float] = CLIENT_RATES
    task_rates: tuple[float, float] = (0.5, 1)
    bursty_share: float = 0.5
    job_types: Any = None
    client_power: tuple[float, float, float] = (0, 0, 0)
    energy_price: float = 0.0
    slot_length: Any = dataclasses.field(default=None, metadata=_IF_SET)
    packet_size: Any = dataclasses.field(default=None, metadata=_IF_SET)
    server_radios: int = dataclasses.field(default=1, metadata=_IF_SET)
    link_sharing: bool = dataclasses.field(default=False, metadata=_IF_SET)
    abort_dropped: bool = dataclasses.field(default=False, metadata=_IF_SET)
    battery: Any = dataclasses.field(default=None, metadata=_IF_SET)
    harvest: tuple[Any, Any] = dataclasses.field(default=(0, 0), metadata=_IF_SET)

    def __post_init__(self) -> None:
        vars(self).update(self._units._asdict())
        vars(self).update(quantities({name: getattr(self, name) for name in _KINDS}, _KINDS, self._units))
        vars(self).update(
            server_radios=whole("server_radios", self.server_radios, 1, MAX_LINKS),
            link_sharing=flag("link_sharing", self.link_sharing),
            abort_dropped=flag("abort_dropped", self.abort_dropped),
            battery=None if self.battery is None else amount("battery", self.battery),
            harvest=checked_range("harvest", self.harvest, 0),
        )
        if (any(self.harvest) and not self.battery) or (
            self.battery and not any(checked_power(self.client_power))
        ):
            raise InputError("harvest needs a battery, and a battery needs a client_power that drains it")
        vars(self).update(
            {
                name: checked_range(name, getattr(self, name))
                for name in ("link_rates", "client_rates", "task_rates")
            },
            nodes=whole("nodes", self.nodes, 2, MAX_NODES),
            types=checked_types(self.types),
            client_power=checked_power(self.client_power),
            energy_price=amount("energy_price", self.energy_price, zero=True),
            load=amount("load", self.load, zero=True),
            link_std=checked_pair("link_std", [self.link_std] * 2, 0, MAX_RATE)[0],
            bursty_share=checked_pair("bursty_share", [self.bursty_share] * 2, 0, 1)[0],
        )
        if self.abort_dropped and self.job_types is None:
            no_effect("abort_dropped", "there are no job_types with a deadline")
        if self.energy_price and not any(self.client_power):
            no_effect("energy_price", "client_power is 0")

    @property
    def _units(self) -> Units:
        return read_units(self.slot_length, self.packet_size)

    @functools.cached_property
    def _job_types(self) -> JobTypes | None:
        if self.job_types is None:
            return plain_types(len(self.types)) if any(self.client_power) else None
        from offload_env.formats._validation import validate_part

        entries = validate_part(self._units, types=self.job_types)["types"]
        for kind in [kind for kind, entry in enumerate(entries) if "work" in entry]:
            raise InputError(
                f"job_types[{kind}].work: this generator draws service rates; scale them with types"
            )
        if len(entries) != len(self.types):
            raise InputError(f"job_types has {len(entries)} entries, but there are {len(self.types)} types")
        if self.abort_dropped and not any("deadline" in entry for entry in entries):
            no_effect("abort_dropped", "no type has a deadline")
        return read_types(entries)

    def episodes(self, network_seed: int) -> Episodes:
        return functools.partial(self._episode, self._network(network_seed), network_seed)

    def _network(self, network_seed: int) -> Network:
        if self._job_types and self._job_types.results.any():
            check_result_queues(self.nodes, self._fewest_clients())  # before the work of drawing it
        network = draws.typed_network(self._layout(stream("network", network_seed)), self.types)
        if self._job_types and self._job_types.results.any():
            check_result_queues(self.nodes, len(network.clients))
        if self.server_radios == 1:
            return network
        return dataclasses.replace(network, radios=np.where(network.roles == SERVER, self.server_radios, 1))

    def _batteries(self, network: Network, seed: int) -> np.ndarray | None:
        if not self.battery:
            return None
        harvests = uniform(stream("harvest", seed), *self.harvest, self.nodes)
        return (
            np.column_stack([np.full(self.nodes, self.battery), harvests])
            * (network.roles == CLIENT)[:, None]
        )

    def _episode(self, network: Network, seed: int, instance: int, horizon: int | None) -> ScenarioData:
        rng, links, horizon = (
            stream("instance", seed, instance),
            len(network.links),
            horizon or USUAL_HORIZON,
        )
        channels = Channels(uniform(rng, *self.link_rates, links), np.full(links, self.link_std))
        shares = self._shares(rng, seed, instance)
        types = self._job_types
        kinds = types.firsts if types else np.arange(len(self.types))
        tasks = draws.random_tasks(rng, shares, network, kinds, horizon, self.bursty_share, self.task_rates)
        power = np.outer(network.roles == CLIENT, self.client_power) if types else None
        return ScenarioData(
            horizon,
            network,
            channels,
            tasks,
            (),
            types,
            power,
            self.energy_price,
            units=Units(self.slot_length, self.packet_size),
            link_sharing=self.link_sharing,
            abort_dropped=self.abort_dropped,
            _batteries=self._batteries(network, seed),
        )

    def _fewest_clients(self) -> int:
        raise NotImplementedError

    def _layout(self, rng: RandomState) -> draws.Layout:
        raise NotImplementedError

    def _shares(self, rng: RandomState, *seeds: int) -> RandomState:
        return rng


@dataclasses.dataclass(frozen=True, kw_only=True)
class Tiered(_Generator):
    """The paper's networks: a clique of core servers, a group of four under each, and clients.

    Pass one wherever a preset goes, or call it with a network seed and an instance for a `Scenario`.

    Args:
        nodes: The size.
        types: How many job types, alternately like the paper's two. Or, per type, a pair of factors:
            on a server's base rate, and on a client's.
        load: The default factor on the arrival rates.
        link_rates: The range of the links' mean rates.
        client_rates: The range of the clients' base rates.
        task_rates: The range of the arrival rates at load 1.
        link_std: How much a link's rate varies from slot to slot.
        bursty_share: The share of tasks that last only 31 slots.
        job_types: Sizes, deadlines and so on, as in a scenario file's `types`. Only first stages get tasks.
        client_power: The joules of a client's slot of sending, of receiving and of computing.
        energy_price: The slots of delay that a joule is worth.
        slot_length: In seconds. With it and `packet_size`, any quantity may be text with a unit, as in "14
            Mbit/s".
        packet_size: In bytes.
        server_radios: How many active links a server can take part in.
        link_sharing: A link that empties a queue goes on to the next.
        abort_dropped: Work on a job stops when it is dropped.
        battery: The joules of each client's.
        harvest: The range of the joules that a client's battery gains in a slot.
        core_share: The range of the share of nodes that are cores. There is always one.
    """

    core_share: tuple[float, float] = (0.03, 0.06)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["core_share"] = checked_range("core_share", self.core_share, 0, 0.2)
        cores = self._core_counts()[-1]
        whole("nodes", self.nodes, cores * (1 + draws.GROUP_SIZE) + 1)
        check_count(math.comb(cores, 2), MAX_LINKS, f"links between the cores of {self.nodes:,} nodes")

    def _fewest_clients(self) -> int:
        return self.nodes - self._core_counts()[-1] * (1 + draws.GROUP_SIZE)

    def _core_counts(self) -> range:
        fewest, most = (max(1, round(share * self.nodes)) for share in self.core_share)
        return range(fewest, most + 1)

    def _layout(self, rng: RandomState) -> draws.Layout:
        counts = self._core_counts()
        cores = int(rng.choice(counts)) if len(counts) > 1 else counts[0]
        require_memory(100.0 * self.nodes * cores, "drawing this network", "use the preset geometric")
        return draws.tiered_layout(rng, self.nodes, cores, self.client_rates)

    def largest(self, *, conflicts: bool, horizon: int | None = None) -> Sizes:
        return Sizes(*map(max, zip(*map(self._largest_with, self._core_counts()), strict=True)))

    def _largest_with(self, cores: int) -> Sizes:
        group = draws.GROUP_SIZE
        backbone = cores * (1 + group)
        clients, degree = self.nodes - backbone, cores - 1 + group
        return Sizes(
            nodes=self.nodes,
            links=math.comb(cores, 2) + cores * math.comb(group + 1, 2) + 2 * clients,
            types=len(self.types),
            clients=clients,
            servers=backbone - draws.relay_count(cores),
            # The worst case: every client links to the same two servers.
            conflicts=2 * math.comb(clients + degree, 2) + backbone * math.comb(degree, 2) + clients,
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Geometric(_Generator):
    """Nodes scattered in a square, with links and interference by distance.

    It takes the arguments of `Tiered`, except `core_share`.
    """

    load: float = 3.0

    def _layout(self, rng: RandomState) -> draws.Layout:
        return draws.geometric_layout(rng, self.nodes, self.client_rates)

    def _fewest_clients(self) -> int:
        return self.nodes - sum(geometric_roles(self.nodes))

    def _shares(self, rng: RandomState, *seeds: int) -> RandomState:
        # With a stream of their own, the shares are the same at every size, so sizes compare like for like.
        return stream("shares", *seeds)

    def largest(self, *, conflicts: bool, horizon: int | None = None) -> Sizes:
        # No useful bound holds for sure. These lie more than ten standard deviations above the means.
        nodes = self.nodes
        links = min(math.comb(nodes, 2), round(3.1 * nodes + 22 * math.sqrt(nodes)))
        pairs = min(math.comb(links, 2), round(70 * nodes + 1500 * math.sqrt(nodes)))
        servers, relays = geometric_roles(nodes)
        return Sizes(nodes, links, len(self.types), nodes - servers - relays, servers, pairs)
