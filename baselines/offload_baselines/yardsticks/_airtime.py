"""Which links must share one unit of air time, and what the yardsticks refuse."""

from collections.abc import Mapping

from scipy import sparse

from offload_baselines.rules._exact import clique_cover
from offload_env import InputError, Scenario
from offload_env.internal import incidence


def rival_groups(scenario: Scenario) -> sparse.coo_array:
    """A row for each group of links in which no two can send together, and a column for each link.

    The links at a node form one. Interference adds more, unless it may change.
    """
    groups = [incidence(scenario.links, len(scenario.node_ids)).T]
    if scenario.has_interference and not scenario.features.changes:
        groups.append(clique_cover(scenario.conflicts, len(scenario.links)))
    return sparse.coo_array(sparse.vstack(groups, dtype=float))


def uses(scenario: Scenario, *parts: str) -> dict[str, bool]:
    return {part: getattr(scenario.features, part) for part in parts}


def refuse(name: str, unmodelled: Mapping[str, object]) -> None:
    if present := [part for part, is_used in unmodelled.items() if is_used]:
        raise InputError(f"{name} does not model {', '.join(present)}, which this scenario has")
