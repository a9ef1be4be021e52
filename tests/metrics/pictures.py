"""Pictures from formulas, which stay the same whatever else changes."""

import numpy as np


def waves(height, width):
    """HDR, with detail at every scale and about four decades of range."""
    y, x, channel = np.ogrid[:height, :width, :3]
    stops = 4 * np.sin(x / 47 + channel / 3) * np.cos(y / 31) + np.sin(x * y / 900) + 0.4 * np.sin(x + 2 * y)
    return np.exp2(stops + 3 * (x > 2 * y)).astype(np.float32)


def rendering(hdr, gain):
    return np.rint(255 * np.minimum(gain * hdr.astype(float), 1) ** (1 / 2.2)).astype(np.uint8)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).random(shape, np.float32)
