"""The largest inputs that are accepted."""

from offload_env._errors import InputError

MAX_NODES = 100_000
MAX_LINKS = 1_000_000
MAX_TYPES = 64
MAX_FILE_BYTES = 200_000_000
MAX_NESTING = 64
MAX_PROCESSORS = 4096
# These keep slots and counts inside the engine's 32-bit fields, and biases inside float32.
MAX_HORIZON = 1_000_000_000
MAX_RATE = 100_000_000
MIN_RATE = 1e-9


def check_count(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"too many {things}: at least {count:,}, and the limit is {limit:,}")
