"""How time and memory of an import grow with the file: `python benchmarks/readers.py [graphs] [logs]`."""

import json
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from measuring import PRINT_PEAK, python, report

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


def graphs(folder: Path) -> None:
    small, large = (write_files(folder, nodes) for nodes in (1000, 10_000))
    for kind in small:
        cost(small[kind])
        for measure, ratio in zip(("time", "memory"), cost(large[kind]) / cost(small[kind]), strict=True):
            report(f"{kind}, 10,000 nodes against 1,000: {measure}", ratio, "times")


def write_logs(folder: Path, rows: int) -> dict[str, Path]:
    """500 vehicles that drive in circles through a town, with a row for each in every second."""
    rng, (seconds, cars) = np.random.default_rng(0), np.divmod(np.arange(rows), 500)
    turns = rng.uniform(0, 7, 500)[cars] + seconds * rng.uniform(0.01, 0.05, 500)[cars]
    places = (
        rng.uniform(0, 2000, (500, 2))[cars] + 300 * np.column_stack([np.cos(turns), np.sin(turns)])
    ).round(2)
    table = pd.DataFrame(
        {"time": pd.to_datetime(seconds + 1.7e9, unit="s"), "id": cars, "x": places[:, 0], "y": places[:, 1]}
    )
    paths = {"a table": folder / f"{rows}.csv", "floating cars": folder / f"{rows}.xml"}
    table.to_csv(paths["a table"], index=False)
    steps = (
        f'<timestep time="{second}">\n'
        + "".join(f'<vehicle id="{car}" x="{x}" y="{y}" speed="9.1"/>\n' for car, (x, y) in enumerate(step))
        + "</timestep>\n"
        for second, step in enumerate(places.reshape(-1, 500, 2).tolist())
    )
    paths["floating cars"].write_text(f"<fcd-export>{''.join(steps)}</fcd-export>")
    return paths


_IMPORT = """
import time
from offload_env import import_topology
began = time.perf_counter()
import_topology({path!r}, radio_range=100)[0].save({path!r} + ".json")
print(time.perf_counter() - began)
"""


def logs(folder: Path) -> None:
    small, large = (write_logs(folder, rows) for rows in (100_000, 1_000_000))
    for kind in small:
        (short, _), (seconds, peak) = (
            map(float, python(_IMPORT.format(path=str(paths[kind])) + PRINT_PEAK).split())
            for paths in (small, large)
        )
        report(f"a million rows as {kind}, imported and saved", seconds, "s", 60)
        report("  peak memory", peak / 1e9, "GB", 2)
        report("  time against 100,000 rows", seconds / short, "times", 13)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ["graphs", "logs"]:
            {"graphs": graphs, "logs": logs}[part](Path(scratch))
