"""What is simulated, as checked data, with its biases. It reads no file and draws no network."""

__all__: list[str] = []
