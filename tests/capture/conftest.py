import cv2
import pytest

import gpu_tonemap as gt
from tests.capture.camera import exposed


@pytest.fixture(scope="session")
def photo(images):
    """A real photograph by name, exposed for the middle of TIMES, with a long side of `side`."""

    def load(name, side=400):
        scene = gt.read(images / "photos" / f"{name}.exr")
        scale = side / max(scene.shape)
        return exposed(cv2.resize(scene, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA))

    return load
