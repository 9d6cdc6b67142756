"""Several radios at a node, links that serve several queues, and the wireless channel."""

__all__: list[str] = []
