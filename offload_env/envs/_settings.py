"""The arguments that every face of the environment takes."""

import dataclasses
from typing import Any

from offload_env._errors import InputError, flag, one_of, whole
from offload_env.envs._controls import CONTROLS
from offload_env.scenario._source import ScenarioLike, Source

RENDER_MODES = ["rgb_array", "human", "ansi"]


@dataclasses.dataclass
class Settings:
    scenario: ScenarioLike = "paper"
    control: str = "schedule"
    network_seed: int = 0
    load: float | None = None
    horizon: int | None = None
    server_speed: float = 1.0
    nodes: int | None = None
    pad: bool = False
    resample_network: bool = False
    observe_conflicts: bool = False
    record_jobs: bool = True
    render_mode: str | None = None

    def __post_init__(self) -> None:
        one_of("control", self.control, CONTROLS)
        if self.render_mode is not None:
            one_of("render_mode", self.render_mode, RENDER_MODES)
        for name in ("pad", "resample_network", "observe_conflicts", "record_jobs"):
            setattr(self, name, flag(name, getattr(self, name)))
        self.network_seed = whole("network_seed", self.network_seed)
        self.pad |= self.resample_network
        self.source = Source(self.scenario, self.load, self.horizon, self.server_speed, self.nodes)
        if self.resample_network and not self.source.is_preset:
            raise InputError("resample_network needs a preset; a scenario file or object has one network")

    @classmethod
    def parse(cls, arguments: dict[str, Any]) -> "Settings":
        for name in arguments:
            one_of("argument", name, [field.name for field in dataclasses.fields(cls)])
        return cls(**arguments)
