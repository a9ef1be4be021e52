"""Statistics of a matrix in which `wins[i, j]` counts the votes for method i over method j."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Agreement:
    """Kendall's coefficient `u` (1 is unanimous, 0 is chance), and the test of "all votes are random"."""

    u: float
    minimum: float
    chi_squared: float
    degrees_of_freedom: int
    p: float


def thurstone(wins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Case V scale values with mean 0, and the half-widths of their 95% intervals, in z units.

    Least squares, with each pair weighted by its votes; when those are equal, a value is the mean of its
    row of z-scores. Comparisons must link all the methods.
    """
    from scipy.special import ndtri

    votes = wins + wins.T
    solve = np.linalg.pinv(_laplacian(votes), hermitian=True, rcond=1e-12)
    values = solve @ (votes * z_scores(wins)).sum(axis=1)

    # The binomial variance of each proportion, carried through the z transform and the least squares.
    share = (wins + 0.5) / (votes + 1)
    density_squared = np.exp(-(ndtri(share) ** 2)) / (2 * np.pi)
    covariance = solve @ _laplacian(votes * share * (1 - share) / density_squared) @ solve
    return values, ndtri(0.975) * np.sqrt(np.diag(covariance))


def z_scores(wins: np.ndarray) -> np.ndarray:
    """The normal deviate of each proportion. A unanimous pair's is infinite, so a regression supplies it.

    The empirical logit is finite for every pair and close to proportional to z: the split pairs give the
    slope, and the unanimous ones are read off that line.
    """
    from scipy.special import ndtri

    logit = np.log((wins + 0.5) / (wins.T + 0.5))
    split = (wins > 0) & (wins.T > 0)
    known = ndtri(wins[split] / (wins + wins.T)[split])
    spread = logit[split] @ logit[split]
    # With nothing to fit, take the slope that the two curves have at a proportion of one half.
    z = logit * (known @ logit[split] / spread if spread else np.sqrt(np.pi / 8))
    z[split] = known
    return z


def linked_to_first(wins: np.ndarray) -> np.ndarray:
    """Which methods a chain of comparisons joins to the first."""
    from scipy.sparse.csgraph import connected_components

    groups = connected_components(wins, directed=False)[1]
    return groups == groups[0]


def agreement(wins: np.ndarray) -> Agreement | None:
    """Meylan (5.13)–(5.16), summed pair by pair so that counts may differ. None if no pair has two votes."""
    from scipy.special import chdtrc

    repeated = np.triu(wins + wins.T > 1)
    if not repeated.any():
        return None
    ayes, noes = wins[repeated].astype(float), wins.T[repeated].astype(float)
    votes = ayes + noes

    def coefficient(a: np.ndarray, b: np.ndarray) -> float:
        return float(2 * (a * (a - 1) + b * (b - 1)).sum() / (votes * (votes - 1)).sum() - 1)

    chi_squared = float(((ayes - noes) ** 2 / votes).sum())
    minimum = coefficient(votes // 2, votes - votes // 2)
    return Agreement(
        coefficient(ayes, noes), minimum, chi_squared, votes.size, float(chdtrc(votes.size, chi_squared))
    )


def circular_triads(wins: np.ndarray) -> int:
    """The triples with A over B, B over C and C over A, when every pair has one vote: (5.17), (5.18)."""
    count = len(wins)
    deviation = ((wins.sum(axis=1) - (count - 1) / 2) ** 2).sum()
    return round(count * (count**2 - 1) / 24 - deviation / 2)


def consistency(wins: np.ndarray) -> float | None:
    """1 with no circular triad, 0 with the most possible (5.19). None unless every pair has one vote."""
    count = len(wins)
    if count < 3 or not np.array_equal(wins + wins.T, 1 - np.eye(count)):
        return None
    most = (count**3 - (count if count % 2 else 4 * count)) // 24
    return 1 - circular_triads(wins) / most


def _laplacian(weights: np.ndarray) -> np.ndarray:
    return np.diag(weights.sum(axis=1)) - weights
