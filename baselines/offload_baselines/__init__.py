"""Reference policies for EdgeOffload-v0, and paired comparisons with them."""

from offload_baselines import examples, mwis
from offload_baselines._builtin import BUILT_IN, get_policy
from offload_baselines._match import PolicyError, film, play
from offload_baselines._policy import Policy
from offload_baselines.evaluation._evaluate import evaluate, load_results
from offload_baselines.evaluation._report import write_report
from offload_baselines.evaluation._summary import summarize
from offload_baselines.evaluation._sweep import Sweep
from offload_baselines.evaluation._tables import print_summary

__all__ = [
    "BUILT_IN",
    "Policy",
    "PolicyError",
    "Sweep",
    "evaluate",
    "examples",
    "film",
    "get_policy",
    "load_results",
    "mwis",
    "play",
    "print_summary",
    "summarize",
    "write_report",
]
