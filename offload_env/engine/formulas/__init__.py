"""A user's formulas for a queue's height and a link's utility, inside the slot."""

__all__: list[str] = []
