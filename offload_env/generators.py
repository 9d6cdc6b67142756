"""Generators of random scenarios. `PRESETS` maps each preset's name to the generator that it is."""

from offload_env.families._cell import Cell
from offload_env.families._generators import Geometric, Tiered
from offload_env.families._mobile import Mobile
from offload_env.families._presets import PRESETS
from offload_env.families._wireless import Wireless

__all__ = ["PRESETS", "Cell", "Geometric", "Mobile", "Tiered", "Wireless"]
