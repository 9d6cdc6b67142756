"""How the tables of an episode, and the fields of its observations and infos, are declared."""

from collections.abc import Callable
from typing import Any, NamedTuple, get_type_hints

import numpy as np

SHARED = (
    "shared"  # marks a table that nothing ever writes into: a new episode gets a new one. Forks share it.
)


class Output(NamedTuple):
    """A field of the observation or of the info. Unless it is `fixed`, a step writes `world.out_NAME`.

    Attributes:
        axes: N nodes, E links, C types, M clients, S servers, K conflicts, or a number; as in "N C" or "E
            2C".
        needs: The features, control and opt-ins without which it is absent.
        high: What its values count, if they are indices or masks.
        fixed: Gives its unpadded values when an episode begins, from the scenario and the World.
        is_rewritten: It begins as `fixed`, and a step may write it later.
    """

    axes: str
    needs: str = ""
    dtype: type[np.number] = np.float32
    high: str = ""
    fixed: Callable[[Any, Any], Any] | None = None
    is_rewritten: bool = False


def record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


def tables_of(owner: type) -> dict[str, tuple[int, np.dtype, int]]:
    """Per annotated table: its row in a directory, its element type and its dimensions."""
    hints = get_type_hints(owner, include_extras=True)
    notes = {name: hint.__metadata__ for name, hint in hints.items() if hasattr(hint, "__metadata__")}
    return {name: (row, np.dtype(each[0]), each[1]) for row, (name, each) in enumerate(notes.items())}


QUEUE = record(length="i8", bias="f8", head="u4", tail="u4")  # length counts jobs
