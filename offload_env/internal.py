"""Plumbing that edge-offload's own packages share. It is outside the compatibility promise.

Nothing here knows the model: it checks arguments, writes files whole, and shows progress.
"""

from offload_env._atomic import replacing, write_text
from offload_env._errors import (
    amount,
    flag,
    has_extra,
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
from offload_env._progress import progress_bar
from offload_env._user_code import (
    describe_failure,
    is_library,
    load_object,
    one_torch_thread,
    split_spec,
)
from offload_env.rendering._figures import add_legend, line_styles, log_scale, new_figure, save_figure
from offload_env.scenario._interference import pairs_within
from offload_env.scenario._seeds import stream_key

__all__ = [
    "add_legend",
    "adjacency",
    "amount",
    "available_bytes",
    "both_ways",
    "describe_failure",
    "exclusive",
    "flag",
    "has_extra",
    "incidence",
    "is_library",
    "line_styles",
    "load_object",
    "log_scale",
    "new_figure",
    "one_of",
    "one_torch_thread",
    "pairs_within",
    "printable",
    "progress_bar",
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
    "versions",
    "whole",
    "write_csv",
    "write_text",
]
