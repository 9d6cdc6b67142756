"""From a topology as it was read to one connected graph, with rates and positions."""

from typing import NamedTuple

import numpy as np

from offload_env.formats.importing import _clean, _geometry, _rates
from offload_env.formats.importing._contacts import Contacts
from offload_env.formats.importing._options import Options
from offload_env.formats.importing._positions import read_positions
from offload_env.formats.importing._topology import ImportReport, Ledger, Topology
from offload_env.formats.importing._tracks import Tracks


class Ground(NamedTuple):
    """A network before it has roles and traffic."""

    graph: _clean.Graph
    positions: np.ndarray
    ledger: Ledger  # of the nodes' attributes
    per_bit: float | None = None
    tracks: Tracks | None = None
    contacts: Contacts | None = None

    @property
    def changes(self) -> bool:
        return bool(self.tracks or (self.contacts and not self.contacts.are_measured))


def cleaned(topology: Topology, options: Options, report: ImportReport) -> Ground:
    nodes, per_bit, contacts = _clean.distinct_nodes(topology, report), None, None
    if topology.lists_links:
        options.refuse(
            "it links a table of positions, and this file has links of its own", "radio", "radio_range"
        )
        rates, per_bit = _rates.link_rates(
            topology, options.picks[""], options.rate_kind, options.units, report
        )
        topology.of_links.take("deviations", "std")
        stds, in_bits = _rates.column(topology.links, "std")
        stds = stds * per_bit if in_bits and per_bit else stds
        if topology.timing:
            contacts = Contacts(topology, rates, options, report)
            rates, stds = contacts.means, stds[contacts.firsts]
        whole_graph = _clean.distinct_links(topology, nodes, rates, stds, report)
    else:
        nodes += _clean.beside(nodes, topology.sites.nodes, options) if topology.sites else []
        whole_graph = _geometry.linked_by_range(nodes, topology, options, report)
    graph = _clean.largest_component(whole_graph, report)
    positions, unit = read_positions(graph.nodes, topology, options, report)
    if np.isnan(positions).all():
        options.refuse("the file has no positions", "coordinates")
    else:
        report.read.append(f"positions, in {unit}")
    return Ground(
        graph,
        _geometry.filled_positions(graph, positions, report),
        topology.of_nodes,
        per_bit,
        None,
        contacts,
    )
