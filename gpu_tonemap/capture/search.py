"""A first guess, good to a pixel, at the shift and rotation between two small grey pictures.

Places are complex numbers, x + iy, counted from the centre.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_TILE, _REACH = 16, 16
_TILES, _TRIALS = 90, 400
_MOST_TURN = 0.15  # radians


def _edges(grey: np.ndarray) -> np.ndarray:
    """Detail at nearly one contrast, so that a soft landscape counts as much as a bold figure before it."""
    framed = np.pad(grey, 2, "edge")
    detail = 4 * grey - (framed[:-4, 2:-2] + framed[4:, 2:-2] + framed[2:-2, :-4] + framed[2:-2, 4:])
    size = np.abs(detail)
    return detail / (size + np.median(size[::2, ::2]) + 1e-3)


def _correlate(fixed: np.ndarray, moving: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    # With the default norm, NumPy takes four times as long over float32.
    first, second = (np.fft.rfft2(planes, size, norm="ortho") for planes in (fixed, moving))
    return np.fft.irfft2(second * first.conj(), size, norm="ortho")


def best_shift(fixed: np.ndarray, moving: np.ndarray) -> complex:
    """The whole shift, within a fifth of each side, at which the pictures are most alike."""
    size = tuple(length + length // 5 + 1 for length in fixed.shape)
    down, across = (np.r_[: length // 5 + 1, -(length // 5) : 0] for length in fixed.shape)
    likeness = _correlate(_edges(fixed), _edges(moving), size)[np.ix_(down, across)]
    row, column = np.unravel_index(likeness.argmax(), likeness.shape)
    return complex(across[column], down[row])


def consensus(fixed: np.ndarray, moving: np.ndarray, guess: complex) -> tuple[complex, float]:
    """The shift and the rotation that suit the largest part of the picture.

    Tiles look for themselves around `guess`. Random pairs of them propose a motion, and all tiles vote.
    """
    height, width = fixed.shape
    step = max(round((height * width / _TILES) ** 0.5), _TILE // 2)
    y, x = np.mgrid[: height - _TILE + 1 : step, : width - _TILE + 1 : step].reshape(2, -1)
    right, down, side = round(guess.real), round(guess.imag), _TILE + 2 * _REACH
    margin = max(abs(right), abs(down))
    tiles = sliding_window_view(_edges(fixed), (_TILE, _TILE))[y, x]
    around = sliding_window_view(np.pad(_edges(moving), _REACH + margin), (side, side))
    likeness = _correlate(tiles, around[y + down + margin, x + right + margin], (side, side))
    likeness = np.maximum(likeness[:, : 2 * _REACH + 1, : 2 * _REACH + 1], 0)

    places = x + (_TILE - width) / 2 + 1j * (y + (_TILE - height) / 2)
    corners = places + complex(right - _REACH, down - _REACH)
    rows, columns = np.divmod(likeness.reshape(len(x), -1).argmax(axis=1), 2 * _REACH + 1)
    found = corners + columns + 1j * rows
    first, second = np.random.default_rng(0).integers(len(x), size=(2, _TRIALS))
    turns = np.angle((found[first] - found[second]) * (places[first] - places[second]).conj())
    turns = np.where(np.abs(turns) < _MOST_TURN, turns, 0)
    shifts = (found[first] + found[second] - np.exp(1j * turns) * (places[first] + places[second])) / 2
    shifts, turns = np.r_[0, guess, shifts], np.r_[0, 0, turns]

    # A frame of zeros takes the votes that fall outside a tile's search.
    offsets = np.exp(1j * turns)[:, None] * places + shifts[:, None] - corners
    rows, columns = (
        np.clip(np.rint(part) + 1, 0, 2 * _REACH + 2).astype(int) for part in (offsets.imag, offsets.real)
    )
    votes = np.pad(likeness, ((0, 0), (1, 1), (1, 1)))[np.arange(len(x)), rows, columns]
    best = votes.sum(axis=1).argmax()
    return shifts[best], turns[best]
