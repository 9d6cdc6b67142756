"""The record of where jobs wait and how they travel, for `Episode.trace`."""

__all__: list[str] = []
