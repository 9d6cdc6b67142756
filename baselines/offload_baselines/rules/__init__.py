"""The hand-written policies that run outside the engine."""

__all__: list[str] = []
