"""TMQI in float64, window by window, for the tests to compare with."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats


def plain_tmqi(hdr, sdr):
    light, luma = (image.astype(float) @ [0.2126, 0.7152, 0.0722] for image in (hdr, sdr))
    filled = np.pad(luma, [(0, -side % 11) for side in luma.shape])
    blocks = sliding_window_view(filled, (11, 11))[::11, ::11].std((2, 3), ddof=1)
    contrast = np.kron(blocks, np.ones((11, 11)))[: luma.shape[0], : luma.shape[1]].mean()
    beta, normal = stats.beta(4.4, 10.1), stats.norm(115.94, 27.99)
    naturalness = beta.pdf(contrast / 64.29) / beta.pdf(0.272) * normal.pdf(luma.mean()) / normal.pdf(115.94)

    bell = stats.norm(5, 1.5).pdf(np.arange(11))
    window = np.outer(bell, bell) / bell.sum() ** 2
    pair = np.stack([(light - light.min()) * ((2**32 - 1) / np.ptp(light)), luma])
    fidelity = 1
    for frequency, weight in (16, 0.0448), (8, 0.2856), (4, 0.3001), (2, 0.2363), (1, 0.1333):
        patches = sliding_window_view(pair, (11, 11), (1, 2))
        away = patches - np.einsum("pyxij,ij->pyx", patches, window)[..., None, None]
        (aa, ab), (_, bb) = np.einsum("pyxij,qyxij->pqyx", away * window, away)
        threshold = 128 / (1.4 * 260 * (0.0192 + 0.114 * frequency) * np.exp(-((0.114 * frequency) ** 1.1)))
        a, b = stats.norm(threshold, threshold / 3).cdf(np.sqrt([aa, bb]))
        local = (2 * a * b + 0.01) / (a * a + b * b + 0.01) * (ab + 10) / (np.sqrt(aa * bb) + 10)
        fidelity *= local.mean() ** weight
        pair = sliding_window_view(np.pad(pair, ((0, 0), (0, 1), (0, 1)), "edge"), (2, 2), (1, 2))
        pair = pair[:, ::2, ::2].mean((3, 4))
    return 0.8012 * fidelity**0.3046 + 0.1988 * naturalness**0.7088, fidelity, naturalness
