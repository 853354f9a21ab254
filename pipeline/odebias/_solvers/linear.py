"""Gaussian elimination with partial pivoting, in place. LAPACK would allocate, and these systems are small."""

from odebias._native.kernels import kernel
from odebias._native.kinds import Floats, Integers, Matrix
from odebias._native.primitives import distinct


@kernel
def factorise(matrix: Matrix, pivots: Integers, size: int) -> None:
    for k in range(size):
        top, largest = matrix[k], abs(matrix[k][k])
        pivots[k] = k
        for i in range(k + 1, size):
            if abs(matrix[i][k]) > largest:
                pivots[k], largest = i, abs(matrix[i][k])
        for pivot in distinct(pivots[k]):
            for j in range(k, size):
                top[j], matrix[pivot][j] = matrix[pivot][j], top[j]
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
        for pivot in distinct(pivots[k]):
            vector[k], vector[pivot] = vector[pivot], vector[k]
        for i in range(k + 1, size):
            vector[i] -= matrix[i][k] * vector[k]
    for k in range(size - 1, -1, -1):
        total = vector[k]
        for j in range(k + 1, size):
            total -= matrix[k][j] * vector[j]
        vector[k] = total / matrix[k][k]
