"""Sweeps and their reports. The public names are in `offload_baselines`."""

__all__: list[str] = []
