"""The compiled slot. It has no public names; docs/architecture.md explains the parts."""

__all__: list[str] = []
