"""Tone mapping as a step of a training pipeline: N×3×H×W tensors in and out, shared through DLPack.

With PyTorch, a GPU and the `cuda` back end, the pixels never leave the device. Without PyTorch, NumPy plays
its part.
"""

import gpu_tonemap as gt
from gpu_tonemap.synthetic import render_room

try:
    import torch as xp

    device = "cuda" if xp.cuda.is_available() and "cuda" in gt.backends() else "cpu"
except ImportError:
    import numpy as xp

    device = "cpu"


def loader(batches=3, size=4):
    """Stands for a DataLoader of HDR crops."""
    room = xp.moveaxis(xp.asarray(render_room(320, 180).radiance, device=device), 2, 0)
    for batch in range(batches):
        lefts = range(batch * 10, 192, 192 // size)
        yield xp.stack([room[:, 26:154, left : left + 128] for left in lefts])


def tonemapped(batch):
    """Display-linear floats. Moving the channel axis makes a view, which the kernels read as it is."""
    pictures = gt.tonemap_batch(xp.moveaxis(batch, 1, 3), dtype="float32")
    return xp.moveaxis(xp.stack([xp.from_dlpack(picture) for picture in pictures]), 3, 1)


for hdr in loader():
    sdr = tonemapped(hdr)
    print(
        f"{tuple(sdr.shape)} on {device}: the peak goes from {float(hdr.max()):.1f} to {float(sdr.max()):.2f}"
    )
