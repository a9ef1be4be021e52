"""The figures that `gpu-tonemap info` gives about an image's pixels."""

import numpy as np

from gpu_tonemap.colour import LUMINANCE
from gpu_tonemap.io.encoding import bands

_RANGE = ("stops", "robust_stops", "luminance_min", "luminance_max", "luminance_mean")


def measure(rgb: np.ndarray) -> dict[str, float | None]:
    """Counts of odd pixels, and the range of luminance among the finite pixels that have any light."""
    lit = np.empty(rgb.shape[0] * rgb.shape[1], np.float32)
    count = non_finite = negative = 0
    for rows in bands(rgb):
        band = rgb[rows].reshape(-1, 3)
        is_finite = np.isfinite(band).all(axis=1)
        non_finite += int(np.count_nonzero(~is_finite))
        negative += int(np.count_nonzero((band < 0).any(axis=1)))
        # Halved, so that the sum cannot overflow.
        luminance = np.maximum(band[is_finite], 0) @ (LUMINANCE / 2)
        luminance = luminance[luminance > 0]
        lit[count : count + len(luminance)] = luminance
        count += len(luminance)
    counts: dict[str, float | None] = {"non_finite_pixels": non_finite, "negative_pixels": negative}
    if not count:
        return dict.fromkeys(_RANGE) | counts
    mean = 2 * lit[:count].sum(dtype=float) / (len(lit) - non_finite)
    points = np.percentile(lit[:count], [0, 0.1, 99.9, 100], method="nearest", overwrite_input=True)
    least, low, high, most = 2 * points.astype(float)
    figures = (np.log2(most / least), np.log2(high / low), least, most, mean)
    return dict(zip(_RANGE, map(float, figures), strict=True)) | counts
