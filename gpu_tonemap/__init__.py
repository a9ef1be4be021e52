"""HDR tone mapping, expansion, exposure merging and image difference.

Floats are linear light (Rec. 709 primaries, D65, 1.0 is diffuse white); integers are sRGB-encoded.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gpu_tonemap.errors import Error

if TYPE_CHECKING:
    from gpu_tonemap.io import read, write

__all__ = ["Error", "read", "write"]

# Each name is imported on first use, so that `gpu-tonemap --help` does not wait for NumPy.
_HOMES = {
    "read": "gpu_tonemap.io",
    "write": "gpu_tonemap.io",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
