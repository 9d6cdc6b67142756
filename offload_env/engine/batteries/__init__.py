"""Batteries that drain, harvest, and leave their node flat."""

__all__: list[str] = []
