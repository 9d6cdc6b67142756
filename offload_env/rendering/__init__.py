"""Pictures and text of an episode. Environments reach it through `render()`."""

__all__: list[str] = []
