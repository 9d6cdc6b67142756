"""The tables and outputs of batteries."""

from typing import Annotated

import numpy as np

from offload_env.engine._tables import Output, record

EPISODE = {"batteries": "i8", "flat_slots": "i8"}  # how many there are; summed over them
BATTERY = record(capacity="f8", harvest="f8", charge="f8", node="u4", is_flat="?")


class BatteryTables:
    batteries: Annotated[np.ndarray, BATTERY, 1]


FIELDS = {
    "battery": Output("N", "batteries", fixed=lambda scenario, _: scenario.batteries[:, 0]),
    "harvest": Output("N", "batteries", fixed=lambda scenario, _: scenario.batteries[:, 1]),
    "charge": Output("N", "batteries"),
    "debt": Output("N", "batteries"),
}
