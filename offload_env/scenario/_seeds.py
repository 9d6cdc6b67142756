"""Turns seeds into random streams. What they give is part of the compatibility promise."""

import hashlib

import numpy as np

FIRST_TRAINING_NETWORK = 1000


def stream_key(purpose: str, *seeds: int) -> int:
    """64 bits that are independent for every purpose and every tuple of seeds."""
    label = ":".join([purpose, *map(str, seeds)]).encode()
    return int.from_bytes(hashlib.blake2b(label, digest_size=8).digest(), "little")


def stream(purpose: str, *seeds: int) -> np.random.RandomState:
    # NumPy freezes RandomState's methods for good; Generator's may change between releases.
    return np.random.RandomState(np.random.PCG64(stream_key(purpose, *seeds)))
