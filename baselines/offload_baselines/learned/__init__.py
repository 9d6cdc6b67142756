"""Everything that needs the `learn` extra: graph networks, and the glue to Stable-Baselines3 and PyG."""

from offload_env.internal import require_extra

require_extra("learn", "offload_baselines.learned")

from offload_baselines.learned._actors import Actor, Model  # noqa: E402
from offload_baselines.learned._agents import AgentFolder  # noqa: E402
from offload_baselines.learned._graph_observation import GraphObservation, graph_batch  # noqa: E402
from offload_baselines.learned._network import GraphNetwork  # noqa: E402
from offload_baselines.learned._sb3_agents_env import AgentsVecEnv  # noqa: E402
from offload_baselines.learned._sb3_callback import EvaluateCallback  # noqa: E402
from offload_baselines.learned._sb3_policy import GraphPolicy, MaskableGraphPolicy  # noqa: E402
from offload_baselines.learned._sb3_vec_env import OffloadVecEnv  # noqa: E402

__all__ = [
    "Actor",
    "AgentFolder",
    "AgentsVecEnv",
    "EvaluateCallback",
    "GraphNetwork",
    "GraphObservation",
    "GraphPolicy",
    "MaskableGraphPolicy",
    "Model",
    "OffloadVecEnv",
    "graph_batch",
]
