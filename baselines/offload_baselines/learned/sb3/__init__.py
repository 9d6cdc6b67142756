"""The glue to Stable-Baselines3. The public names are in `offload_baselines.learned`."""

__all__: list[str] = []
