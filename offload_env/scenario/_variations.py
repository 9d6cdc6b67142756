"""A scenario, or a part of one, with another server speed, load or horizon."""

from dataclasses import replace

import numpy as np

from offload_env.scenario._data import ScenarioData
from offload_env.scenario._limits import MAX_RATE, MIN_RATE
from offload_env.scenario._parts import SERVER, Network, Tasks
from offload_env.support._errors import InputError


def with_server_speed(network: Network, speed: float) -> Network:
    if speed == 1:
        return network
    rates = network.service_rates * np.where(network.roles == SERVER, speed, 1.0)[:, None]
    used = rates[network.service_rates > 0]
    if used.min() < MIN_RATE or used.max() > MAX_RATE:
        raise InputError(f"server_speed={speed:g} takes a service rate outside {MIN_RATE:g} to {MAX_RATE:g}")
    return replace(network, service_rates=rates)


def with_load(tasks: Tasks, load: float) -> Tasks:
    factors = np.full(len(tasks.rates), load)
    factors[list(tasks.traces)] = 1
    rates = tasks.rates * factors
    if rates.max(initial=0) > MAX_RATE:
        raise InputError(f"load={load:g} takes an arrival rate above the limit of {MAX_RATE:g} jobs a slot")
    return replace(tasks, rates=rates)


def with_horizon(scenario: ScenarioData, horizon: int) -> ScenarioData:
    def cut(traces: dict[int, np.ndarray], part: str, key: str = "trace") -> dict[int, np.ndarray]:
        for index, trace in traces.items():
            if len(trace) < horizon:
                raise InputError(f"horizon={horizon}, but {part}[{index}].{key} has only {len(trace)} slots")
        return {index: trace[:horizon] for index, trace in traces.items()}

    channels, tasks = scenario._channels, scenario._tasks
    fadings = channels.fadings and cut(channels.fadings, "links", "fading")
    return replace(
        scenario,
        horizon=horizon,
        _channels=replace(channels, traces=cut(channels.traces, "links"), fadings=fadings),
        _tasks=replace(tasks, traces=cut(tasks.traces, "tasks"), sizes=tasks.sizes_between(0, horizon)),
    )
