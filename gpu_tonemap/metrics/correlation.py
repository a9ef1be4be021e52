"""How well a colour transform separates luminance from chrominance (Meylan, §4.3)."""

import numpy as np

from gpu_tonemap.compute import Array, Pixels, select
from gpu_tonemap.errors import unknown
from gpu_tonemap.metrics.pair import over_black
from gpu_tonemap.primitives.pixel_sums import colour_products

# Table 4.1, with luminance first. The scale of a row does not matter. Lab mixes f(X), f(Y) and f(Z).
_TRANSFORMS = {
    "yuv": [[0.299, 0.587, 0.114], [-0.299, -0.587, 0.886], [0.701, -0.587, -0.114]],
    "lab": [[0, 1, 0], [1, -1, 0], [0, 1, -1]],
    "g": [[0, 1, 0], [1, 0, 0], [0, 0, 1]],
}


def luminance_correlation(image: Array, luminance: str = "yuv", *, backend: str = "auto") -> float:
    """The mean correlation of luminance with the two chrominance channels, from 0 (none) to 1.

    `luminance` is "yuv", "lab", "g" or "pca", as for the `meylan` operator. A channel that does not vary
    counts as 0. The thesis adds signed correlations, which cancel; this takes their magnitudes.

    Reference: Meylan, *Tone Mapping for High Dynamic Range Images*, equations (4.6) to (4.8).
    """
    if luminance not in (choices := [*_TRANSFORMS, "pca"]):
        raise unknown("luminance", luminance, choices)
    engine = select(backend, image)
    means, products = colour_products(
        engine, over_black(engine, Pixels.of(engine, image)), luminance == "lab"
    )
    covariance = products - np.outer(means, means)
    axes = np.linalg.eigh(covariance)[1].T[::-1] if luminance == "pca" else np.array(_TRANSFORMS[luminance])
    covariance = axes @ covariance @ axes.T
    # Below this, a variance is the rounding of float32 pixels.
    variances = np.where(covariance.diagonal() > 1e-12 * products.trace(), covariance.diagonal(), np.inf)
    return min(float(np.abs(covariance[0, 1:] / np.sqrt(variances[0] * variances[1:])).mean()), 1.0)
