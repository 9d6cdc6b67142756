"""Which links must share one unit of air time, and what the yardsticks refuse."""

from collections.abc import Mapping

import numpy as np

from offload_env import InputError, Scenario
from offload_env.internal import adjacency


def rival_groups(scenario: Scenario) -> tuple[np.ndarray, np.ndarray, int]:
    """Groups in which no two links can send together, as a group and a link per member, and their count.

    The links at a node form one. Interference adds more, until each interfering pair is in some group.
    """
    groups, links = scenario.links.ravel().tolist(), np.arange(len(scenario.links)).repeat(2).tolist()
    count = len(scenario.node_ids)
    if scenario.has_interference and not scenario.features.changes:
        graph = adjacency(scenario.conflicts, len(scenario.links))
        rivals = [set(row.tolist()) for row in np.split(graph.indices, graph.indptr[1:-1])]
        grouped_with: list[set[int]] = [set() for _ in rivals]
        for one, other in scenario.interference.tolist():
            if other not in grouped_with[one]:
                members, candidates = [one, other], rivals[one] & rivals[other]
                while candidates:
                    members.append(min(candidates))
                    candidates &= rivals[members[-1]]
                for link in members:
                    grouped_with[link].update(members)
                groups += [count] * len(members)
                links += members
                count += 1
    return np.array(groups, int), np.array(links, int), count


def refuse(name: str, unmodelled: Mapping[str, object]) -> None:
    if present := [part for part, is_used in unmodelled.items() if is_used]:
        raise InputError(f"{name} does not model {', '.join(present)}, which this scenario has")
