"""Random scenarios with the parts of docs/radio.md."""

import numpy as np
from hypothesis import strategies as st
from support import changing, extended_document, random_document

PARTS = ["scale", "sizes", "radios", "sharing", "abort", "batteries", "channel", "sinr", "moving", "jobs"]
parts = st.sets(st.sampled_from(PARTS)) | st.just(set(PARTS))


def radio_document(seed, parts, traced=True):
    rng, has_costs = np.random.default_rng([seed, 3]), parts & {"jobs", "sizes", "abort", "batteries"}
    document = extended_document(seed, traced=traced) if has_costs else random_document(seed, traced)
    document = (changing(document, seed) if "moving" in parts else document) | {"version": 3}
    document |= {"link_sharing": "sharing" in parts, "abort_dropped": "abort" in parts}
    document |= {"bias_scale": rng.uniform(1, 60)} if "scale" in parts else {}
    for node in document["nodes"]:
        node["radios"] = int(rng.choice([1, 2, 3, 8])) if "radios" in parts else 1
        if "batteries" in parts and rng.random() < 0.7:
            node["battery"] = {"capacity": rng.uniform(1, 9), "harvest": rng.uniform(0, 1)}
    for kind in {task["type"] for task in document["tasks"] if "sizes" in parts}:
        document["types"][kind]["size"] = limits = sorted(rng.integers(1, 9, 2).tolist())
        for task in [task for task in document["tasks"] if task["type"] == kind and traced]:
            task["sizes"] = rng.integers(limits[0], limits[1] + 1, sum(task["trace"])).tolist()
    return _on_the_air(document, rng, "sinr" in parts, traced) if parts & {"channel", "sinr"} else document


def _on_the_air(document, rng, sinr, traced):
    loss = {"at_1m": 40, "exponent": 3} | (
        {"breakpoint": 30, "far_exponent": 4} if rng.random() < 0.5 else {}
    )
    radio = {
        "bandwidth": 1e6,
        "power": 10,
        "noise": -97,
        "gap": 3,
        "path_loss": loss,
        "circuit": rng.random(),
    }
    radio |= {"sinr": True, "protection": float(rng.choice([0, 0.3, 0.5, 1]))} if sinr else {}
    radio |= {"max_efficiency": 6, "range": 130} if rng.random() < 0.5 else {}
    radio |= {} if traced else {"fading": {"k_factor": 1, "correlation": 0.7}}
    for node in document["nodes"]:
        node["position"] = rng.uniform(0, 120, 2).tolist()
    wireless = set(np.flatnonzero(rng.random(len(document["links"])) < 0.8).tolist())
    for at in wireless:
        link = {end: document["links"][at][end] for end in ("source", "target")} | {
            "extra_loss": rng.uniform(-3, 6)
        }
        is_listed = traced and rng.random() < 0.7
        document["links"][at] = link | (
            {"fading": rng.exponential(1, document["horizon"]).tolist()} if is_listed else {}
        )
    for change in document.get("changes", []):
        change["rates"] = [pair for pair in change["rates"] if pair[0] not in wireless]
        change["positions"] = {name: [120 * x, 120 * y] for name, (x, y) in change["positions"].items()}
    if "distance" in document.get("interference", {}):
        document["interference"] = {"distance": 30}
    return document | {"slot_length": 0.01, "packet_size": 1000, "radio": radio}
