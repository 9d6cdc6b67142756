"""The largest inputs that are accepted."""

from offload_env.support._errors import InputError, TooLargeError

MAX_NODES = 100_000
MAX_LINKS = 1_000_000
MAX_TYPES = 64
MAX_LOG_ROWS = 2_000_000  # of a trace or a movement log
MAX_CONTACTS = 8_000_000  # of a movement log: the links in range, summed over its changes
MAX_PROCESSORS = 4096
MAX_PACKETS = 1_000_000  # in a job or a result
MAX_RESULT_QUEUES = 10_000_000
# These keep slots and counts inside the engine's 32-bit fields, and biases inside float32.
MAX_HORIZON = 1_000_000_000
MAX_RATE = 100_000_000
MIN_RATE = 1e-9


def check_count(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"too many {things}: at least {count:,}, and the limit is {limit:,}")


def check_result_queues(nodes: int, clients: int) -> None:
    if nodes * clients > MAX_RESULT_QUEUES:
        raise TooLargeError(
            f"results need a queue per client at every node, which is {nodes * clients:,} for {nodes:,} "
            f"nodes and {clients:,} clients, and the limit is {MAX_RESULT_QUEUES:,}; use fewer nodes or "
            "clients, or no result"
        )
