"""Jobs with sizes, priorities, deadlines, workflows and results, and their cost in delay and energy."""

__all__: list[str] = []
