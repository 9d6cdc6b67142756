"""A graph network's weights, run by compiled code: on observations, or inside the engine."""

import hashlib
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from offload_env.agents import _resource_actions, _sites
from offload_env.agents._forward import expected_shapes, forward, packed
from offload_env.agents._reading import READERS, Batch, action_shape, sights_on
from offload_env.agents._sight import Sights
from offload_env.agents._sites import Sites
from offload_env.agents._vectors import LENGTH
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._formulas import ACTION_GAIN
from offload_env.support._errors import InputError, one_of


class Design(NamedTuple):
    """The built-in network of a control."""

    sites: Callable[[Batch], Sites]
    features: int
    width: int
    layers: int
    gain: float = 1.0  # from the network's output to the action
    log_std: float = 0.0  # of gentle exploration, in units of the action
    outputs: int = 1  # of each site
    # Of a network that corrects a rule: which outputs can count in a scenario, as (outputs, features).
    corrections_in: Callable[[ScenarioData], np.ndarray] | None = None


DESIGNS = {
    "schedule": Design(_sites.link_sites, READERS["schedule"].columns, 16, 2, 1 / ACTION_GAIN, -2.3),
    "bias": Design(_sites.queue_sites, READERS["bias"].columns, 16, 1, 0.1, -3.5),
    "offload": Design(_sites.destination_sites, READERS["offload"].columns, 32, 0),
    "full": Design(_sites.full_sites, READERS["full"].columns, 16, 1, 1.0, -1.0),
    "resources": Design(
        _sites.resource_sites,
        READERS["resources"].columns,
        16,
        1,
        outputs=_resource_actions.OUTPUTS,
        corrections_in=_resource_actions.corrections_in,
    ),
}


class CompiledNetwork:
    """The forward pass of a `GraphNetwork` of these sizes, from its `state_dict()`, without torch."""

    def __init__(
        self, weights: Mapping[str, ArrayLike], features: int, width: int, layers: int, outputs: int = 1
    ) -> None:
        if width % LENGTH or (layers and width != LENGTH):
            raise InputError(f"a compiled network is {LENGTH} wide or, without layers, a multiple of that")
        arrays = {re.sub(r"^network\.", "", name): np.asarray(each) for name, each in weights.items()}
        shapes = expected_shapes(features, width, layers, outputs)
        for name in [*shapes, *arrays]:
            found = arrays[name].shape if name in arrays else None
            if found != shapes.get(name):
                raise InputError(f"the weight {name} has the shape {found}, not {shapes.get(name)}")
            if not np.isfinite(arrays[name]).all():
                raise InputError(f"the weight {name} has a number that is not finite")
        self._parameters = packed({name: arrays[name] for name in shapes})
        self._features, self._width, self._layers, self._outputs = features, width, layers, outputs

    def at(self, sites: Sites) -> np.ndarray:
        """Its output for each row of the sites' features, or a row of them if it has several."""
        rows, edges, sights = len(sites.weights), sites.edges, Sights(1)
        if sites.features.shape != (rows, self._features) or edges.shape[:-1] != (2,):
            raise InputError(f"sites need features (K, {self._features}), edges (2, M) and weights (K,)")
        if edges.size and not 0 <= edges.min() <= edges.max() < rows:
            raise InputError(f"the sites' edges have an index outside 0 to {rows - 1}")
        given = {"features": sites.features, "weights": sites.weights, "arcs": edges}
        given |= {"used": (rows, edges.shape[1]), "spans": np.tile([0, self._features], (rows, 1))}  # type: ignore[dict-item]
        for name, values in given.items():
            sights.add(name, values)
        self._equip(sights, nodes=0)
        sights.run(once=[forward])
        return sights["heads"][:, : self._outputs] if self._outputs > 1 else sights["outputs"]

    def _equip(self, sights: Sights, nodes: int, choices: int = 0, gain: float = 1.0) -> None:
        rows = len(sights["features"])
        sights.reserve_vectors("parameters", *self._parameters.shape)[:] = self._parameters
        sights.add("shape", (self._layers, choices, gain))
        sights.reserve_vectors("hidden", rows, self._width)
        for name, count in {"messages": rows, "sums": rows, "node_sums": nodes}.items():
            sights.reserve_vectors(name, count * bool(self._layers), LENGTH)
        sights.reserve("outputs", rows)
        sights.reserve_vectors("heads", rows * (self._outputs > 1), LENGTH)


class CompiledAgent:
    """The built-in network of a control with these weights, named as in an `Actor`'s `state_dict()`.

    Call it with a batch of observations for their actions, or give it to a `Rollout` as the rule. Both give
    the same episode.

    Attributes:
        digest: A short text that differs if any weight does.
    """

    def __init__(self, control: str, weights: Mapping[str, ArrayLike]) -> None:
        self.control = one_of("control of a compiled agent", control, DESIGNS)
        design = DESIGNS[control]
        self._network = CompiledNetwork(weights, design.features, design.width, design.layers, design.outputs)
        self.digest = hashlib.sha256(self._network._parameters.tobytes()).hexdigest()[:16]

    def __call__(self, obs: Batch) -> np.ndarray:
        sights = self._sights(obs)
        actions = np.empty(action_shape(self.control, obs))
        sights.add("action", actions.reshape(-1))
        sights.run(READERS[self.control].steps, [forward, READERS[self.control].decide])
        return actions.astype(np.int64 if self.control == "offload" else np.float32)

    def _sights(self, obs: Batch) -> Sights:
        sights = sights_on(self.control, obs)
        choices = int(sights["lane"]["choices"][0])
        self._network._equip(sights, sights["busy"].size, choices, DESIGNS[self.control].gain)
        return sights


class Seat:
    """An agent inside the engine, on one environment's live observation. Keep it while the World runs.

    Attributes:
        addresses: For `world.agent`.
        action: For `world.action`.
    """

    def __init__(self, agent: CompiledAgent, live: Batch) -> None:
        self.control, self._sights = agent.control, agent._sights(live)
        self.action = np.zeros(action_shape(agent.control, live)).reshape(-1)
        self._sights.add("action", self.action)
        steps = *READERS[agent.control].steps, forward, READERS[agent.control].decide
        self.addresses = np.array([self._sights.directories.ctypes.data, *(step.address() for step in steps)])

    def take(self, agent: CompiledAgent) -> None:
        """For another agent of the same control."""
        self._sights["parameters"][:] = agent._network._parameters
