"""Reference policies for EdgeOffload-v0, and paired comparisons with them."""

from offload_baselines import examples, mwis
from offload_baselines._builtin import BUILT_IN, get_policy
from offload_baselines._policy import Policy
from offload_baselines.evaluation._evaluate import PolicyError, evaluate, load_results
from offload_baselines.evaluation._report import write_report
from offload_baselines.evaluation._summary import summarize

__all__ = [
    "BUILT_IN",
    "Policy",
    "PolicyError",
    "evaluate",
    "examples",
    "get_policy",
    "load_results",
    "mwis",
    "summarize",
    "write_report",
]
