"""Random data that several families share."""

import numpy as np
from numpy.random import Generator


def demands(rng: Generator, typical: np.ndarray, common: float, own: float) -> np.ndarray:
    """Lognormal around `typical`. The common factor makes whole scenarios good or bad."""
    return typical * np.exp(rng.normal(0, common) + rng.normal(0, own, typical.shape))


def distances(origins: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return np.linalg.norm(origins[:, None] - ends[None], axis=2)


def network(rng: Generator, nodes: int, arcs: int) -> dict[tuple[int, int], float]:
    """Arcs and their lengths: a ring, which connects all nodes, then mostly short arcs."""
    points = rng.random((nodes, 2))
    length = distances(points, points)
    ring = np.argsort(np.arctan2(*(points - 0.5).T)).tolist()
    chosen = set(zip(ring, ring[1:] + ring[:1], strict=True))
    for index in np.argsort(length * rng.uniform(0.3, 1, length.shape), axis=None).tolist():
        tail, head = divmod(index, nodes)
        if tail != head and len(chosen) < arcs:
            chosen.add((tail, head))
    return {arc: length[arc] for arc in sorted(chosen)}
