"""Settings for the tests and for the examples in docstrings."""

import os

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test marked long_after_first, every case but the first is long."""
    seen = set()
    for item in items:
        if item.get_closest_marker("long_after_first"):
            if (function := item.nodeid.partition("[")[0]) in seen:
                item.add_marker("long")
            seen.add(function)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
