"""The trainers behind `edge-offload train`. They need the `learn` extra."""

__all__: list[str] = []
