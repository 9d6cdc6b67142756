"""Scenario files, and the import of other people's files. The public names are in `offload_env`."""

__all__: list[str] = []
