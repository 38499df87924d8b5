"""Products of sparse rows with a symmetric matrix that is stored as a lower triangle on a fixed pattern."""

import numpy as np
from scipy import sparse

from plumbnet.adjust.compiled import Kernel, helper
from plumbnet.models.units import Floats, Ints

Arrays = tuple[Ints, Ints, Floats]


def arrays_of(matrix: sparse.csr_array | sparse.csc_array) -> Arrays:
    """Index and value arrays in the one combination of types that kernels are compiled for."""
    return (
        matrix.indptr.astype(np.int64, copy=False),
        matrix.indices.astype(np.int32, copy=False),
        matrix.data,
    )


def add_outer_products(
    lower: sparse.csc_array, left: sparse.csr_array, right: sparse.csr_array, row_weights: Floats
) -> None:
    """Add the lower triangle of ``left.T @ diag(row_weights) @ right`` in place."""
    _add_outer(_steps(left, right), arrays_of(lower), arrays_of(left), arrays_of(right), row_weights)


def row_forms(lower: sparse.csc_array, left: sparse.csr_array, right: sparse.csr_array) -> Floats:
    """The diagonal of ``left @ S @ right.T``, where S is symmetric and given by its lower triangle."""
    steps, triangle = _steps(left, right), arrays_of(lower)
    half = _half_forms(steps, triangle, arrays_of(left), arrays_of(right))
    return (
        2 * half if left is right else half + _half_forms(steps, triangle, arrays_of(right), arrays_of(left))
    )


def _steps(left: sparse.csr_array, right: sparse.csr_array) -> float:
    return left.nnz * right.nnz / max(left.shape[0], 1)


@helper
def _locate(rows: Ints, wanted: int, guess: int, first: int, end: int) -> int:
    """Position of a row within one column. A station's unknowns are adjacent, so the guess is often right."""
    if guess < end and rows[guess] == wanted:
        return guess
    count = end - first
    while count > 1:
        half = count >> 1
        first += half if rows[first + half] <= wanted else 0
        count -= half
    return first


@Kernel
def _add_outer(lower: Arrays, left: Arrays, right: Arrays, row_weights: Floats) -> None:
    starts, rows, values = lower
    left_starts, left_columns, left_values = left
    right_starts, right_columns, right_values = right
    for row in range(len(row_weights)):
        for b in range(right_starts[row], right_starts[row + 1]):
            column = right_columns[b]
            weighted = right_values[b] * row_weights[row]
            first, end = starts[column], starts[column + 1]
            position = first - 1
            for a in range(left_starts[row], left_starts[row + 1]):
                if left_columns[a] >= column:
                    position = _locate(rows, left_columns[a], position + 1, first, end)
                    values[position] += left_values[a] * weighted


@Kernel
def _half_forms(lower: Arrays, left: Arrays, right: Arrays) -> Floats:
    """Each row's form with the strict lower triangle and half of the diagonal."""
    starts, rows, values = lower
    left_starts, left_columns, left_values = left
    right_starts, right_columns, right_values = right
    forms = np.zeros(len(left_starts) - 1)
    for row in range(len(forms)):
        for b in range(right_starts[row], right_starts[row + 1]):
            column = right_columns[b]
            first, end = starts[column], starts[column + 1]
            position = first - 1
            total = 0.0
            for a in range(left_starts[row], left_starts[row + 1]):
                if left_columns[a] >= column:
                    position = _locate(rows, left_columns[a], position + 1, first, end)
                    total += left_values[a] * values[position] * (0.5 if position == first else 1.0)
            forms[row] += total * right_values[b]
    return forms
