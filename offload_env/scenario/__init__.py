"""What is simulated: networks, traffic, presets and files. The public names are in `offload_env`."""

__all__: list[str] = []
