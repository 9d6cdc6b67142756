"""A family gives a scenario for every pair of seeds."""

from collections.abc import Callable
from typing import Any

from offload_env.scenario._data import ScenarioData
from offload_env.scenario._sizes import Sizes, highest_degree, sizes_of
from offload_env.support._errors import InputError

# Gives one network's scenario at load 1, from an instance and a horizon (None: its own).
Episodes = Callable[[int, int | None], ScenarioData]


class Family:
    load: float = 1.0  # unless the user gives one
    count: int | None = None  # of different networks, where they are known to be few
    spec: str | None = None  # what names it on the command line

    @property
    def label(self) -> str:
        """Its name in messages and tables."""
        raise NotImplementedError

    @property
    def identity(self) -> str:
        """What a sweep's record calls it."""
        return self.label

    @property
    def parameters(self) -> set[str]:
        """Those of its own that it takes by name."""
        return set()

    def usual_horizon(self) -> int | None:
        """None where each scenario has its own."""
        return None

    def episodes(self, network_seed: int) -> Episodes:
        raise NotImplementedError

    def largest(self, *, conflicts: bool, horizon: int | None = None) -> Sizes:
        """Places enough for its networks. The horizon matters where nodes meet more others with time."""
        samples = [sizes_of(scenario, conflicts=conflicts) for scenario in self.samples()]
        return Sizes(*map(self._bound, zip(*samples, strict=True)))._replace(types=samples[0].types)

    def largest_degree(self) -> int:
        return self._bound(tuple(highest_degree(scenario._network) for scenario in self.samples()))

    def samples(self) -> list[ScenarioData]:
        """All networks or, of an endless family, always the same 32: so padding never depends on a seed."""
        networks, failures = [], []
        for seed in range(self.count) if self.count else (*range(10), *range(1000, 1022)):
            try:
                networks.append(self.episodes(seed)(0, None))
            except InputError as error:  # it is raised again if that network is ever played
                failures.append(error)
        if not networks:
            raise failures[0]
        return networks

    def _bound(self, seen: tuple[int, ...]) -> int:
        return max(seen) + (0 if self.count else (3 * (max(seen) - min(seen)) + 1) // 2)

    def varied(self, parameters: dict[str, Any]) -> "Family":
        """With other values for its own parameters, such as `nodes`."""
        raise InputError(
            f"{self.label} has no parameter {next(iter(parameters))!r}; presets and generators have them, "
            "and so has a function that takes such an argument"
        )
