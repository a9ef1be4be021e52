"""A map of colour distances as a picture."""

import numpy as np

from gpu_tonemap.colour import LUMINANCE, srgb_encode

# The scale is fixed, so that maps can be compared with each other.
_DISTANCES = (0, 1, 3, 10, 30, 100)
_COLOURS = ((30, 30, 110), (50, 60, 220), (170, 50, 190), (245, 80, 50), (255, 205, 40), (255, 255, 255))


def heat_picture(distances: np.ndarray, image: np.ndarray) -> np.ndarray:
    """uint8 colours for `distances`, over a dim grey copy of `image` that shows where they fall below 1."""
    colour = image[..., :3]
    if colour.dtype.kind == "f":
        grey = srgb_encode(np.nan_to_num(colour).clip(0, 1) @ LUMINANCE)
    else:
        grey = colour @ (LUMINANCE / np.iinfo(colour.dtype).max)
    cover = np.minimum(distances, 1)
    picture = np.empty((*distances.shape, 3), np.uint8)
    for channel, levels in enumerate(zip(*_COLOURS, strict=True)):
        picture[..., channel] = (
            cover * np.interp(distances, _DISTANCES, levels) + (1 - cover) * 80 * grey + 0.5
        )
    return picture
