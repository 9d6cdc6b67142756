import os

import pytest
from hypothesis import HealthCheck, settings

from offload_env import import_topology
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
    config.addinivalue_line("markers", "long: runs under `make long`, and not under `make test`")


def pytest_runtest_setup(item):
    for marker in item.iter_markers("extra"):
        if not has_extra(marker.args[0]):
            pytest.skip(f"needs the extra {marker.args[0]}")


@pytest.fixture
def read(tmp_path):
    """Imports a file with this content. Returns the scenario as a document, and the report."""

    def read(content, **options):
        for name in options.keys() & {"arrivals", "link_rates", "sites"}:
            (tmp_path / name).write_text(options[name])
            options[name] = tmp_path / name
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        scenario, report = import_topology(tmp_path / "file", **options)
        return scenario.to_dict(), str(report)

    return read
