"""Everything that needs the `learn` extra: graph networks, and the glue to Stable-Baselines3 and PyG."""

from offload_env.internal import keep_paths, require_extra

require_extra("learn", "offload_baselines.learned")
keep_paths(__name__, {f"_sb3{name}": f"sb3.{name}" for name in ("_policy", "_vec_env", "_agents_env")})

from offload_baselines.learned._actors import Actor, Model  # noqa: E402
from offload_baselines.learned._agents import AgentFolder  # noqa: E402
from offload_baselines.learned._graph_observation import GraphObservation, graph_batch  # noqa: E402
from offload_baselines.learned._network import GraphNetwork  # noqa: E402
from offload_baselines.learned.sb3._agents_env import AgentsVecEnv  # noqa: E402
from offload_baselines.learned.sb3._callback import EvaluateCallback  # noqa: E402
from offload_baselines.learned.sb3._policy import GraphPolicy, MaskableGraphPolicy  # noqa: E402
from offload_baselines.learned.sb3._vec_env import OffloadVecEnv  # noqa: E402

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
