import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def images():
    """The folder of real test images."""
    folder = os.environ.get("GPU_TONEMAP_TEST_IMAGES")
    if not folder:
        pytest.skip("GPU_TONEMAP_TEST_IMAGES does not name a folder of real images")
    return Path(folder)
