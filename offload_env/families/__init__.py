"""Where scenarios come from: generators, presets, a user's functions and lists, and their arguments."""

__all__: list[str] = []
