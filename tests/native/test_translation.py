"""Translated kernels against the same functions in plain Python."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from odebias._native.entries import entry
from odebias._native.kernels import kernel
from odebias._native.kinds import LANES, Floats, Matrix, PerLane
from odebias._native.primitives import distinct, each
from odebias._native.statements import TranslationError
from odebias._native.structs import Struct


@kernel
def collatz(n: int) -> tuple[int, int]:
    steps, highest = 0, n
    while n > 1:
        steps += 1
        if n & 1 == 0:
            n >>= 1
            continue
        n = 3 * n + 1
        highest = max(highest, n)
        if highest > 5000:
            break
    return steps, highest


@kernel
def search(n: int) -> float:
    total = 0
    for i in range(n % 7, n // 3):
        for j in range(i, n % 5 - 2, -1):
            if j * i == n:
                return -total / 2
            if j < 3 and i > 4:
                break
            total += j if j % 2 or i > n // 4 else -1
        if 10 < total <= 20:
            continue
        total += 0.5
    return total + math.floor(n / 9)


class Scratch(Struct):
    shared: int
    rows: PerLane[Matrix]
    counts: PerLane[Floats]


@entry
def run_all(scratch: Scratch, numbers: np.ndarray, out: np.ndarray) -> None:
    for index in each(len(numbers)):
        n = numbers[index]
        out[index, 0], out[index, 1] = collatz(n)
        out[index, 2] = search(n)
        for k in range(4):
            scratch.counts[k], scratch.rows[k][0] = 0.0, k
        scratch.counts[n % 4] += n
        for row in distinct(n % 3):
            scratch.rows[row][0] += scratch.counts[row]
        out[index, 3] = scratch.rows[0][0] + 2 * scratch.rows[1][0] + 3 * scratch.rows[2][0]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(-20, 120), max_size=20), st.sampled_from([1, LANES]))
def test_lanes_that_part_ways_get_what_python_gets(numbers, lanes):
    out = np.full((len(numbers) + 1, 4), np.nan)
    run_all(Scratch(lanes, rows=np.zeros((4, 1)), counts=np.zeros(4)), np.array(numbers, dtype=np.int64), out)
    expected = [[*collatz.function(n), search.function(n), 8 + (n % 3 + 1) * n * (n % 3 == n % 4)] for n in numbers]
    assert out[:-1].tolist() == expected and np.isnan(out[-1]).all()


@entry
def shares_its_own(scratch: Scratch) -> None:
    for index in each(3):
        scratch.shared = index


@entry
def picks_its_own_row(scratch: Scratch) -> None:
    for index in each(3):
        scratch.rows[index][0] = 1.0


@entry
def makes_a_list(scratch: Scratch) -> None:
    scratch.shared = len([1, 2])


@pytest.mark.parametrize(
    ("function", "said"),
    [(shares_its_own, "all lanes share"), (picks_its_own_row, "distinct"), (makes_a_list, "List is not compiled")],
)
def test_what_cannot_be_translated_is_refused_with_its_line(function, said):
    with pytest.raises(TranslationError, match=rf"test_translation.py, line \d+: .*{said}"):
        function(Scratch(LANES))
