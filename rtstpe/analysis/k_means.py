"""k-means with k chosen by the Davies-Bouldin index, in the two stages of Jervis et al."""

import numpy as np

from rtstpe.arrays import Float64, Ints

MOST_CLUSTERS = 8

#: With few members to a cluster, the index only rewards splitting off single ones.
_MEMBERS_PER_CLUSTER = 10


def best_clusters(features: Float64, seed: int) -> Ints:
    """A label from 0 for each row, by the k with the smallest index. Few rows stay together."""
    from sklearn.cluster import KMeans
    from sklearn.metrics import davies_bouldin_score
    from threadpoolctl import threadpool_limits

    distinct = len(np.unique(features.round(6), axis=0))
    most = min(MOST_CLUSTERS, len(features) // _MEMBERS_PER_CLUSTER, distinct)
    if most < 2:
        return np.zeros(len(features), np.int64)
    # On so little data, OpenMP's threads cost more than they give.
    with threadpool_limits(1):
        labellings = [
            KMeans(k, n_init=5, random_state=seed).fit_predict(features) for k in range(2, most + 1)
        ]
        best = min(labellings, key=lambda labels: davies_bouldin_score(features, labels))
    return np.asarray(best, np.int64)


def two_stages(peaks: Float64, latencies: Float64, patterns: Float64, seed: int) -> list[Ints]:
    """Clusters by absolute peak and latency, then groups within each by scalp pattern.

    Both count from 1: clusters in order of latency, and groups from the largest.
    """
    features = np.column_stack([np.abs(peaks), latencies])
    spread = features.std(axis=0)
    labels = best_clusters(features / np.where(spread > 0, spread, 1), seed)
    clusters = _ranked(labels, np.bincount(labels, latencies) / np.bincount(labels))
    groups = np.zeros_like(clusters)
    for cluster in np.unique(clusters):
        labels = best_clusters(patterns[clusters == cluster], seed)
        groups[clusters == cluster] = _ranked(labels, -np.bincount(labels))
    return [clusters, groups]


def _ranked(labels: Ints, keys: Float64 | Ints) -> Ints:
    ranks: Ints = np.argsort(np.argsort(keys, kind="stable"))[labels] + 1
    return ranks
