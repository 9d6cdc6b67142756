"""A connection to a Ray cluster."""

import contextlib
import logging
import socket
from collections.abc import Iterator
from typing import Any

from offload_env.support._errors import InputError, require_extra


@contextlib.contextmanager
def ray_cluster(address: str, feature: str) -> Iterator[Any]:
    """Yields the module `ray`, connected. A connection that the user has made is used, and stays open."""
    require_extra("cluster", feature)
    import ray

    ours = not ray.is_initialized()
    if ours:
        _connect(ray, address)
    try:
        yield ray
    except ray.exceptions.RayError as error:
        cause = str(error).strip().splitlines()[-1]
        raise InputError(
            f"Ray at {address} failed; is edge-offload installed on every node? {cause}"
        ) from error
    finally:
        if ours:
            ray.shutdown()


def _connect(ray: Any, address: str) -> None:
    host, _, port = address.removeprefix("ray://").rpartition(":")
    try:
        if address not in ("auto", "local"):  # Ray itself retries a wrong address for many minutes
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"no Ray cluster answers at {address!r} (HOST:PORT or auto inside it, ray://HOST:10001 "
            f"outside): {error}"
        ) from None
