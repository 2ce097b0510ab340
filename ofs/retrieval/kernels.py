"""Linear algebra for many soundings at once. Soundings lie along the last axis, so the inner loops are vectorized."""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import jit


def combine(coefficients: Floats, polynomials: Floats, which: Ints) -> Floats:
    """Shape (rows, values, soundings): sums of some polynomials, each times its coefficient.

    The shapes are (len(which), values, soundings) and (rows, polynomials, soundings).
    """
    sums = np.zeros((len(polynomials), *coefficients.shape[1:]))
    _add_products(coefficients, polynomials, which, sums)
    return sums


@jit
def _add_products(coefficients: Floats, polynomials: Floats, which: Ints, sums: Floats) -> None:
    rows, values, soundings = sums.shape
    for value in range(values):
        for k in range(len(which)):
            polynomial = which[k]
            for row in range(rows):
                for n in range(soundings):
                    sums[row, value, n] += coefficients[k, value, n] * polynomials[row, polynomial, n]


@jit
def factorize(jacobian: Floats, weights: Floats, precision: Floats) -> Floats:
    """Shape (terms, terms, soundings): L of Cholesky's LLᵀ = JᵀWJ + P, with its diagonal inverted.

    The shapes are (terms or more, filters, soundings), (filters, soundings) and (terms, soundings). A sounding whose
    matrix is singular gets NaN.
    """
    terms, soundings = precision.shape
    filters = len(weights)
    lower = np.empty((terms, terms, soundings))
    weighted = np.empty((filters, soundings))
    total = np.empty(soundings)
    for i in range(terms):
        for f in range(filters):
            for n in range(soundings):
                weighted[f, n] = weights[f, n] * jacobian[i, f, n]
        for j in range(i + 1):
            for n in range(soundings):
                total[n] = precision[i, n] if i == j else 0.0
            for f in range(filters):
                for n in range(soundings):
                    total[n] += weighted[f, n] * jacobian[j, f, n]
            for k in range(j):
                for n in range(soundings):
                    total[n] -= lower[i, k, n] * lower[j, k, n]
            if i == j:
                for n in range(soundings):
                    lower[i, i, n] = 1 / np.sqrt(total[n])
            else:
                for n in range(soundings):
                    lower[i, j, n] = total[n] * lower[j, j, n]
    return lower


@jit
def solve(lower: Floats, right: Floats) -> Floats:
    """Shape (terms, soundings): x with LLᵀx = right, for L from `factorize`."""
    terms, soundings = right.shape
    x = np.empty((terms, soundings))
    total = np.empty(soundings)
    for i in range(terms):
        for n in range(soundings):
            total[n] = right[i, n]
        for k in range(i):
            for n in range(soundings):
                total[n] -= lower[i, k, n] * x[k, n]
        for n in range(soundings):
            x[i, n] = total[n] * lower[i, i, n]
    for i in range(terms - 1, -1, -1):
        for n in range(soundings):
            total[n] = x[i, n]
        for k in range(i + 1, terms):
            for n in range(soundings):
                total[n] -= lower[k, i, n] * x[k, n]
        for n in range(soundings):
            x[i, n] = total[n] * lower[i, i, n]
    return x
