"""How time and memory of an import grow with the file: `python benchmarks/readers.py`."""

import json
import tempfile
import time
import tracemalloc
from pathlib import Path

import networkx as nx
import numpy as np
from speed import report

from offload_env import Scenario, import_topology


def write_files(folder: Path, nodes: int) -> dict[str, Path]:
    graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.1, seed=0)
    nx.set_edge_attributes(graph, 20.5, "rate")
    sites = np.random.default_rng(0).random((nodes, 2))
    texts = {
        "GraphML": "\n".join(nx.generate_graphml(graph)),
        "GML": "\n".join(nx.generate_gml(graph)),
        "node-link JSON": json.dumps(nx.node_link_data(graph, edges="links")),
        "link list": "source,target,rate\n" + "\n".join(nx.generate_edgelist(graph, ",", ["rate"])),
        "position table": "x,y\n" + "\n".join(f"{x},{y}" for x, y in sites),
    }
    for name, text in texts.items():
        (folder / f"{nodes} {name}").write_text(text)
    scenarios = ["scenario.json", "scenario.yaml"]
    for name in scenarios:
        Scenario.from_networkx(graph).save(folder / f"{nodes} {name}")
    return {name: folder / f"{nodes} {name}" for name in [*texts, *scenarios]}


def cost(path: Path) -> np.ndarray:
    tracemalloc.start()
    import_topology(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    start = time.perf_counter()
    import_topology(path)
    return np.array([time.perf_counter() - start, peak])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (write_files(Path(scratch), nodes) for nodes in (1000, 10_000))
        for kind in small:
            cost(small[kind])
            for measure, ratio in zip(("time", "memory"), cost(large[kind]) / cost(small[kind]), strict=True):
                report(f"{kind}, 10,000 nodes against 1,000: {measure}", ratio, "times")
