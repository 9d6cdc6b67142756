"""What all generators share: their fields are their parameters."""

import dataclasses
from typing import Any, ClassVar, Self

from offload_env.families._family import Family
from offload_env.formats._defaults import USUAL_HORIZON
from offload_env.formats._scenario import Scenario, as_scenario
from offload_env.scenario._variations import with_load
from offload_env.support._errors import one_of, whole


class Parametric(Family):
    """A frozen dataclass that draws scenarios."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __call__(self, network_seed: int, instance: int = 0) -> Scenario:
        """The scenario that an environment plays for this pair of seeds."""
        drawn = self.episodes(whole("network_seed", network_seed))(whole("instance", instance), None)
        return as_scenario(drawn, _tasks=with_load(drawn._tasks, self.load))

    @property
    def label(self) -> str:
        values = [(each, getattr(self, each.name)) for each in dataclasses.fields(self)]
        named = [
            f"{each.name}={value!r}" for each, value in values if not each.metadata or value != each.default
        ]
        return f"{type(self).__qualname__}({', '.join(named)})"

    @property
    def parameters(self) -> set[str]:
        return set(self.__dataclass_fields__)

    def usual_horizon(self) -> int:
        return USUAL_HORIZON

    def varied(self, parameters: dict[str, Any]) -> Self:
        for name in parameters:
            one_of("scenario argument", name, ["horizon", "server_speed", *self.__dataclass_fields__])
        return dataclasses.replace(self, **parameters)
