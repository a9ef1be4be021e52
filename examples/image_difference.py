"""Three findings of Matković's thesis about the colour image difference, on the built-in scene."""

import numpy as np
from scipy.ndimage import uniform_filter

import gpu_tonemap as gt
from gpu_tonemap.synthetic import render_room

LUMINANCE = np.array([0.2126, 0.7152, 0.0722])

# Display-linear, and kept from black and white so that no change below is clipped.
picture = 0.05 + 0.9 * gt.tonemap(render_room(480, 270).radiance, dtype="float32")
changes = {
    "noise": picture + np.random.default_rng(1).uniform(-0.05, 0.05, picture.shape),
    "blur": uniform_filter(picture, (3, 3, 1)),
    "tint": picture + 0.05 * np.array([1, -LUMINANCE[0] / LUMINANCE[1], 0]),
}


def show(label, values):
    print(f"{label:<20}" + "".join(f"{value:>9.3f}" for value in values))


print(" " * 20 + "".join(f"{name:>9}" for name in changes))
print("It settles by 5,000 to 10,000 rectangles:")
for count in 100, 1_000, 5_000, 10_000, 200_000:
    show(f"  {count:,}", (gt.metrics.cid(picture, other, rectangles=count) for other in changes.values()))

print("Noise and blur fade with distance from a screen of 34 cm and 1280 pixels; a tint stays:")
for distance in 50, 100, 200, 400, 1000:
    seen = gt.metrics.pixels_per_degree(distance, screen_width=34, resolution=1280)
    show(
        f"  {distance} cm",
        (gt.metrics.cid(picture, other, pixels_per_degree=seen) for other in changes.values()),
    )

print("Luminance alone misses the tint:")
show(
    "  luminance RMSE",
    (gt.metrics.rmse(picture @ LUMINANCE, other @ LUMINANCE) for other in changes.values()),
)

gt.write("blur-difference.png", np.minimum(gt.metrics.cid_map(picture, changes["blur"]) / 10, 1))
