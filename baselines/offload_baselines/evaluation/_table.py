"""From rows to the table that users get."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from offload_baselines.evaluation._measures import COSTS, MEASURES, PER_TYPE, PHYSICAL
from offload_baselines.evaluation._units import Row


def key_columns(settings: dict[str, Any]) -> dict[str, list[Any]]:
    """The columns that tell episodes apart, each with its values in order."""
    first = {"policy": settings["policies"], "load": settings["loads"]}
    return first | settings["sweep"] | {"network": settings["networks"], "instance": settings["instances"]}


def as_table(rows: Iterable[Row], settings: dict[str, Any]) -> pd.DataFrame:
    keys = key_columns(settings)
    ranks = {name: {value: rank for rank, value in enumerate(values)} for name, values in keys.items()}
    ordered = sorted(rows, key=lambda row: [rank[row[name]] for name, rank in ranks.items()])
    per_type = list(filter(PER_TYPE.fullmatch, dict.fromkeys(name for row in ordered for name in row)))
    extras = [*settings["metrics"], *["tasks"] * bool(settings.get("per_task"))]
    extended = any(name.startswith("cost_") for name in per_type)
    measures = [name for name in MEASURES if name != "floor"] + list(COSTS) if extended else MEASURES
    physical = [name for name in PHYSICAL if name not in extras and any(name in row for row in ordered)]
    table = pd.DataFrame(ordered, columns=[*keys, *measures, *physical, *per_type, *extras])
    if extended:  # a family or a sweep may have plain scenarios too
        nothing = 0 * table["makespan"]
        table = table.fillna({"cost": table["makespan"], "energy": nothing, "missed": nothing})
    table["overloaded"] = table["overloaded"].eq(True)

    # Where seeds share a network, as all do on a file, an interval must not count it twice.
    if settings["scenario"].startswith("file ") and "scenario" not in settings["sweep"]:
        topologies = pd.Series("", table.index)
    else:
        topologies = pd.Series([row.get("checks", {}).get("topology", row["network"]) for row in ordered])
    first_seeds = table["network"].groupby(topologies.astype(str)).transform("min")
    if (first_seeds != table["network"]).any():
        table["topology"] = first_seeds
    return table
