"""How much room a network leaves: a bound on the makespan, and the load that it can carry."""

__all__: list[str] = []
