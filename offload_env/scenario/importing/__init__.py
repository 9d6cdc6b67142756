"""Turns real topologies into scenarios. docs/scenarios.md states every rule."""

__all__: list[str] = []
