"""Reference policies for EdgeOffload-v0, and paired comparisons with them."""

from offload_baselines import examples, mwis, variants
from offload_baselines._builtin import BUILT_IN, get_policy, label_of
from offload_baselines._match import PolicyError
from offload_baselines._policy import Policy
from offload_baselines._watching import explore, film, play
from offload_baselines.evaluation._evaluate import evaluate, load_results
from offload_baselines.evaluation._report import write_report
from offload_baselines.evaluation._summary import summarize
from offload_baselines.evaluation._sweep import Sweep
from offload_baselines.evaluation._tables import print_summary
from offload_baselines.suite._benchmark import benchmark
from offload_baselines.suite._print import print_scores
from offload_baselines.suite._tasks import SUITES, TASKS
from offload_baselines.yardsticks._bound import bound
from offload_baselines.yardsticks._capacity import capacity, sustained_load
from offload_env import Rule

__all__ = [
    "BUILT_IN",
    "SUITES",
    "TASKS",
    "Policy",
    "PolicyError",
    "Rule",
    "Sweep",
    "benchmark",
    "bound",
    "capacity",
    "evaluate",
    "examples",
    "explore",
    "film",
    "get_policy",
    "label_of",
    "load_results",
    "mwis",
    "play",
    "print_scores",
    "print_summary",
    "summarize",
    "sustained_load",
    "variants",
    "write_report",
]
