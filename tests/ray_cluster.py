"""Compares and trains on two Ray nodes on loopback, and again without them: ray_cluster.py FOLDER."""

import os
import subprocess
import sys
from pathlib import Path

POLICY = """
import networkx, os, pathlib, sys, time
from offload_baselines import Policy, Rule

def meet_the_other_node():
    # Keeps this node busy until the other has work too, so that one quick node cannot take it all.
    context = sys.modules["ray"].get_runtime_context() if "ray" in sys.modules else None
    if context and context.get_task_id():
        folder, deadline = pathlib.Path({folder!r}), time.monotonic() + 60
        (folder / ("node-" + context.get_node_id())).touch()
        while len(list(folder.glob("node-*"))) < 2 and time.monotonic() < deadline:
            time.sleep(0.1)

def late(episode):
    meet_the_other_node()
    return (episode.jobs.makespan > 2).mean()

def deadly(seed):
    # The first worker of the cluster that draws from this family dies.
    context = sys.modules["ray"].get_runtime_context() if "ray" in sys.modules else None
    if context and context.get_task_id() and not pathlib.Path({folder!r}, "lost").exists():
        pathlib.Path({folder!r}, "lost").touch()
        os._exit(1)
    return networkx.connected_watts_strogatz_graph(20, 4, 0.2, seed=seed)

mine = Policy(lambda obs: obs["offer_jobs"] / 50)
GAIN = 2
fuller = Rule(utility=lambda offer: offer.pressure * offer.packets**GAIN)
rings = lambda seed: networkx.connected_watts_strogatz_graph(20, 4, 0.2, seed=seed)
"""
OWN = {"scenario": "rings", "policy": "mine", "metric": "late"}


def main(folder):
    os.environ |= {
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }  # the second means loopback
    from ray._private.node import Node
    from ray.cluster_utils import Cluster

    # Even when switched off, Ray's dashboard process may ask cloud metadata addresses where it runs.
    Node.start_api_server = lambda *_, **__: None
    (folder / "policy.py").write_text(POLICY.format(folder=str(folder)))
    command = [sys.executable, "-m", "offload_training", "compare", "--horizon", "100", "--instances", "2"]
    command += [f"--{flag}={folder}/policy.py:{name}" for flag, name in OWN.items()]
    command += ["--policy", "bp_spbp", "--policy", "random", "--policy", f"{folder}/policy.py:fuller"]
    training = [*command[:3], "train", "--scenario", "small", "--scenario", f"{folder}/policy.py:deadly"]
    training += ["--algo=gcn", "--horizon=200", "--envs=8", "--steps=3200"]
    cluster = Cluster()
    try:
        for _ in range(2):
            cluster.add_node(
                num_cpus=1,
                node_ip_address="127.0.0.1",
                include_dashboard=False,
                object_store_memory=100 * 2**20,
            )
        cluster.wait_for_nodes()
        subprocess.run([*command, "--out", folder / "ray", "--ray", cluster.address], check=True, timeout=400)
        suite = [*command[:3], "benchmark", "--policy", "joint_spbp", "--task", "outages"]
        subprocess.run([*suite, "--out", folder / "suite", "--ray", cluster.address], check=True, timeout=400)
        subprocess.run(
            [*training, "--out", folder / "spread", "--ray", cluster.address], check=True, timeout=400
        )
    finally:
        cluster.shutdown()
    subprocess.run([*command, "--out", folder / "local", "--workers", "1"], check=True)
    subprocess.run([*training, "--out", folder / "alone"], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
