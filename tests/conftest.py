import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("BINMAP_EXAMPLES", "100")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real():
    """The folder of public data, with its `expected.json`."""
    if not os.environ.get("BINMAP_REAL_DATA"):
        pytest.skip("BINMAP_REAL_DATA is not set")
    return Path(os.environ["BINMAP_REAL_DATA"]).resolve()


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty current folder."""
    monkeypatch.chdir(tmp_path)
