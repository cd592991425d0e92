import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def pyplot():
    """matplotlib's pyplot, with every figure closed afterwards."""
    plt = pytest.importorskip("matplotlib.pyplot")
    yield plt
    plt.close("all")
