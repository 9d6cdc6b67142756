"""From a batch of observations to the graphs that networks read."""

from typing import NamedTuple

import numpy as np

from offload_env.agents._destination_features import OPTIONS
from offload_env.agents._reading import READERS, Batch, sights_on
from offload_env.engine._state import NONE


class Sites(NamedTuple):
    """The places where an agent decides, over the whole batch, as one graph."""

    features: np.ndarray  # (K, F)
    edges: np.ndarray  # (2, M), both directions
    weights: np.ndarray  # (K,)
    places: np.ndarray  # each site's index in the flattened actions
    # Under `offload`, a site has O rows of features, and this gives each row's action, or -1.
    options: np.ndarray | None = None
    gains: np.ndarray | None = None  # under `full`, a factor from each site's output to its action

    def adding(self, *columns: np.ndarray) -> "Sites":
        """With more features. Each column has a value per row of `features`."""
        return self._replace(features=np.column_stack([self.features, *columns]).astype(np.float32))


def link_sites(obs: Batch) -> Sites:
    """The conflict graph of the links of positive utility. A link's features come from its two ends."""
    return Reading("schedule", obs).sites()


def queue_sites(obs: Batch) -> Sites:
    """A site per node and type, joined to the same type at the node's neighbours."""
    return Reading("bias", obs).sites()


def destination_sites(obs: Batch) -> Sites:
    """A site per active task, with a row for the SPBP rule, the client, and its nearest able servers."""
    return Reading("offload", obs).sites()


def full_sites(obs: Batch) -> Sites:
    """A site per link, bias and start that can matter now. Those at one node are neighbours."""
    return Reading("full", obs).sites()


def resource_sites(obs: Batch) -> Sites:
    """A site per link and queue that can matter now. Each has several outputs, which only a `CompiledAgent`
    turns into an action."""
    return Reading("resources", obs).sites()


def node_sites(obs: Batch) -> Sites:
    """The physical graph, for a critic. A node's weight is 1 plus the jobs that wait there."""
    return Reading("nodes", obs).sites()


class Reading:
    """Gives the sites of a batch as it is now, so it can follow an environment's live observation."""

    def __init__(self, control: str, obs: Batch, most_choices: int = OPTIONS) -> None:
        self._sights = sights_on(control, obs, most_choices)
        self._control, self._choices = control, int(self._sights["lane"]["choices"][0])

    def sites(self) -> Sites:
        sights, choices = self._sights, self._choices
        sights["used"][()] = 0, 0
        sights.run(READERS[self._control].steps)
        rows, arcs = sights["used"].item()
        edges = sights["arcs"][:, :arcs].copy()
        if self._control in ("schedule", "full", "resources"):
            edges = np.concatenate([_sharing_a_node(sights["ends"][:rows]), edges], axis=1)
        return Sites(
            sights["features"][:rows].copy(),
            edges,
            sights["weights"][:rows].copy(),
            sights["places"][: rows : choices or 1].copy(),
            sights["options"][:rows].reshape(-1, choices).copy() if choices else None,
            sights["gains"][:rows].copy() if self._control == "full" else None,
        )


def _sharing_a_node(ends: np.ndarray) -> np.ndarray:
    order = np.argsort(ends.ravel(), kind="stable")[(ends == NONE).sum() :]
    nodes = ends.ravel()[order]
    counts = np.bincount(nodes)
    sizes, starts = counts[nodes], (counts.cumsum() - counts)[nodes]
    one = np.repeat(np.arange(len(nodes)), sizes)
    other = np.arange(len(one)) + np.repeat(starts - sizes.cumsum() + sizes, sizes)
    return (order >> 1)[np.stack([one, other]).compress(one != other, axis=1)]
