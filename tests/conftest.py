import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")

# Test workers already fill the cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1)


@pytest.fixture(scope="session")
def real_logs():
    folder = Path(__file__).resolve().parents[2] / "shared" / "logs"
    if not folder.is_dir():
        pytest.skip("the real logs are not distributed with pynmr (expected in ../shared/logs)")
    return folder
