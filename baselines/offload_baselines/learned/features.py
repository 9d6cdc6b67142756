"""From a batch of observations to the graphs that the networks read. `offload_env.agents` computes them."""

from offload_baselines._mwis_network import weighted_sites
from offload_env.agents import Sites, destination_sites, full_sites, link_sites, node_sites, queue_sites

__all__ = [
    "Sites",
    "destination_sites",
    "full_sites",
    "link_sites",
    "node_sites",
    "queue_sites",
    "weighted_sites",
]
