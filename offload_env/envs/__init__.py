"""Controls, observations, and all the environments. See `offload_env` for names."""

__all__: list[str] = []
