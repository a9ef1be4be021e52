"""Small pictures with known highlights, and a small display."""

from dataclasses import replace

import numpy as np

import gpu_tonemap as gt


def spotted(ground=0.8, spot=2, shape=(60, 80)):
    """Linear grey with one white square."""
    picture = np.full((*shape, 3), ground, np.float32)
    picture[20 : 20 + spot, 30 : 30 + spot] = 1
    return picture


def glossy(seed, shape=(45, 83)):
    """Linear grey in exact 16-bit levels: noise, and blobs of several sizes."""
    random = np.random.default_rng(seed)
    y, x = np.indices(shape)
    light = random.uniform(0.7, 0.85, shape)
    for _ in range(5):
        distance = np.hypot(y - random.uniform(0, shape[0]), x - random.uniform(0, shape[1]))
        light += random.uniform(0.1, 0.25) * np.exp(-((distance / random.uniform(1, 4)) ** 2))
    return (np.rint(np.minimum(light, 1) * 65535) / 65535).astype(np.float32)


def small_display(**changes):
    sizes = {"width": 83, "height": 50, "columns": 12, "rows": 7, "core_sigma": 6, "halo_sigma": 20}
    return replace(gt.display.load_profile("thesis"), **sizes | changes)
