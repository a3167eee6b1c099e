"""Least squares for a spline whose normal equations are factored already."""

import numpy as np

from ofdmloc._fuse.kernels.basics import lesser, zeros
from ofdmloc._fuse.kernels.compile import kernel
from ofdmloc._model.types import IntArray, RealArray

_ORDER = 6


@kernel
def fit(
    values: RealArray, picks: IntArray, firsts: IntArray, basis: RealArray, factor: RealArray
) -> RealArray:
    """Solve U^T U c = B^T values[picks] for the (size,) coefficients c.

    Args:
        firsts, basis: (K,) and (K, 6): row k of B is basis[k], from column firsts[k] on.
        factor: (size, bands) with U[j - i, j] at [j, bands - 1 - i].
    """
    size, bands = factor.shape
    solution = zeros(size)
    for row in range(len(picks)):
        value = np.float64(values[picks[row]])
        for column in range(_ORDER):
            solution[firsts[row] + np.uint32(column)] += basis[row, column] * value
    for j in range(size):
        for i in range(1, lesser(bands, j + 1)):
            solution[j] -= factor[j, bands - 1 - i] * solution[j - i]
        solution[j] /= factor[j, bands - 1]
    for j in range(size - 1, -1, -1):
        solution[j] /= factor[j, bands - 1]
        for i in range(1, lesser(bands, j + 1)):
            solution[j - i] -= factor[j, bands - 1 - i] * solution[j]
    return solution
