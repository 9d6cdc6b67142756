"""The built-in features and networks of agents, compiled. Training and playing both use them."""

from offload_env.agents._agent import DESIGNS, CompiledAgent, CompiledNetwork, Design
from offload_env.agents._forward import RULE_HEAD_START
from offload_env.agents._reading import action_shape
from offload_env.agents._sites import (
    Sites,
    destination_sites,
    full_sites,
    link_sites,
    node_sites,
    queue_sites,
    resource_sites,
)

__all__ = [
    "DESIGNS",
    "RULE_HEAD_START",
    "CompiledAgent",
    "CompiledNetwork",
    "Design",
    "Sites",
    "action_shape",
    "destination_sites",
    "full_sites",
    "link_sites",
    "node_sites",
    "queue_sites",
    "resource_sites",
]
