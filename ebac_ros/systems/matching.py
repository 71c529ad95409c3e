"""The matching split x = (w, z) of the paper's Section IV."""

import numpy as np

from ebac_ros.arrays import Array


def shaped_coordinates(structure: Array, input_matrix: Array) -> Array:
    """The indices i for which A(x) eᵢ = 0 at every sample, where A = [g⊥ Fᵀ; gᵀ].

    Energy added along such a coordinate solves the matching equation, whatever its form.
    `structure` is F = J − R, (..., n, n), and `input_matrix` is g, (..., n, m).
    """
    size = structure.shape[-1]
    reachable = input_matrix @ np.linalg.pinv(input_matrix)
    transposed = np.swapaxes(structure, -1, -2)
    unmatched = (np.eye(size) - reachable) @ transposed

    def largest(matrices: Array) -> Array:
        return np.abs(matrices).reshape(-1, size).max(axis=0)

    matched = largest(unmatched) <= 1e-12 * largest(transposed)
    return np.flatnonzero(matched & (largest(reachable) <= 1e-12))
