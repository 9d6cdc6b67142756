"""parallel_env(), which needs PettingZoo only when it is called."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from offload_env.families._arguments import SCENARIO_ARGUMENTS, taking
from offload_env.support._errors import require_extra

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv


@taking(SCENARIO_ARGUMENTS, more=True)
def parallel_env(
    scenario: Any = "paper",
    control: str = "schedule",
    *,
    reward: str = "global",
    flatten: bool = False,
    **arguments: Any,
) -> ParallelEnv:
    """For PettingZoo: an agent per link (`schedule`), node (`bias`, `full`) or client (`offload`).

    Takes the single environment's arguments, for one fixed network. `reward` is "global" or "local".
    `flatten` gives each view as one scaled vector, for stock libraries.
    """
    require_extra("multiagent", "parallel_env")
    from offload_env.envs._multiagent import EdgeOffloadParallelEnv

    return EdgeOffloadParallelEnv(scenario, control, reward, flatten, arguments)
