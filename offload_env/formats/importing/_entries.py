"""The nodes and links of a scenario's document. A seeded rule fills in what the file does not say."""

from typing import Any

import numpy as np

from offload_env.formats._defaults import LINK_RATES, LINK_STD
from offload_env.formats.importing import _binning, _clean, _roles
from offload_env.formats.importing._ground import Ground
from offload_env.formats.importing._options import Options
from offload_env.formats.importing._topology import ImportReport, warn
from offload_env.scenario._parts import ROLES
from offload_env.support._seeds import stream, uniform


def node_entries(
    ground: Ground, arrivals: _binning.Traces, options: Options, report: ImportReport
) -> list[dict[str, Any]]:
    nodes, kinds = ground.graph.nodes, 1 + max((kind for _, kind in arrivals), default=0)
    roles = _roles.assign_roles(
        ground.graph, ground.ledger, {source for source, _ in arrivals}, options, report
    )
    service = _roles.service_rates(nodes, roles, kinds, stream("service", options.seed), report)
    ground.ledger.take("computing", "servicerate", "servicerates", "processors")
    return [
        {
            "id": node.id,
            "role": ROLES[role],
            "service_rates": rates,
            "processors": node.attributes.get("processors"),
        }
        | ({"position": position} if position[0] == position[0] else {})
        for node, role, rates, position in zip(nodes, roles, service, ground.positions.tolist(), strict=True)
    ]


def link_entries(
    graph: _clean.Graph,
    pairs: list[tuple[str, str]],
    traces: _binning.Traces,
    options: Options,
    report: ImportReport,
) -> list[dict[str, Any]]:
    rates = graph.rates.copy()
    for link, trace in traces.items():
        rates[link] = max(trace.mean(), 1 / len(trace))
    unknown = np.isnan(rates)
    if np.isnan(graph.rates).all() and unknown.any():
        rates[unknown] = uniform(stream("link rates", options.seed), *LINK_RATES, len(rates)).round(3)[
            unknown
        ]
        report.assumed.append(f"link rates, drawn from U{LINK_RATES}")
    elif unknown.any():
        rates[unknown] = median = np.median(rates[~unknown])
        names = ["-".join(pairs[link]) for link in np.flatnonzero(unknown)]
        warn(report, names, "link(s) without a rate", f"given the median, {median:g}")
    # Below three deviations, clipping and rounding would shift the mean.
    stds = np.where(np.isnan(graph.stds), np.where(rates >= 3 * LINK_STD, LINK_STD, 0), graph.stds)
    if np.isnan(graph.stds).any() and not options.air:
        report.assumed.append(
            f"link rates vary with std {LINK_STD:g}, or with none below a rate of {3 * LINK_STD:g}"
        )
    return [
        {
            "source": source,
            "target": target,
            "rate": rate,
            "std": std,
            "trace": traces[link].tolist() if link in traces else None,
        }
        for link, ((source, target), rate, std) in enumerate(
            zip(pairs, rates.tolist(), stds.tolist(), strict=True)
        )
    ]
