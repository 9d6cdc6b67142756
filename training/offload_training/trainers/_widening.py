"""Draws a training episode's arguments around a scenario's own, so that an agent meets more than one kind."""

from typing import Any

import numpy as np

from offload_env import Scenario, Source

# The least and the largest factor on each argument or parameter, where the scenario has it.
_FACTORS = {"server_speed": (0.6, 1.6), "nodes": (0.4, 1.3), "energy_price": (0.1, 10), "speed": (0.3, 3)}
_FACTORS |= {"link_rates": (0.4, 2), "client_rates": (0.5, 2), "battery": (0.4, 3), "harvest": (0.5, 2)}
_LOADS, _FEWEST_NODES = (0.35, 2.2), 20
_SHARE_VARIED, _SHARE_WITH_RADIOS = 0.3, 0.12


def _usual(source: Source, name: str) -> Any:
    given = source.arguments.get(name)
    own = getattr(source.arguments["scenario"], name, None) if name in source.parameters else None
    return own if given is None else given


def widened(source: Source, sample: Scenario, rng: np.random.Generator) -> Source:
    """The load always varies, and each other quantity in some episodes."""

    def factor(ends: tuple[float, float]) -> float:
        return float(np.exp(rng.uniform(*np.log(ends))))

    changes: dict[str, Any] = {} if sample.tasks.traces else {"load": source.load * factor(_LOADS)}
    for name, ends in _FACTORS.items():
        usual, scale = _usual(source, name) or float(name == "server_speed"), factor(ends)
        values = np.asarray(usual)
        is_set_by_radio = sample.features.radio and name == "link_rates"
        is_open = values.dtype.kind in "if" and values.any() and not is_set_by_radio
        if rng.random() < _SHARE_VARIED and is_open:
            changes[name] = (values * scale).tolist()
    if "nodes" in changes:
        changes["nodes"] = max(round(changes["nodes"]), min(_FEWEST_NODES, _usual(source, "nodes")))
    for name, value in (("server_radios", int(rng.integers(2, 5))), ("link_sharing", True)):
        if rng.random() < _SHARE_WITH_RADIOS and _usual(source, name) in (1, False):
            changes[name] = value
    return source.varied(**changes)
