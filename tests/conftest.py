import os

import pytest
from hypothesis import HealthCheck, settings

from offload_env.internal import has_extra

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "extra(name): needs that optional extra")


def pytest_runtest_setup(item):
    for marker in item.iter_markers("extra"):
        if not has_extra(marker.args[0]):
            pytest.skip(f"needs the extra {marker.args[0]}")
