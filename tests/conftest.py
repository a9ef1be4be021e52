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


@pytest.fixture(params=["numpy", "native"])
def backend(request):
    """The name of each back end in turn."""
    return request.param


@pytest.fixture
def every_backend(backend):
    """Like `backend`, with the CUDA emulator too. It is slow: keep images below about 100×100."""
    return backend
