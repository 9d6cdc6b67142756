"""The paper's experiments, behind `edge-offload reproduce`."""

__all__: list[str] = []
