"""Quantile regression by gradient boosting (Friedman 2001), with oblivious trees.

Such a tree asks every sample the same questions, so it is a short list and a table, and NumPy can
grow and read it quickly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clearway.kernel import Array

DEPTH, BINS = 7, 32
SAMPLES_PER_TREE = 50_000
LEARNING_RATE = 0.15
DOUBT = 30
"""A leaf of this many samples counts half."""


class Tree(NamedTuple):
    """Questions, each whether a feature is above a threshold, and a value for all their answers.

    The first answer is the highest bit of the leaf's number.
    """

    features: Sequence[int]
    thresholds: Sequence[float]
    leaves: Sequence[float]


def predict(trees: Sequence[Tree], features: Array) -> Array:
    """The sum of the trees' values. `features` has a row for each, and a column for each sample."""
    total = np.zeros(features.shape[1])
    for tree in trees:
        leaf = np.zeros(features.shape[1], np.uint8)
        for feature, threshold in zip(tree.features, tree.thresholds, strict=True):
            leaf += leaf
            leaf += features[feature] > threshold
        total += np.take(tree.leaves, leaf)
    return total


def fit(features: Array, targets: Array, quantile: float, count: int) -> list[Tree]:
    """So many trees, whose sum estimates a quantile of the targets."""
    random, size = np.random.default_rng(0), len(targets)
    edges = [_edges(row[:: max(1, size // SAMPLES_PER_TREE)]) for row in features]
    bins = np.array(
        [np.searchsorted(*p).astype(np.uint8) for p in zip(edges, features, strict=True)]
    )
    start = round(float(np.quantile(targets, quantile)), 2)
    trees, residuals = [Tree((), (), (start,))], targets - start
    for _ in range(count):
        drawn = np.sort(random.integers(size, size=min(size, SAMPLES_PER_TREE)))
        # Times in whole minutes tie, and a tie pulls neither way.
        gradients = np.where(residuals[drawn] > 0, quantile, quantile - 1) * (residuals[drawn] != 0)
        asked, leaf = _grow(bins[:, drawn], gradients)
        values = LEARNING_RATE * _leaf_quantiles(leaf, residuals[drawn], quantile, 2 ** len(asked))
        thresholds = [float(edges[feature][split]) for feature, split in asked]
        trees.append(Tree([feature for feature, _ in asked], thresholds, values.round(2).tolist()))
        residuals = residuals - predict(trees[-1:], features)
    return trees


def _edges(values: Array) -> Array:
    """Thresholds that part the values into bins of about one size, but finer at the upper end."""
    shares = np.sin(np.linspace(0, np.pi / 2, BINS + 1)[1:-1])
    return np.unique(np.quantile(values, shares, method="lower").round(1))


def _grow(bins: Array, gradients: Array) -> tuple[list[tuple[int, int]], Array]:
    """The features and bins whose questions best part the gradients, and each sample's leaf."""
    asked, leaf = list[tuple[int, int]](), np.zeros(len(gradients), int)
    for depth in range(DEPTH):
        cells, size = leaf * BINS, BINS << depth
        gains = []
        for row in bins:
            cell = cells + row
            sums = np.bincount(cell, gradients, size).reshape(-1, BINS).cumsum(1)
            counts = np.bincount(cell, None, size).reshape(-1, BINS).cumsum(1)
            above = (sums[:, -1:] - sums) ** 2 / (counts[:, -1:] - counts + DOUBT)
            gain = (sums**2 / (counts + DOUBT) + above).sum(0)
            gains.append(gain - gain[-1])
        feature, split = map(int, np.unravel_index(np.argmax(gains), (len(bins), BINS)))
        if gains[feature][split] <= 1e-9:
            break
        asked.append((feature, split))
        leaf = 2 * leaf + (bins[feature] > split)
    return asked, leaf


def _leaf_quantiles(leaf: Array, residuals: Array, quantile: float, leaves: int) -> Array:
    counts = np.bincount(leaf, None, leaves)
    ranks = counts.cumsum() - counts + (quantile * counts).astype(int)
    ranked = residuals[np.lexsort((residuals, leaf))]
    return np.asarray(ranked[ranks.clip(max=len(leaf) - 1)] * counts / (counts + DOUBT))
