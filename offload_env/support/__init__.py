"""Plumbing that knows nothing of the model. `offload_env.internal` hands it to the other packages."""

__all__: list[str] = []
