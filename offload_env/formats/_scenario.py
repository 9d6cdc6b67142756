"""Scenario: the data, with every way in and out. The readers below it know the data only."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from offload_env.scenario._data import ScenarioData

if TYPE_CHECKING:
    import networkx as nx

    from offload_env.formats.importing._topology import ImportReport

# The readers are imported on first use, since a preset needs neither pydantic nor networkx.


class Scenario(ScenarioData):
    """What is simulated. Get one from `load_scenario`, `from_dict`, `from_networkx` or an environment.

    Its arrays are read-only. To change one, edit `to_dict()` and pass it to `from_dict`, which checks it.

    Example:
        >>> import networkx as nx
        >>> Scenario.from_networkx(nx.grid_2d_graph(4, 4)).links.shape
        (24, 2)
    """

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Scenario:
        """Reads the structure of a scenario file."""
        from offload_env.formats._from_document import from_document

        return as_scenario(from_document(document))

    def to_dict(self) -> dict[str, Any]:
        """The structure of a scenario file, in plain Python values."""
        from offload_env.formats._to_document import to_document

        return to_document(self)

    @classmethod
    def from_networkx(cls, graph: nx.Graph, **options: Any) -> Scenario:
        """Builds a scenario on a graph; `options` are those of `import_topology`."""
        from offload_env.formats._networkx import from_networkx

        return as_scenario(from_networkx(graph, **options))

    def to_networkx(self) -> nx.Graph:
        """A graph that `from_networkx` turns back into this scenario."""
        from offload_env.formats._networkx import to_networkx

        return to_networkx(self.to_dict())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes YAML if the name ends in .yaml or .yml, and JSON otherwise."""
        from offload_env.formats._files import save_document

        save_document(self.to_dict(), path)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        nodes, types = self.service_rates.shape
        return (
            f"Scenario(nodes={nodes}, links={len(self.links)}, types={types}, "
            f"tasks={len(self._tasks.rates)}, horizon={self.horizon})"
        )


def as_scenario(data: ScenarioData, **changes: Any) -> Scenario:
    return Scenario(**{field.name: getattr(data, field.name) for field in fields(data)} | changes)


def load_scenario(path: str | os.PathLike[str], *, encoding: str | None = None) -> Scenario:
    """Reads a scenario file. `encoding` names the code page of a file that is not Unicode."""
    from offload_env.formats._files import read_scenario

    return as_scenario(read_scenario(path, encoding))


def import_topology(path: str | os.PathLike[str], **options: Any) -> tuple[Scenario, ImportReport]:
    """Reads a network from a graph file, a table or a movement log, in one of [these formats](importing.md).

    Args:
        path: The file.
        **options: The flags of `edge-offload import`, with `_` for `-`. `servers` is a list, and `columns` a
            mapping such as {"x": "east", "arrivals.time": "when:ms"}.

    Returns:
        The scenario, and a report. Print that: it says what was read, assumed and left out.
    """
    from offload_env.formats.importing._import import read_topology

    data, report = read_topology(path, options)
    return as_scenario(data), report
