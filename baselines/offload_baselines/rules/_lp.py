"""joint_LP: static routing and computing rates from a linear program.

Tasks of one type share their costs and constraints, so the program is solved per type. Splitting each
task at every node in its type's proportions gives an optimum of the per-task program, which is about
fifty times larger on the paper's networks.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from offload_env import InputError, Scenario
from offload_env.model import StaticRoutes

_INFEASIBLE = 2


def link_capacities(scenario: Scenario) -> np.ndarray:
    """psi: a link's rate over its conflict degree."""
    degrees = np.bincount(scenario.conflicts.ravel(), minlength=len(scenario.links))
    return scenario.link_rates / np.maximum(degrees, 1)


def demands(scenario: Scenario) -> np.ndarray:
    """(N, C) jobs per slot. A burst counts with its rate while it lasts, and a trace with its mean."""
    tasks = scenario.tasks
    rates = tasks.rates.copy()
    for task, trace in tasks.traces.items():
        rates[task] = trace.mean()
    demand = np.zeros_like(scenario.service_rates)
    np.add.at(demand, (tasks.sources, tasks.types), rates)
    return demand


def solve_plan(scenario: Scenario) -> StaticRoutes | None:
    """The rates of computing and of sending, or None if the program is infeasible."""
    links, service = scenario.links, scenario.service_rates
    nodes, types = service.shape
    arcs = links.size  # arc 2e + d is link e in direction d
    psi = np.repeat(link_capacities(scenario), 2)
    time_per_job = np.divide(1, service, out=np.zeros_like(service), where=service > 0).ravel()

    def ends(node_of_arc: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((np.ones(arcs), (node_of_arc, np.arange(arcs))), shape=(nodes, arcs))

    def summed_over_types(rows: int) -> sparse.sparray:
        return sparse.kron(sparse.eye_array(rows), np.ones((1, types)), "csr")

    outflow = sparse.kron(ends(links.ravel()) - ends(links[:, ::-1].ravel()), sparse.eye_array(types))
    utilisation = summed_over_types(nodes) @ sparse.diags_array(time_per_job)
    upper = np.concatenate([np.full(arcs * types, np.inf), service.ravel()])
    result = linprog(
        np.concatenate([np.repeat(1 / psi, types), time_per_job]),
        A_ub=sparse.block_diag([summed_over_types(arcs), utilisation]),
        b_ub=np.concatenate([psi, np.ones(nodes)]),
        A_eq=sparse.hstack([outflow, sparse.eye_array(nodes * types)]),
        b_eq=demands(scenario).ravel(),
        bounds=np.column_stack([np.zeros_like(upper), upper]),
        method="highs",
    )
    if result.status == _INFEASIBLE:
        return None
    if not result.success:
        raise RuntimeError(f"HiGHS could not solve joint_LP's program: {result.message}")
    flows, computing = np.split(np.maximum(result.x, 0), [arcs * types])
    return StaticRoutes(computing.reshape(nodes, types), flows.reshape(-1, 2, types))


def plan_routes(scenario: Scenario) -> StaticRoutes | None:
    if scenario.features.costs:
        raise InputError("joint_lp's program describes plain jobs only, and this scenario has types or power")
    if scenario.features.changes:
        raise InputError("joint_lp's program describes a static network, and this one's links change")
    for part in [part for part in ("radios", "link_sharing", "radio") if getattr(scenario.features, part)]:
        raise InputError(f"joint_lp's program does not model {part}, which this scenario has")
    plan = solve_plan(scenario)
    if plan is None:
        return None
    # A rate below the solver's tolerance can leave a node without a plan. There, jobs go downhill in B.
    links, bias = scenario.links, scenario.bias
    planned = plan.computing.copy()
    np.add.at(planned, links, plan.sending)
    computes = scenario.service_rates > 0
    downhill = (bias[links] > bias[links[:, ::-1]]) & ((planned == 0) & ~computes)[links]
    return StaticRoutes(plan.computing + ((planned == 0) & computes), plan.sending + downhill)
