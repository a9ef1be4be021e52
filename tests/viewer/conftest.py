import pytest

from gpu_tonemap.viewer import open_session
from gpu_tonemap.viewer.camera import Rect
from tests.viewer.support import settle


@pytest.fixture
def start():
    """Opens a session on a canvas of 64×48, the size of `picture()`, and closes it after the test."""
    sessions = []

    def opened(image, operator="drago", *, backend="native", canvas=(64, 48), **parameters):
        sessions.append(open_session(image, operator, parameters, backend))
        sessions[-1].canvas = Rect(0, 0, *canvas)
        return settle(sessions[-1])

    yield opened
    for session in sessions:
        session.close()
