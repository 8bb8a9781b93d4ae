"""The orthonormal DCT and Haar transforms, as matrices and as products of sparse factors."""

from functools import cache

import numpy as np

from ..._util.checks import Array


@cache
def sparse_factors(size: int, cosine: bool) -> list[Array]:
    """Return sparse matrices that, applied in order, make the DCT-II or the Haar transform.

    `size` is a power of two. Each factor but the last is a butterfly stage: it takes sums and
    differences of pairs among the sums of the stage before. The pairs are mirror images for the
    DCT, whose basis functions are even or odd, and neighbours for the Haar transform. The last
    factor is what remains: block diagonal for the DCT, and only a normalisation for the other.
    """
    factors, product = [], np.eye(size)
    length = size
    while length > 1:
        identity = np.eye(length)
        if cosine:
            first, second = identity[: length // 2], identity[::-1][: length // 2]
        else:
            first, second = identity[::2], identity[1::2]
        butterfly = np.eye(size)
        butterfly[:length, :length] = np.vstack([first + second, first - second])
        factors.append(butterfly)
        product = butterfly @ product
        length //= 2
    basis = product
    if cosine:
        basis = np.cos(np.pi / size * np.outer(range(size), np.arange(size) + 0.5))
    basis = basis / np.linalg.norm(basis, axis=1, keepdims=True)
    remainder = (basis @ np.linalg.inv(product)).round(12)  # Rounding makes its zeros exact.
    return [*factors, remainder]


def transform_matrix(size: int, cosine: bool) -> Array:
    """Return the matrix of the DCT-II or the Haar transform, with a basis function in each row."""
    return np.linalg.multi_dot(sparse_factors(size, cosine)[::-1])
