"""The commands, a file each. Each imports what it needs when it runs, so that --help starts at once."""

__all__: list[str] = []
