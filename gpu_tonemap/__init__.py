"""HDR tone mapping, expansion, exposure merging and image difference.

Floats are linear light (Rec. 709 primaries, D65, 1.0 is diffuse white); integers are sRGB-encoded.
"""

from gpu_tonemap.errors import Error

__all__ = ["Error"]
