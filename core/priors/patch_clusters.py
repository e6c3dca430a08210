"""Grouping similar patches by k-means. Patches and cluster centres are the rows of Float32 matrices."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Array, Scalar
from ..compiled import kernel
from ..weighted_sums import in_groups, weighted_sums
from .patches import PATCHES_PER_BATCH

# The centres are fitted to a sample of this many patches for each cluster. More place them better, and take longer.
_SAMPLES_PER_CLUSTER = 30
# With few clusters a larger sample is cheap, so it never has fewer patches than this if the scene has them.
_MIN_SAMPLE_SIZE = 2000
# More iterations give tighter clusters, and take longer.
_K_MEANS_ITERATIONS = 6
# Smaller clusters are dissolved. Higher gives steadier statistics, and leaves rare patterns without a cluster.
_MIN_CLUSTER_SIZE = 8


def cluster_patches(patches: Array, cluster_count: int, seed: int) -> tuple[Array, Array]:
    """Return the centres of at most `cluster_count` clusters, and the index of each patch's cluster."""
    centres = _k_means(patches, min(cluster_count, len(patches)), np.random.default_rng(seed))
    return _dissolve_small_clusters(patches, centres, nearest_centres(patches, centres))


def nearest_centres(patches: Array, centres: Array) -> Array:
    """Return the index of the centre that is nearest to each patch."""
    # The centre c with the least ‖x − c‖² has the greatest x · c − ‖c‖² / 2, which takes one matrix product.
    half_squared_norms = np.einsum("ij,ij->i", centres, centres) / 2
    labels = np.empty(len(patches), np.intp)
    for start in range(0, len(patches), PATCHES_PER_BATCH):
        batch = slice(start, start + PATCHES_PER_BATCH)
        similarity: Array = patches[batch] @ centres.T
        similarity -= half_squared_norms
        similarity.argmax(axis=1, out=labels[batch])
    return labels


@kernel
def _keep_better(best: Array, labels: Array, products: Array, half_squared_norm: Scalar, label: int) -> None:
    """Give `label` to the patches that are more similar to its centre than to the `best` one so far."""
    for index in range(best.size):
        similarity = products[index] - half_squared_norm
        labels[index] = np.int32(label) if similarity > best[index] else labels[index]
        best[index] = similarity if similarity > best[index] else best[index]


@kernel
def _label_pixels(centres: Array, half_squared_norms: Array, padded: Array, offsets: Array, labels: Array) -> None:
    rows, columns = labels.shape
    starts = np.zeros(len(centres), np.intp)
    products = np.empty((half_squared_norms.size, columns), np.float32)
    for row in range(rows):
        weighted_sums(centres, padded[row:].reshape(-1), starts, offsets, products, columns)
        best = np.full(columns, -np.inf, np.float32)
        for label, half_squared_norm in enumerate(half_squared_norms):
            _keep_better(best, labels[row], products[label], half_squared_norm, label)


def nearest_centres_around_pixels(image: Array, side: int, centres: Array) -> Array:
    """Return `nearest_centres` for the patch around each pixel of rows × columns × components, as an image.

    The products with the centres are a convolution, so no patch is copied out.
    """
    radius = side // 2
    padded = np.pad(image.swapaxes(1, 2), ((radius, radius), (0, 0), (radius, radius)), "reflect")
    row, column, component = np.indices((side, side, image.shape[2])).reshape(3, -1)
    offsets = np.ravel_multi_index((row, component, column), padded.shape)
    half_squared_norms = np.einsum("ij,ij->i", centres, centres) / 2
    labels = np.zeros(image.shape[:2], np.int32)
    _label_pixels(in_groups(centres), half_squared_norms, np.ascontiguousarray(padded, np.float32), offsets, labels)
    return labels


def members_by_cluster(labels: Array, cluster_count: int) -> list[Array]:
    """Return the indices of the patches in each cluster."""
    # NumPy sorts 16-bit integers by radix sort, in linear time. No bank has more than a few hundred clusters.
    order = np.argsort(labels.astype(np.int16), kind="stable")
    cluster_ends = np.cumsum(np.bincount(labels, minlength=cluster_count))
    return np.split(order, cluster_ends[:-1])


def _k_means(patches: Array, cluster_count: int, rng: np.random.Generator) -> Array:
    """Return the centres that Lloyd's algorithm finds in a random sample of the patches."""
    wanted_size = max(_MIN_SAMPLE_SIZE, _SAMPLES_PER_CLUSTER * cluster_count)
    sample_size = min(len(patches), wanted_size)
    sample = patches[rng.choice(len(patches), sample_size, replace=False)]
    centres = sample[:cluster_count].copy()
    ones = np.ones(sample_size, np.float32)
    column_starts = np.arange(sample_size + 1)
    for _ in range(_K_MEANS_ITERATIONS):
        labels = nearest_centres(sample, centres)
        # This matrix of clusters × patches has a single 1 in each column, so a product with it sums by cluster.
        membership = sparse.csc_matrix((ones, labels, column_starts), (cluster_count, sample_size))
        sizes = (membership @ ones)[:, None]
        means = membership @ sample / np.maximum(sizes, 1)
        centres = np.where(sizes > 0, means, centres)
    return centres


def _dissolve_small_clusters(patches: Array, centres: Array, labels: Array) -> tuple[Array, Array]:
    """Return the centres and labels after the patches of very small clusters have joined the nearest other one."""
    sizes = np.bincount(labels, minlength=len(centres))
    is_kept = sizes >= min(_MIN_CLUSTER_SIZE, sizes.max())
    kept_centres = centres[is_kept]

    index_among_kept = np.cumsum(is_kept) - 1
    new_labels = index_among_kept[labels]
    needs_cluster = ~is_kept[labels]
    new_labels[needs_cluster] = nearest_centres(patches[needs_cluster], kept_centres)
    return kept_centres, new_labels
