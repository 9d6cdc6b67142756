"""Plumbing that edge-offload's own packages share. It is outside the compatibility promise.

Nothing here knows the model: it checks arguments, writes files whole, and shows progress.
"""

from offload_env._atomic import replacing, write_text
from offload_env._errors import (
    amount,
    flag,
    has_extra,
    no_effect,
    one_of,
    printable,
    require_extra,
    shown,
    suggestion,
    whole,
)
from offload_env._folders import exclusive, read_versioned, require_same, versions, write_csv
from offload_env._graphs import adjacency, both_ways, incidence
from offload_env._memory import available_bytes, require_memory
from offload_env._platform import for_console, quoted
from offload_env._progress import progress_bar
from offload_env._user_code import (
    describe_failure,
    is_library,
    load_object,
    name_of,
    one_torch_thread,
    split_spec,
)
from offload_env.agents._reading import HIDES_CONFLICTS
from offload_env.engine._random import uniform_draws
from offload_env.rendering._figures import add_legend, line_styles, log_scale, new_figure, save_figure
from offload_env.scenario._interference import pairs_within
from offload_env.scenario._seeds import stream_key

__all__ = [
    "HIDES_CONFLICTS",
    "add_legend",
    "adjacency",
    "amount",
    "available_bytes",
    "both_ways",
    "describe_failure",
    "exclusive",
    "flag",
    "for_console",
    "has_extra",
    "incidence",
    "is_library",
    "line_styles",
    "load_object",
    "log_scale",
    "name_of",
    "new_figure",
    "no_effect",
    "one_of",
    "one_torch_thread",
    "pairs_within",
    "printable",
    "progress_bar",
    "quoted",
    "read_versioned",
    "replacing",
    "require_extra",
    "require_memory",
    "require_same",
    "save_figure",
    "shown",
    "split_spec",
    "stream_key",
    "suggestion",
    "uniform_draws",
    "versions",
    "whole",
    "write_csv",
    "write_text",
]
