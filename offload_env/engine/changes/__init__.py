"""Networks whose links come and go."""

__all__: list[str] = []
