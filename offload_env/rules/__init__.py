"""A user's variant of joint SP-BP: its formulas, and how they get into the engine."""

__all__: list[str] = []
