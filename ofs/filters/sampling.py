"""Samples of the standard normal distribution that are more even than random ones, for errors of fabrication."""

import numpy as np

from ofs.arrays import Floats


def stratified_normals(count: int, columns: int, rng: np.random.Generator) -> Floats:
    """Shape (count, columns): a Latin hypercube sample of the standard normal distribution.

    Every column meets each quantile once, in an order of its own, so that no filter is chosen for its luck.
    """
    from scipy.special import ndtri

    ranks = rng.permuted(np.tile(np.arange(count)[:, None], columns), axis=0)
    return ndtri((ranks + rng.uniform(1e-9, 1 - 1e-9, columns)) / count)


def balanced_normals(count: int, columns: int, rng: np.random.Generator) -> Floats:
    """Shape (count, columns), for an even count: a sample whose mean is 0 and whose covariance is the identity.

    A filter responds to sums of its layers' errors, and so every such sum must have the right spread. The sample is of
    antithetic pairs with matched moments (Glasserman, Monte Carlo Methods in Financial Engineering, 4.2 and 4.5). With
    more columns than pairs no sample has that covariance, and only the mean is matched.
    """
    pairs = count // 2
    half = stratified_normals(pairs, columns, rng)
    if columns < pairs:
        left, _, right = np.linalg.svd(half, full_matrices=False)
        half = np.sqrt(pairs) * left @ right
    return np.vstack([half, -half])
