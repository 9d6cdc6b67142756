"""Turns real topologies into scenarios. docs/importing.md states every rule."""

__all__: list[str] = []
