"""The page on which to explore an episode."""

__all__: list[str] = []
