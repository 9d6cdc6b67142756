"""Plumbing that edge-offload's own packages share. It is outside the compatibility promise.

Nothing here knows the model: it checks arguments, writes files whole, and shows progress.
"""

from offload_env.agents._reading import HIDES_CONFLICTS
from offload_env.engine._random import uniform_draws
from offload_env.rendering._figures import add_legend, line_styles, log_scale, new_figure, save_figure
from offload_env.support._atomic import replacing, write_text
from offload_env.support._cluster import ray_cluster
from offload_env.support._errors import (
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
from offload_env.support._folders import exclusive, read_versioned, require_same, versions, write_csv
from offload_env.support._graphs import adjacency, both_ways, incidence, pairs_within
from offload_env.support._memory import available_bytes, require_memory
from offload_env.support._moved import keep_paths
from offload_env.support._platform import for_console, quoted
from offload_env.support._progress import progress_bar
from offload_env.support._seeds import stream_key
from offload_env.support._user_code import (
    as_value,
    describe_failure,
    is_library,
    load_object,
    name_of,
    one_torch_thread,
    split_spec,
)

__all__ = [
    "HIDES_CONFLICTS",
    "add_legend",
    "adjacency",
    "amount",
    "as_value",
    "available_bytes",
    "both_ways",
    "describe_failure",
    "exclusive",
    "flag",
    "for_console",
    "has_extra",
    "incidence",
    "is_library",
    "keep_paths",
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
    "ray_cluster",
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
