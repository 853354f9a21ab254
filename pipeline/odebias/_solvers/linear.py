"""Gaussian elimination with partial pivoting, in place. LAPACK would allocate, and these systems are small."""

from odebias._compiler.jit import kernel
from odebias._compiler.structs import Floats, Integers, Matrix


@kernel
def factorise(matrix: Matrix, pivots: Integers, size: int) -> None:
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(matrix[i][k]) > abs(matrix[pivot][k]):
                pivot = i
        pivots[k] = pivot
        top, other = matrix[k], matrix[pivot]
        for j in range(k, size):
            top[j], other[j] = other[j], top[j]
        for i in range(k + 1, size):
            row = matrix[i]
            if row[k] != 0:
                multiple = row[k] = row[k] / top[k]
                for j in range(k + 1, size):
                    row[j] -= multiple * top[j]


@kernel
def substitute(matrix: Matrix, pivots: Integers, size: int, vector: Floats) -> None:
    """Overwrite `vector` with the solution for a factorised matrix."""
    for k in range(size):
        vector[k], vector[pivots[k]] = vector[pivots[k]], vector[k]
        for i in range(k + 1, size):
            vector[i] -= matrix[i][k] * vector[k]
    for k in range(size - 1, -1, -1):
        total = vector[k]
        for j in range(k + 1, size):
            total -= matrix[k][j] * vector[j]
        vector[k] = total / matrix[k][k]
