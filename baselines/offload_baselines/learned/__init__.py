"""Everything that needs the `learn` extra: graph networks, and the glue to Stable-Baselines3 and PyG."""

from offload_env._errors import require_extra

require_extra("learn", "offload_baselines.learned")

from offload_baselines.learned._graph_observation import GraphObservation  # noqa: E402
from offload_baselines.learned._sb3_policy import GraphPolicy, MaskableGraphPolicy  # noqa: E402
from offload_baselines.learned._sb3_vec_env import OffloadVecEnv  # noqa: E402

__all__ = ["GraphObservation", "GraphPolicy", "MaskableGraphPolicy", "OffloadVecEnv"]
