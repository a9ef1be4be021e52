"""What the local operators promise beyond the walk over the whole registry."""

import pytest

import gpu_tonemap as gt
from tests.local.scenes import window

LOCAL = [name for name, operator in gt.operators().items() if operator.kind == "local" and name != "meylan"]


def difference(first, second):
    return abs(first.astype(int) - second)


@pytest.mark.parametrize("operator", LOCAL)
def test_back_ends_agree(every_backend, operator):
    image = window(21, 37)
    reference = gt.tonemap(image, operator, backend="numpy")
    assert difference(gt.tonemap(image, operator, backend=every_backend), reference).max() <= 1
