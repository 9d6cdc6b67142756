"""An episode's state as text."""

import numpy as np

from offload_env.rendering._snapshot import Snapshot
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._parts import ROLES
from offload_env.support._errors import printable
from offload_env.support._platform import for_console

_BARS, _ASCII_BARS = " ▁▂▃▄▅▆▇█", " .:-=+*#@"
_ROWS = 10


def as_text(scenario: ScenarioData, snapshot: Snapshot) -> str:
    network, recent = scenario._network, snapshot.history[-60:]
    totals = snapshot.backlog.sum(axis=1) + snapshot.in_transit
    bars = _BARS if for_console(_BARS) == _BARS else _ASCII_BARS
    chart = "".join(bars[level] for level in np.ceil(8 * recent / max(1, recent.max(initial=0))).astype(int))
    lines = [f"slot {snapshot.slot} of {scenario.horizon}: {totals.sum()} jobs wait  {chart}".rstrip()]
    fullest = [node for node in np.argsort(-totals, kind="stable")[:_ROWS] if totals[node]]
    if fullest:
        lines.append(f"{'node':<16} {'role':<7}{'capacity':>9}{'transit':>9}  backlog per type")
    for node in fullest:
        lines.append(
            f"{printable(network.ids[node]):<16} {ROLES[network.roles[node]]:<7}"
            f"{network.service_rates[node].max():9.1f}{snapshot.in_transit[node]:9d}  "
            f"{snapshot.backlog[node].tolist()}"
        )
    arrows = [printable(f"{network.ids[a]} -> {network.ids[b]}") for _, a, b in snapshot.active[: 2 * _ROWS]]
    lines.append(
        f"{len(snapshot.active)} active links: "
        + ", ".join(arrows + ["..."] * (len(snapshot.active) > len(arrows)))
    )
    if scenario.features.radio and len(snapshot.powers):
        lines.append(f"their mean power: {snapshot.powers.mean():.0%} of the full one")
    if scenario.features.batteries:
        lines.append(f"mean charge: {np.nanmean(snapshot.charges):.0%}; {(snapshot.charges == 0).sum()} flat")
    return for_console("\n".join(lines + snapshot.costs) + "\n")
