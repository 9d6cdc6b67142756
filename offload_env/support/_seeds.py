"""Turns seeds into random streams. What they give is part of the compatibility promise."""

import hashlib
from typing import Any

import numpy as np

FIRST_TRAINING_NETWORK = 1000


def stream_key(purpose: str, *seeds: int) -> int:
    """64 bits that are independent for every purpose and every tuple of seeds."""
    label = ":".join([purpose, *map(str, seeds)]).encode()
    return int.from_bytes(hashlib.blake2b(label, digest_size=8).digest(), "little")


def stream(purpose: str, *seeds: int) -> np.random.RandomState:
    # NumPy freezes RandomState's methods for good; Generator's may change between releases.
    return np.random.RandomState(np.random.PCG64(stream_key(purpose, *seeds)))


def draw_seed(rng: np.random.Generator, least: int = 0) -> int:
    """A seed below 2**31, by Lemire's method. It uses only what NumPy promises never to change."""
    span, raw = 2**31 - least, np.random.RandomState(rng.bit_generator)
    while True:
        product = int(raw.randint(2**32, dtype=np.uint32)) * span
        if product % 2**32 >= 2**32 % span:
            return least + (product >> 32)


def uniform(rng: np.random.RandomState, low: float, high: float, shape: Any = None) -> Any:
    """`rng.uniform` fuses its multiplication and addition on some processors, which changes the last bit."""
    return low + (high - low) * rng.random_sample(shape)
