"""The share of the proven optimum that each scheduler finds: `python benchmarks/mwis.py FOLDER`.

FOLDER has graphs.npz (NAME.edges and NAME.weights) and values.csv (name, optimum).
"""

import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from offload_baselines.mwis import solve


def main(folder: Path) -> None:
    arrays, shares = np.load(folder / "graphs.npz"), []
    for row in pd.read_csv(folder / "values.csv").itertuples():
        weights = arrays[f"{row.name}.weights"]
        graph = nx.empty_graph(len(weights))
        graph.add_edges_from(arrays[f"{row.name}.edges"].tolist())
        shares.append({m: weights[solve(graph, weights, m)].sum() / row.optimum for m in ("lgs", "gcn_lgs")})
    print(pd.DataFrame(shares).mean().map("{:.1%}".format).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
