"""The fixed suite of tasks behind `edge-offload benchmark`."""

__all__: list[str] = []
