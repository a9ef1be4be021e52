"""Photograph the built-in scene three times by hand while a ball rolls through it, and merge the frames."""

import numpy as np
from scipy import ndimage

import gpu_tonemap as gt
from gpu_tonemap.synthetic import render_room

scene = render_room(640, 360).radiance
scene = scene * (0.1 / np.median(scene))
rows, columns = np.ogrid[:360, :640]
noise = np.random.default_rng(1)


def photograph(time, ball_x, shake, degrees):
    light = np.where(np.hypot(columns - ball_x, rows - 300)[..., None] < 18, [0.3, 0.04, 0.02], scene)
    signal = np.clip(light * time, 0, 1) ** (1 / 2.2)
    signal = ndimage.rotate(signal, degrees, reshape=False, order=1, mode="nearest")
    signal = ndimage.shift(signal, (*shake, 0), order=0, mode="nearest")
    return np.clip(255 * signal + noise.normal(0.5, 0.7, signal.shape), 0, 255).astype(np.uint8)


frames = [
    photograph(1, 330, (0, 0), 0),
    photograph(1 / 6, 300, (3, -5), 0.6),
    photograph(5, 360, (-4, 2), -0.4),
]
merged = gt.capture.merge_bracket(frames)

print(f"exposures, {merged.exposure_source}:", np.round(merged.exposures, 2))
print(f"ghosts cover {merged.ghost_mask.mean():.1%}")
still = ~merged.ghost_mask & (scene.min(axis=2) > 0.001)
ratios = merged.image[still] / scene[still]
print(f"median error {np.median(np.abs(ratios / np.median(ratios) - 1)):.1%}")

gt.write("merged.exr", merged.image)
gt.write("merged.png", gt.tonemap(merged.image))
gt.write("merged-naively.png", gt.tonemap(gt.merge(frames, align=False, deghost=False)))
gt.write("ghost-mask.png", merged.ghost_mask * np.uint8(255))
gt.write("fused.png", gt.merge(frames, method="fusion"))
