"""Controls, observations, and the single, batched and multi-agent faces. See `offload_env` for names."""

__all__: list[str] = []
