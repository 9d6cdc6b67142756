"""The arguments of a scenario, for a function or command that should take them all."""

from offload_env.families._arguments import SCENARIO_ARGUMENTS, Argument, ScenarioArguments, taking

__all__ = ["SCENARIO_ARGUMENTS", "Argument", "ScenarioArguments", "taking"]
